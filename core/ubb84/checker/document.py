"""Read a certificate file, and refuse whatever does not have the shape of one."""

import hashlib
import json
from collections.abc import Mapping
from os import PathLike
from typing import Any

from ubb84.settings import LABORATORY_SETTINGS, SETTING_NAMES, Settings

FORMAT, VERSION = "ubb84-certificate", 2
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

    keys = ("settings", "alpha2", "decoys", "pulses", "counts")
    subject = canonical([document[key] for key in keys if key in document])
    return hashlib.sha256(json.dumps(subject, sort_keys=True).encode()).hexdigest()


def read(path: str | PathLike[str]) -> Any:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise VerificationError(f"the file cannot be read: {error.strerror}") from None
    require(len(data) <= MAX_BYTES, f"the file is larger than {MAX_BYTES // 10**6} MB")
    try:
        return json.loads(data)
    except (ValueError, RecursionError) as error:
        raise VerificationError(f"the file is damaged: it is not JSON ({error})") from None


def check_header(document: Any) -> None:
    is_ours = isinstance(document, Mapping) and document.get("format") == FORMAT
    require(is_ours, "this is not a ubb84 certificate")
    require(
        document["version"] in range(1, VERSION + 1),
        f"this release reads certificates up to version {VERSION}; a later one may read this",
    )
    require(
        document["fingerprint"] == fingerprint(document),
        "the settings were changed after the certificate was written",
    )


def settings_of(document: Mapping[str, Any]) -> Settings:
    """Version 1 of a certificate is about the paper's link, and names nothing else."""
    given = document["settings"]
    first = (document["format"], document["version"]) == (FORMAT, 1)
    names = [name for name in SETTING_NAMES if not (first and name in LABORATORY_SETTINGS)]
    require(set(given) == set(names), "the settings are not those of this version of the file")
    return Settings(**given)
