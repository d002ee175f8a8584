"""Settings files in TOML, and the presets that ship as such (docs/formats.md)."""

import codecs
import json
import math
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

from ubb84.request.given_values import KEYS, Values, checked, nearest
from ubb84.request.spec import SettingError, comma_hint

VERSION, MAX_BYTES = 1, 100_000
PRESET_FOLDER = Path(__file__).with_name("presets")
PRESETS = (
    *("paper", "gys", "gated-ingaas", "simulated-ingaas", "superconducting"),
    *("commercial-modulator", "passive-polarisation", "satellite-downlink"),
)
_ABOUT = ("format_version", "title", "source", "dashboard")


@dataclass(frozen=True)
class SettingsFile:
    values: Values  # checked, and in the file's own units
    title: str = ""
    source: str = ""  # where its figures come from
    dashboard: dict[str, Any] = field(default_factory=dict)  # its own controls; it checks them


def read_settings(source: str | PathLike[str] | bytes, folder: Path | None = None) -> SettingsFile:
    """The file at a path, or in its bytes. Raises SettingError, with the key or line at fault.

    A channel's name is relative to the file. Bytes may name one only if `folder` says where to
    look, so that an upload cannot point at the files of a server.
    """
    if not isinstance(source, bytes):
        folder = Path(source).parent
        try:
            with open(source, "rb") as file:
                source = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise SettingError(f"cannot read {str(source)!r}: {error.strerror}") from None
    entries = _entries(source)
    about = {key: entries.pop(key) for key in _ABOUT if key in entries}
    version = about.pop("format_version", VERSION)
    if version != VERSION or isinstance(version, bool):
        raise SettingError(f"format_version must be {VERSION} for this release")
    for key, value in about.items():
        if not isinstance(value, dict if key == "dashboard" else str):
            raise SettingError(f"{key} must be {'a table' if key == 'dashboard' else 'text'}")
    for key, value in entries.items():
        if isinstance(value, dict):
            raise SettingError(f"settings stand under no heading; remove the line [{key[:40]}]")
        if key not in KEYS:
            raise SettingError(f"{key[:40]!r} is no setting{nearest(key, (*KEYS, *_ABOUT))}")
    if "channel" in entries:
        entries["channel"] = _channel_paths(entries["channel"], folder)
    return SettingsFile(checked(entries), **about)


def _entries(data: bytes) -> dict[str, Any]:
    """Keys may be spelt as flags are, with hyphens."""
    if len(data) > MAX_BYTES:
        raise SettingError(f"a settings file must be at most {MAX_BYTES // 1000} kB")
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:  # only comments and titles hold more than ASCII
        text = data.decode("cp1252", errors="replace")
    try:
        document = tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except (ValueError, RecursionError) as error:
        raise SettingError(f"the settings are not TOML: {_explained(error, text)}") from None
    entries = {key.replace("-", "_"): value for key, value in document.items()}
    if len(entries) < len(document):
        raise SettingError("a setting is given twice, with a hyphen and with an underscore")
    return entries


def _explained(error: Exception, text: str) -> str:
    place = re.search(r"at line (\d+)", str(error))
    lines = text.splitlines() or [""]
    line = lines[min(int(place[1]), len(lines)) - 1 if place else -1].strip()[:60]
    hint = comma_hint(line) or (
        '; write name = 0.5, name = "word" or name = [0.1, 0], with no units'
    )
    return f"{str(error)[:100]}, in {line!r}{hint}"


def _channel_paths(names: object, folder: Path | None) -> list[str]:
    listed: list[Any] = names if isinstance(names, list) else [names]
    if not listed or not all(isinstance(name, str) and name.isprintable() for name in listed):
        raise SettingError("channel must be the name of a file, or a list of such names")
    if folder is None:
        raise SettingError("channel names a file, which these settings cannot reach; load it apart")
    return [os.path.abspath(folder / name) for name in listed]


@cache
def preset(name: str) -> SettingsFile:
    if name not in PRESETS:
        raise SettingError(f"preset must be one of {', '.join(PRESETS)}, not {str(name)[:40]!r}")
    return read_settings(PRESET_FOLDER / f"{name}.toml")


def settings_text(file: SettingsFile) -> str:
    """The TOML that `read_settings` reads back. Values of None are left out."""
    about = {"format_version": VERSION, "title": file.title, "source": file.source}
    lines = _lines({key: value for key, value in about.items() if value} | checked(file.values))
    if file.dashboard:
        lines += ["", "[dashboard]", *_lines(file.dashboard)]
    return "\n".join(lines) + "\n"


def _lines(entries: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {_toml(value)}" for key, value in entries.items() if value is not None]


def _toml(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, str | PathLike):  # JSON's escapes are TOML's, but for this one
        return json.dumps(os.fspath(value), ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, float) and math.isfinite(value):
        return repr(float(value))
    return json.dumps(value)
