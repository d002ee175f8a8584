"""Solved terms and key lengths, kept between runs: the precomputed ones, and a cache on disk.

A lookup is exact. Anything wrong with the cache is a miss.
"""

import functools
import gzip
import json
import zlib
from collections.abc import Collection
from importlib import resources
from typing import Any

from ubb84 import cache
from ubb84.rates.terms import Term
from ubb84.settings import LABORATORY_SETTINGS, SPECS, Settings
from ubb84.version import MODEL_VERSION

PRECOMPUTED = resources.files("ubb84_precomputed") / "terms.json.gz"


def key_of(settings: Settings, *which: object) -> str:
    """The key of one term: `which` is its photon number, or whatever else fixes a joint term."""
    unused = (
        "na",
        "f_ec",
        *(n for n in LABORATORY_SETTINGS if vars(settings)[n] == SPECS[n].default),
    )
    fields = {name: value for name, value in vars(settings).items() if name not in unused}
    return cache.digest([MODEL_VERSION, fields, which])


def encode(term: Term) -> dict[str, Any]:
    """A bound's witness is large and quick to find again, so only a refutation's is kept."""
    return {**vars(term), "_proof": term._proof if term.status == "infeasible" else None}


def packed(records: dict[str, dict[str, Any]]) -> bytes:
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


def _shipped(keys: Collection[str]) -> dict[str, dict[str, Any]]:
    texts = precomputed()
    return {key: json.loads(texts[key].removesuffix(b",")) for key in keys if key in texts}


def load_precomputed(keys: Collection[str]) -> dict[str, Term]:
    return {key: Term(**fields) for key, fields in _shipped(keys).items()}


def load(keys: Collection[str]) -> dict[str, Term]:
    return {key: Term(**fields) for key, fields in load_records(keys).items()}


def save(terms: dict[str, Term]) -> None:
    save_records({key: encode(term) for key, term in terms.items() if term.status != "failed"})


def load_records(keys: Collection[str]) -> dict[str, dict[str, Any]]:
    found = _shipped(keys)
    return found | cache.load(set(keys) - found.keys())


def save_records(kept: dict[str, dict[str, Any]]) -> None:
    cache.save(kept)
