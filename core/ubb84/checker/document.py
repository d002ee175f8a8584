"""Read a certificate or a plan, and refuse whatever does not have the shape of one."""

import hashlib
import json
from collections.abc import Mapping
from os import PathLike
from typing import Any

from ubb84.request.setting_table import added_after
from ubb84.request.settings import SETTING_NAMES, Settings

FORMAT, VERSION = "ubb84-certificate", 4
PLAN_FORMAT, PLAN_VERSION = "ubb84-plan", 3
# The settings that the earlier versions do not name.
_UNNAMED = {
    (FORMAT, 1): added_after(1),
    (FORMAT, 2): added_after(2),
    (FORMAT, 3): added_after(3),
    (PLAN_FORMAT, 1): added_after(2),
    (PLAN_FORMAT, 2): added_after(3),
}
# Keys whose value is never an empty list. An empty `kept_errors` or `decoys` could mean either.
_MAY_BE_NULL = {
    *("kappa_bob", "key_basis", "key_basis_bob", "test_share", "made_from", "proof", "sigma"),
    *("baseline_length", "baseline_obstacle", "window", "channel", "pulses", "counts"),
    *("crowded", "crowded_charge"),
}
MAX_BYTES = 20_000_000


class VerificationError(ValueError):
    """The certificate does not prove its claim. The message gives the reason."""


def require(condition: object, reason: str) -> None:
    """A comparison of balls is true only if it holds for every point of them."""
    if not condition:
        raise VerificationError(reason)


def fingerprint(document: Mapping[str, Any]) -> str:
    """Shows up an edit of the settings even if the claim would survive it. No proof rests on it."""

    def canonical(value: Any) -> Any:  # other programs rewrite 1.0 as 1
        if isinstance(value, dict):
            return {key: canonical(item) for key, item in value.items()}
        if isinstance(value, list):
            return [canonical(item) for item in value]
        return float(value) if isinstance(value, int) else value

    keys = ["settings", "alpha2", "decoys", "pulses", "counts"]
    keys += ["block", "shares", "lambda", "epsilon", "epsilon_correct", "made_from"]  # of a plan
    if document.get("version") not in (1, 2):
        keys += ["dead_time", "clock"]  # they say which of a plan's rounds count
    subject = canonical([document[key] for key in keys if key in document])
    return hashlib.sha256(json.dumps(subject, sort_keys=True).encode()).hexdigest()


def read(source: Any) -> Any:
    """The document at a path or in these bytes. Anything else is taken to be one already."""
    if not isinstance(source, str | PathLike):
        return parse(source) if isinstance(source, bytes) else source
    try:
        with open(source, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise VerificationError(f"the file cannot be read: {error.strerror}") from None
    return parse(data)


def parse(data: bytes) -> Any:
    require(len(data) <= MAX_BYTES, f"the file is larger than {MAX_BYTES // 10**6} MB")
    try:
        return json.loads(data, object_hook=_as_written)
    except (ValueError, RecursionError) as error:
        raise VerificationError(f"the file is damaged: it is not JSON ({error})") from None


def _as_written(entries: dict[str, Any]) -> dict[str, Any]:
    """MATLAB saves null as an empty list, and a list of one number as that number."""
    for key in _MAY_BE_NULL.intersection(entries):
        entries[key] = None if entries[key] == [] else entries[key]
    if type(entries.get("decoys")) in (int, float):
        entries["decoys"] = [entries["decoys"]]
    return entries


def check_header(document: Any) -> None:
    name = document.get("format") if isinstance(document, Mapping) else None
    require(name in (FORMAT, PLAN_FORMAT), "this is not a ubb84 certificate or plan")
    kind, latest = ("certificate", VERSION) if name == FORMAT else ("plan", PLAN_VERSION)
    require(
        document["version"] in range(1, latest + 1),
        f"this release reads {kind}s up to version {latest}; a later release may read this file",
    )
    require(
        document["fingerprint"] == fingerprint(document),
        f"the settings were changed after the {kind} was written; a program that saves it again "
        "must keep every digit, and every null",
    )


def settings_of(document: Mapping[str, Any]) -> Settings:
    given = document["settings"]
    unnamed = _UNNAMED.get((document["format"], document["version"]), ())
    names = [name for name in SETTING_NAMES if name not in unnamed]
    require(set(given) == set(names), "the settings are not those of this version of the file")
    return Settings(**given)
