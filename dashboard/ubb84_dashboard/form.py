"""What the user does to the controls, and what they show in return."""

from collections.abc import Mapping
from typing import Any

from ubb84.render.symbols import as_html
from ubb84.settings import SettingError
from ubb84_dashboard.controls import CONTROLS, exact
from ubb84_dashboard.presets import CUSTOM, PRESETS, matching
from ubb84_dashboard.state import State

# Controls that are other ways to set one of CONTROLS.
ALIASES = {"loss_db": "eta", "loss_km": "eta", "follow": "alpha2"}


class Form:
    def __init__(self, state: State) -> None:
        self.state = state
        self.refused: dict[str, tuple[str, str]] = {}  # by field: its text, and what is wrong
        self.problems: list[str] = []  # of the link that was opened
        self._source, self._optimum = "", 0.5

    def open(self, query: Mapping[str, list[str]]) -> None:
        self.problems, self._source = self.state.restore(query), ""
        self.refused.clear()

    def type(self, name: str, text: str) -> None:
        state, target = self.state, ALIASES.get(name, name)
        self.problems = []
        self.forget(target, f"{name}_values")
        if name == "view":
            self.refused.clear()
        if name == "preset":
            if text in PRESETS:
                self.refused.clear()
                state.update(**PRESETS[text].values)
        elif name == "follow":
            state.update(alpha2=None if text else self._optimum)
        else:
            try:
                state.type(name, text)
            except SettingError as error:
                kept = state.texts()[name] or (name in CONTROLS and CONTROLS[name].blank)
                still = f"for {kept}" if kept else "as they were"
                self.refused[name] = text, f"{error}. The results are still {still}."

    def slide(self, name: str, position: str) -> None:
        if slider := CONTROLS[name].slider:
            self.type(name, exact(slider.value(float(position))))

    def forget(self, *names: str) -> None:
        """Bad text goes once its setting has been set some other way."""
        self.refused = {n: v for n, v in self.refused.items() if ALIASES.get(n, n) not in names}

    def shown(self, optimum: float | None, idle: Mapping[str, str]) -> dict[str, Any]:
        """`optimum` is the intensity in use, if known. `idle` says why a control does nothing."""
        state, preset = self.state, matching(self.state)
        values, numbers = state.texts(), state.values
        # It stays when the preset is left, so that no slider moves under the pointer.
        self._source = self._source if preset == CUSTOM else PRESETS[preset].source
        if state.alpha2 is None and optimum is not None:
            self._optimum, values["alpha2"] = optimum, exact(optimum)
        numbers = numbers | {"alpha2": self._optimum if state.alpha2 is None else state.alpha2}
        self.forget(*idle)
        values |= {"preset": preset, "follow": "on" * (state.alpha2 is None)}
        return {
            "values": values | {name: text for name, (text, _) in self.refused.items()},
            "positions": {
                n: c.slider.position(numbers[n]) for n, c in CONTROLS.items() if c.slider
            },
            "errors": {name: as_html(error) for name, (_, error) in self.refused.items()},
            "idle": {**idle, **{name: idle[of] for name, of in ALIASES.items() if of in idle}},
            "source": self._source,
        }
