"""Settings files in TOML, and the presets that ship as such (docs/formats.md)."""

import base64
import codecs
import json
import os
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

from ubb84.request.given_values import KEYS, Values, check_name, checked, overridden
from ubb84.request.spec import SettingError, comma_hint

VERSION, MAX_BYTES = 3, 100_000
MAX_WITH_A_PASS = 135_000_000  # the largest file of a channel, in base64
PRESET_FOLDER = Path(__file__).with_name("presets")
PRESETS = (
    *("paper", "gys", "gated-ingaas", "simulated-ingaas", "superconducting"),
    *("commercial-modulator", "passive-polarisation", "satellite-downlink"),
)
DASHBOARD_KEYS = ("attenuation", "eta_zero", "link")  # its axis in km, and all else that it saves
# tomllib takes memory in the square of a key's parts, and Python cannot print the longest integers.
_MANY_PARTS = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){30}""")
_LONG_INTEGER = re.compile(r"\b0[xob][0-9a-fA-F_]{300}")
_ABOUT = ("format_version", "title", "source", "sweep", "dashboard")
_COMMANDS = ("rate", "plan", "simulate", "analyse")  # each may have keys of its own
# A pass may end the file. It is cut off before TOML is read, so that the limit holds for the rest.
_HELD_PASS = re.compile(rb"(?m)^\[channel\]\s+(text|base64) = '''\r?\n")


@dataclass(frozen=True)
class SettingsFile:
    values: Values  # checked, and in the file's own units
    title: str = ""
    source: str = ""  # where its figures come from
    dashboard: dict[str, Any] = field(default_factory=dict)  # its own controls; it checks them
    own: dict[str, Values] = field(default_factory=dict)  # by command: what it alone is told
    sweep: str = "rate"  # the command that a sweep repeats, unless its flags tell

    def values_for(self, command: str, earlier: Values | None = None) -> Values:
        """The command's own values over the shared ones, and those over any `earlier` ones."""
        return overridden(overridden(earlier or {}, self.values), self.own.get(command, {}))


def read_settings(source: str | PathLike[str] | bytes) -> SettingsFile:
    """The file at a path, or in its bytes. Raises SettingError, with the key or line at fault.

    A channel's name is relative to the file. Bytes may not name one, so that an upload cannot point
    at the files of a server. A pass that the file holds itself is given as its bytes.
    """
    folder = None
    if not isinstance(source, bytes):
        folder = Path(source).parent
        try:
            with open(source, "rb") as file:
                source = file.read(MAX_WITH_A_PASS + 1)
        except OSError as error:
            raise SettingError(f"cannot read {str(source)!r}: {error.strerror}") from None
    source, held_pass = _split_off_pass(source)
    entries = _entries(source)
    about = {key: entries.pop(key) for key in _ABOUT if key in entries}
    version = about.pop("format_version", VERSION)
    if version not in range(1, VERSION + 1) or isinstance(version, bool):
        raise SettingError(f"format_version must be from 1 to {VERSION} for this release")
    for key, value in about.items():
        if not isinstance(value, dict if key == "dashboard" else str):
            raise SettingError(f"{key} must be {'a table' if key == 'dashboard' else 'text'}")
    if about.get("sweep", "rate") not in ("rate", "plan"):
        raise SettingError('sweep must be "rate" or "plan"')
    _check_below_heading(about.get("dashboard", {}))
    own = {name: _own_values(name, entries.pop(name)) for name in _COMMANDS if name in entries}
    for key, value in entries.items():
        if isinstance(value, dict):
            heading = repr(key[:40])[1:-1]
            raise SettingError(f"settings stand under no heading; remove the line [{heading}]")
        check_name(key, (*KEYS, *_ABOUT))
    if held_pass is not None:
        if "channel" in entries:
            raise SettingError("channel names a file, and [channel] holds one; give only one")
        entries["channel"] = [held_pass]
    elif "channel" in entries:
        entries["channel"] = _channel_paths(entries["channel"], folder)
    return SettingsFile(checked(entries), own=own, **about)


def _own_values(command: str, table: object) -> Values:
    if not isinstance(table, dict):
        raise SettingError(f"{command} must be followed by a setting, as in {command}.eta = 0.1")
    if "channel" in table:
        raise SettingError(f"channel is shared by all commands; remove the {command} before it")
    return checked(_with_underscores(table))


def _check_below_heading(dashboard: Mapping[str, Any]) -> None:
    """Lines that are added to the end of a file fall under its last heading, where only the
    dashboard reads them."""
    for key in dashboard:
        if key not in DASHBOARD_KEYS:
            raise SettingError(
                f"{key[:40]!r} stands below the heading [dashboard], which takes only "
                f"{', '.join(DASHBOARD_KEYS)}; move settings above that line"
            )


