"""One page: its state, its views, and the loop that keeps them current."""

import asyncio
import base64
import json
import logging
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any
from urllib.parse import parse_qs

import panel as pn
from bokeh.document import Document

from ubb84.figures.labels import with_symbols
from ubb84.figures.lookup import Job
from ubb84.render.export import KINDS, export
from ubb84.request.settings_files import MAX_WITH_A_PASS
from ubb84.request.spec import SettingError
from ubb84_dashboard.page.browser_wire import Wire
from ubb84_dashboard.page.page_turns import ONE_AT_A_TIME, Turns
from ubb84_dashboard.parts import markup
from ubb84_dashboard.parts.code_recipes import recipe
from ubb84_dashboard.state.form_actions import Form
from ubb84_dashboard.state.page_state import State, Upload
from ubb84_dashboard.state.saved_settings import file_of
from ubb84_dashboard.views import VIEW_TYPES
from ubb84_dashboard.views.base_view import Download, View
from ubb84_dashboard.work.job_engine import Engine, busy_pages

# While curves fill in, a page rests this long between redraws, and so many times the last one;
# and that once for each page whose curves are filling in.
REST_SECONDS, REST_FACTOR = 0.25, 8
TOGETHER_SECONDS = 0.08
# After a slider moves, a view may leave its lesser plots alone for so long: painting them would
# hold up the headline. A drag thus paints them three times a second.
HASTE_SECONDS = 0.3
WATCH_SECONDS = 0.4  # while it has jobs out, a page checks so often that its browser is still there
ARRIVAL_SECONDS = 20  # the time that a browser gets to connect
LONGEST_LABEL = 100
NOT_DRAWN = "This view could not be drawn. The server's log says why."
NOT_DONE = "The last action could not be carried out. The server's log says why."
_PRINTER = ThreadPoolExecutor(1)
_LOG = logging.getLogger(__name__)


def _one_line(label: str) -> str:
    return "".join(filter(str.isprintable, label))[:LONGEST_LABEL]


