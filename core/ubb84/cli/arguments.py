"""What commands build their flags from. Ranges and defaults come from the table of settings."""

import argparse
import re
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NoReturn, Protocol

from ubb84.settings import (
    SETTING_NAMES,
    SPECS,
    SettingError,
    Settings,
    check_decoys,
    doubtful_comma,
    split_list,
)
from ubb84.version import __version__

_NEGATIVE = re.compile(r"-(\d|\.\d|inf|nan)", re.IGNORECASE)

# Adds the command that a function carries out, under its name and with a summary.
NewCommand = Callable[[Callable[[Namespace], None], str], ArgumentParser]


class Flags(Protocol):
    """A parser, or a group of its flags."""

    def add_argument(self, *names: str, **options: Any) -> Any: ...


class UsageError(ValueError):
    pass


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see '{self.prog} --help')")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_settings(parser: Flags, *names: str, required: bool = False, default: str = "") -> None:
    """Flags for entries of SPECS. They stay text until `parse` checks them."""
    for name in names:
        spec = SPECS[name]
        shown = default or spec.default
        suffix = "" if required or shown is None else f"; default {shown}"
        parser.add_argument(
            flag(name),
            required=required,
            default=argparse.SUPPRESS,
            metavar="NAME" if spec.choices else "N" if spec.integer else "X",
            help=f"{spec.help} ({spec.range}{suffix})".replace("%", "%%"),
        )


def add_file(parser: ArgumentParser, name: str, purpose: str, **options: Any) -> None:
    stream = "output" if name in ("--out", "--certificate") else "input"
    options = {"metavar": "FILE", "help": f"{purpose}; - is standard {stream}", **options}
    parser.add_argument(name, **options)


def add_shares(parser: Flags, default: str = "the best") -> None:
    parser.add_argument(
        "--shares",
        metavar="X,X",
        help="the chance that a pulse of the block has the signal intensity, and then each "
        f"decoy's, as in 0.8,0.15,0.05; default {default}",
    )


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Those of the flags that the user typed."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def settings_of(arguments: Namespace) -> Settings:
    return Settings(**given(arguments, *SETTING_NAMES))


def warn(text: str) -> None:
    if text:
        print(f"ubb84: warning: {text}", file=sys.stderr)


def _numbers(name: str, text: str) -> tuple[float, ...]:
    """A list, in the order that it was typed in."""
    if name == "decoys":
        check_decoys(text)
        warn(doubtful_comma(name, text))
    items = split_list(name, text)
    try:
        return tuple(map(float, items))
    except ValueError:
        raise SettingError(
            f"{name} must be numbers between commas, such as 0.8,0.2, not {text[:40]!r}"
        ) from None


def parse(argv: Sequence[str], files: Iterable[Callable[[NewCommand], None]]) -> Namespace:
    """The flags, checked; `run` is the command."""
    parser = _Parser(
        prog="ubb84",
        description="Proven key rates for phase-encoded BB84 with lossy phase modulators.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"ubb84 {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(run: Callable[[Namespace], None], summary: str) -> ArgumentParser:
        new = commands.add_parser(
            run.__name__, help=summary, description=summary, allow_abbrev=False
        )
        new.set_defaults(run=run)
        return new

    for add_commands in files:
        add_commands(command)

    words: list[str] = []
    for word in argv:  # argparse would take -1e-3 for a flag, and not name the setting's range
        if _NEGATIVE.match(word) and words and words[-1].startswith("--"):
            words[-1] += f"={word}"
        else:
            words.append(word)
    arguments = parser.parse_args(words)
    for name, text in vars(arguments).items():
        if name in SPECS:
            setattr(arguments, name, SPECS[name].parse(text))
        elif name in ("decoys", "shares") and text is not None:
            setattr(arguments, name, _numbers(name, text))
    return arguments
