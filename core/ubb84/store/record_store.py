"""Solved terms and key lengths, kept between runs: the precomputed ones, and a cache on disk.

A lookup is exact. Anything wrong with the cache is a miss.
"""

import functools
import gzip
import json
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import resources
from typing import Any

from ubb84.request.requests import Request
from ubb84.request.settings import LABORATORY_SETTINGS, Settings, changed
from ubb84.store import disk_cache
from ubb84.version import MODEL_VERSION

Records = dict[str, dict[str, Any]]  # by their keys

PRECOMPUTED = resources.files("ubb84_precomputed") / "terms.json.gz"
_RECORDING: ContextVar[Records | None] = ContextVar("recording", default=None)


def key_of(settings: Settings, *which: object) -> str:
    """The key of one term: `which` is its photon number, or whatever else fixes a joint term."""
    at_default = set(LABORATORY_SETTINGS).difference(changed(settings, LABORATORY_SETTINGS))
    unused = {"na", "f_ec", *at_default}
    fields = {name: value for name, value in vars(settings).items() if name not in unused}
    return disk_cache.digest([MODEL_VERSION, fields, which])


def packed(records: Records) -> bytes:
    """The file of precomputed records: a JSON object with one of them on each line."""
    lines = (f'"{key}":{json.dumps(records[key], sort_keys=True)}' for key in sorted(records))
    return gzip.compress("\n".join(["{", ",\n".join(lines), "}"]).encode(), mtime=0)


@functools.cache
def precomputed() -> dict[str, bytes]:
    """Each record as its text. Parsing them all would cost every command a third of a second."""
    try:
        lines = gzip.decompress(PRECOMPUTED.read_bytes()).split(b"\n")[1:-1]
    except (OSError, EOFError, zlib.error):
        return {}
    entries = (line.partition(b":") for line in lines)
    return {key[1:-1].decode(): record for key, _, record in entries}


def shipped(keys: Collection[str]) -> Records:
    texts = precomputed()
    return {key: json.loads(texts[key].removesuffix(b",")) for key in keys if key in texts}


def load_records(keys: Collection[str]) -> Records:
    if _RECORDING.get() is not None:
        return {}
    found = shipped(keys)
    return found | disk_cache.load(set(keys) - found.keys())


def save_records(records: Records) -> None:
    if (recorded := _RECORDING.get()) is None:
        disk_cache.save(records)
    else:
        recorded.update(records)


@contextmanager
def recording() -> Iterator[Records]:
    """Within this nothing is loaded. Yields the records that would be stored meanwhile."""
    token = _RECORDING.set(recorded := Records())
    try:
        yield recorded
    finally:
        _RECORDING.reset(token)


def kept(key: str | None, make: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """The stored record, or else a new one, which is then stored. Without a key nothing is."""
    if key and (stored := load_records([key])):
        return stored[key]
    record = make()
    if key:
        save_records({key: record})
    return record


def request_key(request: Request, *which: object) -> str:
    """From its named fields. An option at its default is left out, so a new one retires nothing.
    So is a channel: `which` must tell those apart."""
    link, options = request.settings, request.changed_options
    options.pop("channel", None)
    return key_of(link, type(request).__name__, link.na, link.f_ec, options, *which)
