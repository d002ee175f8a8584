"""The line between a Page and `assets/wire.js`: numbered actions go up, and frames come down."""

import json
from collections.abc import Callable
from typing import Any

import panel as pn
from bokeh.core.properties import String
from bokeh.model import DataModel
from bokeh.models import Spacer

from ubb84_dashboard.page.page_turns import Turns


class Ubb84Messages(DataModel):
    up = String()
    down = String()
    steps = String()  # apart from the frames, so that it is sent only when it changes


class Wire:
    def __init__(self, receive: Callable[[list[list[str]]], None], turns: Turns) -> None:
        self._receive, self._turns = receive, turns
        self._messages: Any = Ubb84Messages(name="messages")
        self._messages.on_change("up", self._received)
        self._answered = self._sent = 0
        self.pane = pn.pane.Bokeh(Spacer(visible=False, tags=[self._messages]))

    def _received(self, attr: str, old: str, new: str) -> None:
        self._turns.soon(lambda: self._take(json.loads(new)))

    def _take(self, message: dict[str, Any]) -> None:
        self._answered = message["number"]
        self._receive(message["actions"])

    def send(self, frame: dict[str, Any], steps: str) -> None:
        """A frame names the last action that it answers, so the page knows if it is current."""
        self._sent += 1
        self._messages.steps = steps
        self._messages.down = json.dumps({**frame, "answers": self._answered, "serial": self._sent})
