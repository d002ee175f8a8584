"""Solved terms, kept between runs: the precomputed ones, and a cache on disk.

A lookup is exact. Anything wrong with the cache is a miss.
"""

import gzip
import hashlib
import json
import os
import sqlite3
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import diskcache
import platformdirs

from ubb84.rates.terms import Term
from ubb84.settings import LABORATORY_SETTINGS, SPECS, Settings
from ubb84.version import MODEL_VERSION

PRECOMPUTED = resources.files("ubb84_precomputed") / "terms.json.gz"
SIZE_LIMIT = 2**28  # bytes
LOCK_SECONDS = 0.5


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def key_of(settings: Settings, *which: object) -> str:
    """The key of one term: `which` is its photon number, or whatever else fixes a joint term."""
    unused = (
        "na",
        "f_ec",
        *(n for n in LABORATORY_SETTINGS if vars(settings)[n] == SPECS[n].default),
    )
    fields = {name: value for name, value in vars(settings).items() if name not in unused}
    return _digest([MODEL_VERSION, fields, which])


def encode(term: Term) -> dict[str, Any]:
    """A bound's witness is large and quick to find again, so only a refutation's is kept."""
    return asdict(term if term.status == "infeasible" else replace(term, _proof=None))


@cache
def precomputed() -> dict[str, dict[str, Any]]:
    try:
        return dict(json.loads(gzip.decompress(PRECOMPUTED.read_bytes())))
    except (OSError, EOFError, ValueError, zlib.error):
        return {}


class _TextOnly(diskcache.Disk):
    """diskcache would unpickle whatever its database told it to. This reads plain text only."""

    def fetch(self, mode: int, filename: str | None, value: object, read: bool) -> str | None:
        return value if mode == diskcache.core.MODE_RAW and isinstance(value, str) else None

    def get(self, key: object, raw: bool) -> object:
        return key

    def remove(self, file_path: str) -> None:
        """No value of ours is a file, so a file that the database names is not ours to delete."""


@contextmanager
def _disk() -> Iterator[diskcache.Cache]:
    folder = Path(os.environ.get("UBB84_CACHE_DIR") or platformdirs.user_cache_dir("ubb84"))
    try:
        with diskcache.Cache(
            str(folder),
            timeout=LOCK_SECONDS,
            disk=_TextOnly,
            size_limit=SIZE_LIMIT,
            disk_min_file_size=2**30,
        ) as disk:
            yield disk
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            for suffix in ("", "-wal", "-shm"):  # start afresh next time
                (folder / (diskcache.core.DBNAME + suffix)).unlink(missing_ok=True)
        raise


def load_precomputed(keys: Collection[str]) -> dict[str, Term]:
    shipped = precomputed()
    return {key: Term(**shipped[key]) for key in keys if key in shipped}


def load(keys: Collection[str]) -> dict[str, Term]:
    found = load_precomputed(keys)
    if missing := set(keys) - found.keys():
        with suppress(Exception), _disk() as disk:  # a damaged database can raise anything
            for key in missing:
                with suppress(TypeError, ValueError):
                    check, fields = json.loads(disk.get(key))
                    if check == _digest([key, fields]):
                        found[key] = Term(**fields)
    return found


def save(terms: dict[str, Term]) -> None:
    if kept := {key: encode(term) for key, term in terms.items() if term.status != "failed"}:
        with suppress(Exception), _disk() as disk, disk.transact():
            for key, fields in kept.items():
                disk.set(key, json.dumps([_digest([key, fields]), fields]))