def _split_off_pass(data: bytes) -> tuple[bytes, bytes | None]:
    """The settings, and the file under the heading [channel], if there is one."""
    if not (start := _HELD_PASS.search(data, 0, MAX_BYTES)):
        return data, None
    body, end, rest = data[start.end() :].partition(b"'''")
    if not end or rest.strip():
        raise SettingError("[channel] must come last, and its text must end with '''")
    try:
        held = body if start[1] == b"text" else base64.b64decode(body.strip(), validate=True)
    except ValueError:
        raise SettingError("the base64 under [channel] is damaged") from None
    return data[: start.start()], held


def _entries(data: bytes) -> dict[str, Any]:
    if len(data) > MAX_BYTES:
        raise SettingError(f"a settings file must be at most {MAX_BYTES // 1000} kB")
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:  # only comments and titles hold more than ASCII
        text = data.decode("cp1252", errors="replace")
    if _MANY_PARTS.search(text) or _LONG_INTEGER.search(text):
        raise SettingError("the settings hold a key of over 30 parts, or an integer of 300 digits")
    try:
        document = tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except (ValueError, RecursionError) as error:
        raise SettingError(f"the settings are not TOML: {_explained(error, text)}") from None
    return _with_underscores(document)


def _with_underscores(table: dict[str, Any]) -> dict[str, Any]:
    """Keys may be spelt as flags are, with hyphens."""
    entries = {key.replace("-", "_"): value for key, value in table.items()}
    if len(entries) < len(table):
        raise SettingError("a setting is given twice, with a hyphen and with an underscore")
    return entries


def _explained(error: Exception, text: str) -> str:
    place = re.search(r"at line (\d+)", str(error))
    lines = text.splitlines() or [""]
    line = lines[min(int(place[1]), len(lines)) - 1 if place else -1].strip()[:60]
    return f"{str(error)[:100]}, in {line!r}{_hint(line)}"


def _hint(line: str) -> str:
    if re.search("[“”„‘’‚«»″]", line):
        return (
            '; that line has curly quotes, as a word processor types them: write straight ones, "'
        )
    if re.search(r'"[^"]*\\', line):
        return (
            "; a backslash between double quotes begins an escape: write the path with / or "
            "between single quotes"
        )
    return comma_hint(line) or '; write name = 0.5, name = "word" or name = [0.1, 0], with no units'


def _channel_paths(names: object, folder: Path | None) -> list[str]:
    listed: list[Any] = names if isinstance(names, list) else [names]
    if not listed or not all(isinstance(name, str) and name.isprintable() for name in listed):
        raise SettingError("channel must be the name of a file, or a list of such names")
    if folder is None:
        raise SettingError("channel names a file that an upload cannot reach; load that file too")
    return [os.path.abspath(folder / name) for name in listed]


@cache
def preset(name: str) -> SettingsFile:
    if name not in PRESETS:
        raise SettingError(f"preset must be one of {', '.join(PRESETS)}, not {str(name)[:40]!r}")
    return read_settings(PRESET_FOLDER / f"{name}.toml")


def settings_text(file: SettingsFile) -> str:
    """The TOML that `read_settings` reads back. Values of None are left out."""
    values = checked(file.values)
    passes = values.get("channel")
    holds_pass = isinstance(passes, list) and isinstance(passes[0], bytes)
    ending = _pass_lines(*values.pop("channel")) if holds_pass else []
    about = {"format_version": VERSION, "title": file.title or None, "source": file.source or None}
    lines = _lines(about | values | {"sweep": file.sweep})
    for command, own in file.own.items():  # under a heading, they would take in any added line
        lines += [f"{command}.{line}" for line in _lines(checked(own))]
    if file.dashboard:
        lines += ["", "[dashboard]", *_lines(file.dashboard)]
    return "\n".join([*lines, *ending]) + "\n"


def _pass_lines(data: bytes) -> list[str]:
    """The pass's own file: as it is, if a TOML string can hold that."""
    key, text = "base64", base64.b64encode(data).decode()
    if not re.search(rb"'''|'\Z|\r(?!\n)|[\0-\x08\x0b\x0c\x0e-\x1f\x7f]", data):
        with suppress(UnicodeDecodeError):
            key, text = "text", data.decode()
    return ["", "[channel]", f"{key} = '''", f"{text}'''"]


def _lines(entries: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {_toml(value)}" for key, value in entries.items() if value is not None]


def _toml(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, str | PathLike):  # JSON's escapes are TOML's, but for this one
        return json.dumps(os.fspath(value), ensure_ascii=False).replace("\x7f", "\\u007f")
    return json.dumps(value)
