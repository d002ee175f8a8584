"""What the user does to the controls, and what they show in return."""

from collections.abc import Collection, Mapping
from typing import Any

from ubb84.render.symbols import as_html
from ubb84.request.settings_files import read_settings
from ubb84.request.spec import SettingError
from ubb84.request.units import mu_of
from ubb84_dashboard.state.control_table import CONTROLS, Scope, exact
from ubb84_dashboard.state.page_state import Query, State, Upload
from ubb84_dashboard.state.saved_settings import CUSTOM, PRESETS, matching, values_of
from ubb84_dashboard.state.unit_fields import ALIASES

# Fields that are other ways to set one of CONTROLS.
SETS = {"follow": "alpha2", **{name: alias.of for name, alias in ALIASES.items()}}


class Form:
    def __init__(self, state: State) -> None:
        self.state = state
        self.refused: dict[str, tuple[str, str]] = {}  # by field: its text, and what is wrong
        self.problems: list[str] = []  # of the link or the file that was opened
        self._loaded = ""  # says which file the controls are from, for as long as they are
        self._optimum = 0.5
        state.param.watch(self._changed, list(CONTROLS))

    def _changed(self, *events: Any) -> None:
        self.forget(*(event.name for event in events))
        if any(CONTROLS[event.name].scope in (Scope.LINK, Scope.RUN) for event in events):
            self._loaded = ""

    def open(self, query: Query) -> None:
        problems = self.state.restore(query)
        self.problems = [f"Part of the link was left out. {problem}." for problem in problems]
        self.refused.clear()

    def load(self, file: Upload) -> None:
        """A settings file. A bad one changes nothing."""
        try:
            values, unused = values_of(read_settings(file.data), Scope.LINK, Scope.RUN)
        except SettingError as error:
            self.problems = [f"{file.name} was not loaded: {error}."]
            return
        self.state.update(**values)
        self.refused.clear()
        self._loaded = f"These settings were loaded from {file.name}."
        self.problems = [f"The page has no control for {', '.join(unused)}."] if unused else []

    def type(self, name: str, text: str) -> None:
        state, target = self.state, SETS.get(name, name)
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
        self.refused = {n: v for n, v in self.refused.items() if SETS.get(n, n) not in names}

    def shown(
        self, optimum: float | None, idle: Mapping[str, str], unused: Collection[str]
    ) -> dict[str, Any]:
        """`optimum` is the intensity in use, if known. `idle` says why a control does nothing for
        now, and those that are `unused` are not shown."""
        state, preset = self.state, matching(self.state)
        values, numbers = state.texts(), state.values
        if state.alpha2 is None and optimum is not None:
            self._optimum, values["alpha2"] = optimum, exact(optimum)
            values["mu"] = f"{mu_of(optimum, state.kappa):.6g}"
        numbers["alpha2"] = self._optimum if state.alpha2 is None else state.alpha2
        self.forget(*idle, *unused)
        values |= {"preset": preset, "follow": "on" if state.alpha2 is None else ""}
        return {
            "values": values | {name: text for name, (text, _) in self.refused.items()},
            "positions": {
                n: c.slider.position(numbers[n]) for n, c in CONTROLS.items() if c.slider
            },
            "errors": {name: as_html(error) for name, (_, error) in self.refused.items()},
            "idle": {**idle, **{name: idle[of] for name, of in SETS.items() if of in idle}},
            "unused": sorted(unused),
            "given": list(state.sheet),
            "source": self._loaded or ("" if preset == CUSTOM else PRESETS[preset].source),
        }