class Page:
    def __init__(self, document: Document, query: dict[str, list[str]]) -> None:
        self.document: Document | None = document
        self.state = State()
        self.turns = Turns(document, self._watch)
        self.form, self.engine = Form(self.state), Engine(self._wake)
        self.wire = Wire(self.receive, self.turns)
        self.views: dict[str, View] = {}
        self.body = markup.column()
        self.frame: dict[str, Any] = {}
        # Panel and Bokeh drop what changes between the browser's copy of the document and its
        # first layout. So nothing changes until the browser has spoken.
        self._heard = False
        self._missing: dict[Job, bool] = {}
        self._opened, self._due = time.monotonic(), 0.0
        self._haste = 0.0  # when it ends; 0 once all plots are current
        self._timer: asyncio.TimerHandle | None = None
        self._watcher: asyncio.TimerHandle | None = None
        self._downloads: list[Download] = []
        self._parts = bytearray()  # of an upload
        self._trouble = ""
        self._copy: str | None = None  # for the clipboard
        self._busy = False  # with actions or a drawing, which end in a frame anyway
        self._outdated = False  # whether the state has changed since the drawing began
        self.form.open(query)
        self.state.param.watch(self._state_changed, [*self.state.values, "pass_file"])
        self.redraw()

    def _state_changed(self, *_: Any) -> None:
        self._outdated = True
        if not self._busy:
            self.redraw()

    @contextmanager
    def _changing(self) -> Iterator[None]:
        was_busy, self._busy = self._busy, True
        try:
            yield
        finally:
            self._busy = was_busy

    @property
    def view(self) -> View:
        return self._view(self.state.view)

    def _view(self, name: str) -> View:
        if name not in self.views:
            self.views[name] = VIEW_TYPES[name](self.state)
        return self.views[name]

    def receive(self, actions: list[list[str]]) -> None:
        """Each action is a kind, a name and a value. All of them get one frame for an answer."""
        self._heard, self._trouble = True, ""
        sliding = self.turns.begun and all(kind == "slide" for kind, _, _ in actions)
        self._haste = (self._haste or time.monotonic() + HASTE_SECONDS) if sliding else 0.0
        for kind, name, value in actions:
            try:
                with self._changing():
                    self._act(kind, name, value)
            except Exception:
                self._trouble = NOT_DONE
                _LOG.exception("%.20s %.40s at %s", kind, name, self.state.query())
        self.redraw()

    def _act(self, kind: str, name: str, value: str) -> None:
        download = None
        if kind == "type":
            self.form.type(name, value)
        elif kind in ("slide", "step"):  # a step of the intensity is on the page already
            self.form.slide(name, value)
        elif kind == "open":
            self.form.open(parse_qs(value.removeprefix("?"), keep_blank_values=True))
        elif kind == "save":
            download = Download.ready("settings.toml", file_of(self.state))
        elif kind == "recipe":
            self.redraw()
            steps = self.view.steps(self.engine.lookup())
            self._copy = recipe(steps, name) if steps else ""
        elif kind == "upload":
            self._upload(name, **json.loads(value))
        elif kind == "export":
            download = self._export(int(name), **json.loads(value))
        elif kind == "do" and (action := getattr(self.view, f"do_{name}", None)):
            action(value)
        elif kind == "do" and (file_of_view := getattr(self.view, f"download_{name}", None)):
            self.redraw()
            download = file_of_view(value)
        if download:
            self._downloads.append(download)
            download.data.add_done_callback(lambda _: self._wake())

    def _upload(self, name: str, file: str, part: str, first: bool, last: bool) -> None:
        self._parts = bytearray() if first else self._parts
        self._parts += base64.b64decode(part)
        del self._parts[MAX_WITH_A_PASS + 1 :]  # enough for any reader to say that it is too large
        if last:
            view, _, slot = name.partition(":")
            whole = Upload(file[:200], bytes(self._parts))
            if slot:
                self._view(view).uploaded(slot, whole)
            else:
                self.form.load(whole)
            self._parts = bytearray()

    def _export(
        self, card: int, kind: str, labels: dict[str, str] | None = None, **options: bool
    ) -> Download | None:
        self.redraw()
        cards = self.view.cards
        if kind not in KINDS or card >= len(cards) or (plot := cards[card].as_seen()) is None:
            self._trouble = (
                "The plot changed before its download began. Ask again once it is solved."
            )
            return None
        plot = plot.relabelled({old: _one_line(new) for old, new in (labels or {}).items()})
        return Download(f"{plot.name}.{kind}", _PRINTER.submit(export, plot, kind, **options))

    def _wake(self) -> None:
        """A job has ended. This runs in another thread."""
        self.turns.soon(self._on_wake)

    def _start(self) -> None:
        """Solve what is missing, unless the browser has gone."""
        awaited = not self._heard and time.monotonic() < self._opened + ARRIVAL_SECONDS
        wanted = self._missing if awaited or not self.turns.deserted else {}
        self.engine.start(wanted, at_once=self.view.starts_at_once)
        if self.engine.busy and not self._watcher:
            self._watcher = self.turns.later(WATCH_SECONDS, self._watch)

    def _watch(self) -> None:
        self._watcher = None
        self._on_wake(searching=self.view.searching)

    def _on_wake(self, searching: bool = False) -> None:
        """Keep the workers busy; but redraw only for a headline, at the end, or after a rest.

        A view that is `searching` shows its best so far.
        """
        ended, headline = self.engine.collect()
        self._start()
        rest = self._due - time.monotonic()
        fetched = any(download.data.done() for download in self._downloads)
        if not (self._heard and (ended or fetched or searching)):
            return
        if headline and self.engine.urgent:  # one paint for all of them, if they end together
            if self._timer:
                self._timer.cancel()
            self._timer = self.turns.later(TOGETHER_SECONDS, self.redraw)
        elif headline or fetched or searching or rest <= 0 or not self.engine.busy:
            self.redraw()
        elif not self._timer:
            self._timer = self.turns.later(rest, self.redraw)

    def redraw(self) -> None:
        """Show the present state with what is known, and start solving what is not."""
        started, steps = time.monotonic(), ""
        if started >= self._haste or not self.view.can_hasten:
            self._haste = 0.0
        if self._timer:
            self._timer.cancel()
        with pn.io.hold(self.document), self._changing():
            try:
                self.frame, steps = self._draw(), self.view.intensity_steps
            except SettingError as error:  # settings that do not go together
                self.frame = self._blank(f"{with_symbols(str(error))}.", self.view.unused())
                self.frame["messages"] += markup.buttons(*self.view.ways_on())
            except Exception:  # whatever is on the page now may belong to other settings
                _LOG.exception("drawing %s", self.state.query())
                self.frame = self._blank(NOT_DRAWN, set())
            if self._heard:
                self.wire.send(self.frame | {"copy": self._copy}, steps)
                self._copy = None
        self._start()
        self._timer, now = None, time.monotonic()
        if self._heard and self.engine.hurried:
            self._timer = self.turns.later(0.01, self.redraw)
        elif self._haste:
            self._timer = self.turns.later(self._haste - now + 0.005, self.redraw)
        self._due = now + max(REST_SECONDS, REST_FACTOR * (now - started)) * max(1, busy_pages())

    def _blank(self, why: str, unused: set[str]) -> dict[str, Any]:
        self.body.objects, self._missing = [], {}
        return self._frame(None, {}, unused, why)

    def _draw(self) -> dict[str, Any]:
        view, self._outdated = self.view, True
        if self.state.conflict:
            raise SettingError(self.state.conflict)
        while self._outdated:  # a view may change the state as it draws
            self._outdated, lookup = False, self.engine.lookup()
            view.hasty = bool(self._haste)
            point = view.draw(lookup)
        hints = view.hints(lookup)
        if view.layout not in self.body.objects:
            self.body.objects = [view.layout]
        self.engine.trim(lookup)
        self._missing, failed = lookup.missing or lookup.spare, self.engine.errors
        faults = [failed[job] for job in lookup.missing if job in failed]
        if refusal := next((each for each in faults if isinstance(each, SettingError)), None):
            raise SettingError(str(refusal))
        errors = ", ".join(sorted({type(each).__name__ for each in faults}))
        failure = errors and f"Part of this view could not be computed: {errors}."
        frame = self._frame(point.alpha2 if point else None, view.idle(), view.unused(), failure)
        frame["hints"] = hints
        frame["messages"] += view.notice()
        frame["stale"] = [card.number for card in view.cards if card.stale]
        return frame | {"left": sum(job not in failed for job in lookup.missing)}

    def _frame(
        self, optimum: float | None, idle: dict[str, str], unused: set[str], failure: str
    ) -> dict[str, Any]:
        written = []
        for download in [each for each in self._downloads if each.data.done()]:
            self._downloads.remove(download)
            if error := download.data.exception():
                self._trouble = f"{download.name} could not be written: {type(error).__name__}."
                _LOG.error("writing %s", download.name, exc_info=error)
            else:
                written.append([download.name, base64.b64encode(download.data.result()).decode()])
        messages = map(markup.error, (*self.form.problems, self._trouble, failure))
        return self.form.shown(optimum, idle, unused) | {
            "hints": {},
            "hasty": bool(self._haste),
            "uploads": {
                f"{name}:{slot}": file.name
                for name, view in self.views.items()
                for slot, file in view.files.items()
            },
            "query": self.state.query(),
            "messages": "".join(messages),
            "failed": bool(failure),
            "left": 0,
            "stale": [],
            "writing": len(self._downloads),
            "files": written,
        }

    def close(self, _: Any) -> None:
        with ONE_AT_A_TIME:
            self.document = None
            self.turns.close()
            self.engine.close()
