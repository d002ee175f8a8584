"""What commands build their flags from. Ranges and defaults come from the table of settings."""

import argparse
import json
import os
import re
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NoReturn

from ubb84.cli import streams
from ubb84.cli.streams import UsageError
from ubb84.cli.terminal_text import as_text
from ubb84.library.link import Link, resolved
from ubb84.notes import Kind
from ubb84.request.given_values import KEYS
from ubb84.request.number_lists import LISTS, doubtful_comma
from ubb84.request.requests import Request
from ubb84.request.setting_table import LIMITS, SPECS
from ubb84.request.settings import NEED_DECOYS
from ubb84.request.settings_files import PRESETS, read_settings
from ubb84.request.units import GIVES
from ubb84.version import __version__

_NEGATIVE = re.compile(r"-(\d|\.\d|inf|nan)", re.IGNORECASE)
_METAVARS = {"dB": "DB", "Hz": "HZ", "ns": "NS", "MHz": "MHZ"}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


class Command(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see '{self.prog} --help')")

    def add_request(self, *kinds: type[Request], **defaults: str) -> None:
        """A flag for each field of these requests that the table of settings describes, and for a
        file of them. `defaults` says in words what this command does without a flag."""
        link = kinds[0].link_names
        options = dict.fromkeys(name for kind in kinds for name in kind.option_names())
        groups = {
            "what to calculate": [name for name in options if name not in (*link, *GIVES)],
            "the link, and its proof": [name for name in link if name not in NEED_DECOYS],
            "other protocols, and tolerances": [name for name in link if name in NEED_DECOYS],
        }
        self.set_defaults(takes={*options, *link})
        text = "read the link from this TOML file; flags override it"
        self.add_argument("--settings", metavar="FILE", help=text)
        text = f"start from one of {', '.join(PRESETS)}"
        self.add_argument("--preset", metavar="NAME", help=text)
        for title, names in groups.items():
            group = self.add_argument_group(title)
            for name in names:
                if name in SPECS or name in LISTS:
                    add_setting(group, name, defaults.get(name, ""))

    def add_file(self, name: str, purpose: str, stream: str = "input", **options: Any) -> None:
        options = {"metavar": "FILE", "help": f"{purpose}; - is standard {stream}", **options}
        self.add_argument(name, **options)

    def add_output(self, name: str, purpose: str, **options: Any) -> None:
        self.add_file(name, purpose, "output", **options)

    def add_switch(self, name: str, purpose: str) -> None:
        self.add_argument(name, action="store_true", help=purpose)

    def add_channel(self) -> None:
        purpose = (
            "the loss against time, as of a satellite's pass, in place of --eta and --block. A "
            "channel needs --clock. Several files are passes that share one block"
        )
        self.add_file("--channel", purpose, action="extend", nargs="+")


# Adds the command that a function carries out, under its name and with a summary.
NewCommand = Callable[[Callable[[Namespace], None], str], Command]


def add_setting(parser: Any, name: str, default: str = "") -> None:
    """Its flag, and those that give it in a laboratory's units, to a command or a group of its
    flags. `parse` checks their text."""
    if spec := LISTS.get(name):
        text = f"{spec.help} (default {default or spec.default})"
        parser.add_argument(flag(name), metavar=spec.metavar, help=text)
        return
    _add_flag(parser, name, default or SPECS[name].default)
    for other in (unit for unit, setting in GIVES.items() if setting == name):
        _add_flag(parser, other, None)


def _add_flag(parser: Any, name: str, default: object) -> None:
    spec, suffix = LIMITS[name], "" if default is None else f"; default {default}"
    parser.add_argument(
        flag(name),
        default=argparse.SUPPRESS,
        metavar="NAME" if spec.choices else _METAVARS.get(spec.unit, "N" if spec.integer else "X"),
        help=f"{spec.help} ({spec.range}{suffix})".replace("%", "%%"),
    )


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


def report(arguments: Namespace, found: Any, describe: Callable[[Any], str]) -> None:
    """Print a result as text, or as JSON if that was asked for."""
    text = json.dumps(found.to_dict(), indent=2) if arguments.json else describe(found)
    streams.say(text, *given(arguments, "out", "certificate").values())


def warn(text: str) -> None:
    if text:
        print(f"ubb84: warning: {as_text(text)}", file=sys.stderr)


def name_unused(arguments: Namespace) -> None:
    for note in getattr(arguments, "unused", ()):
        word = "warning" if note.kind is Kind.DOUBT else "note"
        print(f"ubb84: {word}: {note}", file=sys.stderr)


def parse(argv: Sequence[str], files: Iterable[Callable[[NewCommand], None]]) -> Namespace:
    """The flags, checked; `run` is the command."""
    parser = Command(
        prog="ubb84",
        description="Proven key rates for phase-encoded BB84 with lossy phase modulators.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"ubb84 {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(run: Callable[[Namespace], None], summary: str) -> Command:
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
            setattr(arguments, name, LISTS[name].check(text))
            warn(doubtful_comma(name, text) if name == "decoys" else "")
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
