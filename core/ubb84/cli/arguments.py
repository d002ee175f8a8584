"""What commands build their flags from. Ranges and defaults come from the table of settings."""

import argparse
import os
import re
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NoReturn, Protocol

from ubb84.cli import streams
from ubb84.cli.streams import UsageError
from ubb84.cli.terminal_text import as_text
from ubb84.library.link import Link, resolved
from ubb84.notes import Kind
from ubb84.request.given_values import KEYS
from ubb84.request.number_lists import LISTS, check_decoys, doubtful_comma, split_list
from ubb84.request.requests import Request
from ubb84.request.setting_table import LIMITS, SPECS
from ubb84.request.settings import NEED_DECOYS
from ubb84.request.settings_files import PRESETS, read_settings
from ubb84.request.spec import SettingError
from ubb84.request.units import GIVES
from ubb84.version import __version__

_NEGATIVE = re.compile(r"-(\d|\.\d|inf|nan)", re.IGNORECASE)
_METAVARS = {"dB": "DB", "Hz": "HZ", "ns": "NS", "MHz": "MHZ"}

# Adds the command that a function carries out, under its name and with a summary.
NewCommand = Callable[[Callable[[Namespace], None], str], ArgumentParser]


class Flags(Protocol):
    """A parser, or a group of its flags."""

    def add_argument(self, *names: str, **options: Any) -> Any: ...


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see '{self.prog} --help')")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_request(parser: ArgumentParser, *kinds: type[Request], **defaults: str) -> None:
    """A flag for each field of these requests that the table of settings describes, and for a file
    of them. `defaults` says in words what this command does without a flag."""
    link = kinds[0].link_names
    options = dict.fromkeys(name for kind in kinds for name in kind.option_names())
    groups = {
        "what to calculate": [name for name in options if name not in (*link, *GIVES)],
        "the link, and its proof": [name for name in link if name not in NEED_DECOYS],
        "other protocols, and tolerances": [name for name in link if name in NEED_DECOYS],
    }
    parser.set_defaults(takes={*options, *link})
    text = "read the link from this TOML file; flags override it"
    parser.add_argument("--settings", metavar="FILE", help=text)
    parser.add_argument("--preset", metavar="NAME", help=f"start from one of {', '.join(PRESETS)}")
    for title, names in groups.items():
        group = parser.add_argument_group(title)
        for name in names:
            if name in SPECS or name in LISTS:
                add_setting(group, name, defaults.get(name, ""))


def add_setting(parser: Flags, name: str, default: str = "") -> None:
    """Its flag, and those that give it in a laboratory's units. `parse` checks their text."""
    if spec := LISTS.get(name):
        text = f"{spec.help} (default {default or spec.default})"
        parser.add_argument(flag(name), metavar=spec.metavar, help=text)
        return
    _add_flag(parser, name, default or SPECS[name].default)
    for other in (unit for unit, setting in GIVES.items() if setting == name):
        _add_flag(parser, other, None)


def _add_flag(parser: Flags, name: str, default: object) -> None:
    spec, suffix = LIMITS[name], "" if default is None else f"; default {default}"
    parser.add_argument(
        flag(name),
        default=argparse.SUPPRESS,
        metavar="NAME" if spec.choices else _METAVARS.get(spec.unit, "N" if spec.integer else "X"),
        help=f"{spec.help} ({spec.range}{suffix})".replace("%", "%%"),
    )


def add_file(
    parser: ArgumentParser, name: str, purpose: str, stream: str = "input", **options: Any
) -> None:
    options = {"metavar": "FILE", "help": f"{purpose}; - is standard {stream}", **options}
    parser.add_argument(name, **options)


add_output = partial(add_file, stream="output")


def add_channel(parser: Flags) -> None:
    parser.add_argument(
        "--channel",
        metavar="FILE",
        action="extend",
        nargs="+",
        help="the loss against time, as of a satellite's pass, in place of --eta and --block. A "
        "channel needs --clock. Several files are passes that share one block; - is standard "
        "input",
    )


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Those of the flags that the user typed."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def values_of(arguments: Namespace, *kinds: type[Request]) -> dict[str, Any]:
    """What the flags, the preset and the file of settings give to these requests."""
    names = (name for kind in kinds for name in (*kind.link_names, *kind.option_names()))
    values = given(arguments, *names)
    if files := [os.fspath(file) for file in values.get("channel", ())]:
        from ubb84.tables.channel_files import MAX_BYTES

        streams.check_output(arguments.out, *files)
        values["channel"] = [
            streams.read_input(file, MAX_BYTES) if streams.is_standard(file) else file
            for file in files
        ]
    return values


def warn(text: str) -> None:
    if text:
        print(f"ubb84: warning: {as_text(text)}", file=sys.stderr)


def name_unused(arguments: Namespace) -> None:
    for note in getattr(arguments, "unused", ()):
        word = "warning" if note.kind is Kind.DOUBT else "note"
        print(f"ubb84: {word}: {note}", file=sys.stderr)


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
            setattr(arguments, name, LIMITS[name].parse(text))
        elif name in LISTS and text is not None:
            setattr(arguments, name, _numbers(name, text))
    if hasattr(arguments, "settings") and not getattr(arguments, "plan", None):
        resolve(arguments)
    return arguments


def resolve(arguments: Namespace, base: Mapping[str, Any] | None = None) -> None:
    """Put the preset and the file of settings under the flags, and all into the proofs' units.

    `parse` does so, unless the link is a plan's. The command then gives its settings as `base`.
    """
    if arguments.settings == "-":
        raise UsageError("settings must be a file, and cannot come from standard input")
    file = None if arguments.settings is None else read_settings(arguments.settings)
    for name in given(arguments, "out", "certificate").values() if file else ():
        if os.path.isfile(name) and os.path.samefile(name, arguments.settings):
            raise UsageError(f"writing {name!r} would replace the settings; choose another name")
    typed = given(arguments, *KEYS)
    task, link = arguments.command, Link(file, preset=arguments.preset)
    axes = getattr(arguments, "vary", ())
    varied = [axis.partition("=")[0].strip().replace("-", "_") for axis in axes]
    from_table = getattr(arguments, "table", None) is not None
    values, notes = resolved(link, typed, task, arguments.takes, varied, from_table, base)
    vars(arguments).update(dict.fromkeys(typed) | values, unused=notes)
