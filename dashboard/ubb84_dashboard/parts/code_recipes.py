"""What a view shows, as Python and as commands."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ubb84.request.settings import SETTING_NAMES, Settings, changed
from ubb84_dashboard.state.control_table import exact

RELAXED = "Where the view is relaxed by a slack, a row is infeasible, and gives its least_slack."
# For each command: its function, the name of what that returns, and what the view shows of it.
_FUNCTIONS = {
    "rate": ("key_rate", "result", "result.rate"),
    "sweep": ("sweep", "table", "table"),
    "plan": ("plan", "plan", "plan.length"),
    "analyse": ("analyse", "analysis", "analysis.rate"),
    "length": ("key_length", "key", "key.length"),
}
_OF_MANY_BLOCKS = {"analyse": "analyse_blocks", "length": "key_lengths"}


@dataclass(frozen=True)
class RecipeStep:
    note: str  # never a user's text, since it is not quoted
    command: str
    settings: Settings | None = None
    options: Mapping[str, Any] = field(default_factory=dict)  # those that are None are left out
    vary: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    files: tuple[str, ...] = ()
    out: str = ""
    columns: tuple[str, ...] = ("rate",)  # of a sweep: the results to print
    many: bool = False  # its table holds several blocks

    @property
    def link(self) -> dict[str, Any]:
        if self.settings is None:
            return {}
        names = changed(self.settings, SETTING_NAMES)
        return {n: getattr(self.settings, n) for n in names if n not in self.vary}

    @property
    def given(self) -> dict[str, Any]:
        return {n: v for n, v in self.options.items() if v is not None and n not in self.vary}


def sweep_step(
    name: str, settings: Settings, vary: Mapping[str, Any], **options: Any
) -> RecipeStep:
    """`name` is the plot's, and its file's."""
    axes = {setting: list(values) for setting, values in vary.items()}
    note = f"The points of the plot {name}."
    if "untrusted" in axes.get("dark_counts", [settings.dark_counts]):
        note += f"\n{RELAXED}"
    return RecipeStep(note, "sweep", settings, options, axes, out=f"{name}.csv")


def _comment(step: RecipeStep) -> str:
    return "".join(f"# {line}\n" for line in step.note.splitlines())


def _keywords(values: Mapping[str, Any]) -> list[str]:
    return [f"{name}={value!r}" for name, value in values.items()]


def _python(step: RecipeStep) -> str:
    function, result, shown = _FUNCTIONS[step.command]
    if step.many:
        function, result, shown = _OF_MANY_BLOCKS[step.command], "blocks", "blocks.total"
    arguments = list(map(repr, step.files))
    if step.vary:  # pandas would leave out the middle columns, and the rate with them
        shown = f"{shown}[{[*step.vary, 'status', *step.columns]}].to_string()"
        arguments.append(repr(dict(step.vary)))
    if step.settings:
        arguments.append(f"ubb84.Settings({', '.join(_keywords(step.link))})")
    arguments += _keywords(step.given)
    return f"{_comment(step)}{result} = ubb84.{function}({', '.join(arguments)})\nprint({shown})\n"


def _command(step: RecipeStep) -> str:
    files = (f"./{name}" if name.startswith("-") else name for name in step.files)
    words = ["ubb84", step.command, *files]
    for name, values in step.vary.items():
        words += ["--vary", f"{name}={exact(tuple(values))}"]
    for name, value in (step.link | step.given | ({"out": step.out} if step.out else {})).items():
        flag = "--from" if name == "table" else f"--{name.replace('_', '-')}"
        text = exact(value)
        words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return f"{_comment(step)}{shlex.join(words)}\n"


def recipe(steps: Sequence[RecipeStep], kind: str) -> str:
    """`kind` is python or command."""
    if kind == "python":
        return "\n".join(["import ubb84\n", *map(_python, steps)])
    return "\n".join(map(_command, steps))
