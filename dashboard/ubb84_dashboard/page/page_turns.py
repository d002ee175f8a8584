"""When and where a page's code runs.

Bokeh 3.9 does everything on the server's event loop. Bokeh 3.10 builds sessions and runs plain
callbacks in worker threads, and only coroutines on the loop. Under both, a page here takes its
turns on the loop, with its document locked. What Bokeh may call from a thread holds ONE_AT_A_TIME,
since all pages share the workers and the shipped results.
"""

import asyncio
import logging
import threading
from collections.abc import Callable
from contextlib import suppress

from bokeh.document import Document
from panel.io.state import set_curdoc

ONE_AT_A_TIME = threading.RLock()
_LOG = logging.getLogger(__name__)


class Turns:
    def __init__(self, document: Document, first: Callable[[], None]) -> None:
        """`first` runs once the server has taken the document up. Until then there is no loop."""
        self._document: Document | None = document
        self._loop: asyncio.AbstractEventLoop | None = None
        self._ask(first)

    @property
    def begun(self) -> bool:
        return self._loop is not None

    @property
    def deserted(self) -> bool:
        """Whether the page is served, and no browser is listening."""
        session = getattr(self._document and self._document.session_context, "session", None)
        return session is not None and not session.connection_count

    def soon(self, callback: Callable[[], None]) -> None:
        """From any thread. Before the first turn it does nothing."""
        if self._loop:
            with suppress(RuntimeError):  # the server is stopping
                self._loop.call_soon_threadsafe(self._ask, callback)

    def later(self, seconds: float, callback: Callable[[], None]) -> asyncio.TimerHandle | None:
        """From a turn only."""
        return self._loop.call_later(seconds, self._ask, callback) if self._loop else None

    def close(self) -> None:
        self._document = None

    def _ask(self, callback: Callable[[], None]) -> None:
        async def turn() -> None:
            self._loop = asyncio.get_running_loop()
            with ONE_AT_A_TIME:
                if document := self._document:
                    try:
                        with set_curdoc(document):
                            callback()
                    except Exception:
                        _LOG.exception("waking a page")

        try:
            if document := self._document:
                document.add_next_tick_callback(turn)  # type: ignore[arg-type]
        except Exception:
            _LOG.exception("waking a page")
