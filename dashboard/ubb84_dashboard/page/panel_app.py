"""The dashboard as a Panel template: frame and controls in HTML, and the view as its root."""

import gc
import json
import logging
from functools import cache
from urllib.parse import quote

import jinja2
import panel as pn
from bokeh.document import Document
from tornado.websocket import WebSocketClosedError

from ubb84.render.export import KINDS
from ubb84_dashboard.page import manual_pages
from ubb84_dashboard.page.bokeh_defaults import remember_defaults
from ubb84_dashboard.page.live_page import Page
from ubb84_dashboard.page.page_turns import ONE_AT_A_TIME
from ubb84_dashboard.parts import control_html
from ubb84_dashboard.parts.markup import asset
from ubb84_dashboard.state.control_table import GROUPS
from ubb84_dashboard.views import VIEW_TYPES
from ubb84_dashboard.work.worker_crew import warm_up


@cache
def _template(name: str) -> jinja2.Template:
    return jinja2.Environment().from_string(
        asset(name),
        {
            "style": asset("buttons.css") + asset("page.css"),
            "icon": "data:image/svg+xml," + quote(asset("icon.svg")),
            "script": "\n".join(
                map(asset, ("controls.js", "popovers.js", "intensity.js", "wire.js"))
            ),
            "groups": GROUPS,
            "sidebar": control_html.sidebar(),
            "toolbars": {key: view.toolbar for key, view in VIEW_TYPES.items() if view.toolbar},
            "kinds": KINDS,
        },
    )


def is_a_fault(record: logging.LogRecord) -> bool:
    """A tab that closes while Panel writes to it is none, though Panel leaves that to asyncio."""
    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))


def prepare() -> None:
    """Start the workers, and load and draw once what the first visitor would wait for."""
    logging.getLogger("asyncio").addFilter(is_a_fault)
    remember_defaults()
    warm_up()
    import holoviews.plotting.bokeh  # noqa: F401

    page = Page(Document(), {})
    while page.engine.hurried:
        page.redraw()
    _template("page.html")
    gc.freeze()  # all this stays, and walking it again would stall every page


def create() -> pn.Template:
    """The page for the session that is being opened."""
    document = pn.state.curdoc or Document()
    query = {
        name: [value.decode(errors="replace") for value in values]
        for name, values in pn.state.session_args.items()
        if not name.startswith("bokeh-")
    }
    if "manual" in query:
        template = pn.Template(_template("manual.html"))
        dark = query.get("theme") == ["dark"]
        template.add_variable("manual", manual_pages.page(query["manual"][0], dark))
        return template
    pn.extension()  # none; or the browser would load the scripts of all that HoloViews imports
    with ONE_AT_A_TIME:
        page = Page(document, query)
    if document.session_context:
        document.on_session_destroyed(page.close)
    # wire.js reports a lost connection, and opens a new session with the same link.
    document.config.update(reconnect_session=False, notify_connection_status=False)
    template = pn.Template(
        _template("page.html"), items={"view": page.body, "wire": page.wire.pane}
    )
    template.add_variable("theme", page.state.theme)
    template.add_variable("first_frame", json.dumps(page.frame).replace("<", "\\u003c"))
    return template
