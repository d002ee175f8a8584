"""Solved terms and key lengths, kept between runs: the precomputed ones, and a cache on disk.

A lookup is exact. Anything wrong with the cache is a miss.
"""

import gzip
import hashlib
import json
import os
import sqlite3
import zlib
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import platformdirs

from ubb84.rates.terms import Term
from ubb84.settings import LABORATORY_SETTINGS, SPECS, Settings
from ubb84.version import MODEL_VERSION

PRECOMPUTED = resources.files("ubb84_precomputed") / "terms.json.gz"
NAME = "cache.db"
SIZE_LIMIT = 2**28  # bytes; past it the older half goes
LOCK_SECONDS = 0.5  # for all the waits of one process that come to nothing
_BYTES_IN_USE = (
    "SELECT (page_count - freelist_count) * page_size "
    "FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
)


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
    return {**vars(term), "_proof": term._proof if term.status == "infeasible" else None}


@cache
def precomputed() -> dict[str, dict[str, Any]]:
    try:
        return dict(json.loads(gzip.decompress(PRECOMPUTED.read_bytes())))
    except (OSError, EOFError, ValueError, zlib.error):
        return {}


class _Patience:
    """How long this process may still wait for others' locks. After that it takes what is free."""

    seconds = LOCK_SECONDS


def _path() -> Path:
    return Path(os.environ.get("UBB84_CACHE_DIR") or platformdirs.user_cache_dir("ubb84")) / NAME


@contextmanager
def _database() -> Iterator[sqlite3.Connection]:
    path, wait = _path(), _Patience.seconds / 2
    try:
        with closing(sqlite3.connect(path, timeout=wait, isolation_level=None)) as database:
            yield database
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_BUSY:
            _Patience.seconds = max(0.0, _Patience.seconds - max(wait, LOCK_SECONDS / 4))
        elif code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            for suffix in ("", "-journal", "-wal", "-shm"):  # start afresh next time
                path.with_name(NAME + suffix).unlink(missing_ok=True)
        raise


def load_precomputed(keys: Collection[str]) -> dict[str, Term]:
    shipped = precomputed()
    return {key: Term(**shipped[key]) for key in keys if key in shipped}


def load(keys: Collection[str]) -> dict[str, Term]:
    return {key: Term(**fields) for key, fields in load_records(keys).items()}


def save(terms: dict[str, Term]) -> None:
    save_records({key: encode(term) for key, term in terms.items() if term.status != "failed"})


def load_records(keys: Collection[str]) -> dict[str, dict[str, Any]]:
    shipped = precomputed()
    found = {key: shipped[key] for key in keys if key in shipped}
    if missing := set(keys) - found.keys():
        with suppress(sqlite3.Error, OSError), _database() as database:
            database.execute("BEGIN")  # one lock for all
            for key in missing:
                row = database.execute("SELECT value FROM terms WHERE key = ?", (key,)).fetchone()
                with suppress(TypeError, ValueError, RecursionError):
                    check, fields = json.loads(row[0])
                    if check == _digest([key, fields]):
                        found[key] = fields
    return found


def save_records(kept: dict[str, dict[str, Any]]) -> None:
    rows = [(key, json.dumps([_digest([key, fields]), fields])) for key, fields in kept.items()]
    if not rows:
        return
    with suppress(sqlite3.Error, OSError):
        _path().parent.mkdir(parents=True, exist_ok=True)
        with _database() as database:
            database.execute("PRAGMA synchronous = OFF")  # each row carries its own check
            database.execute("BEGIN EXCLUSIVE")
            database.execute("DROP TABLE IF EXISTS Cache")  # that of the first release
            database.execute("CREATE TABLE IF NOT EXISTS terms (key TEXT PRIMARY KEY, value TEXT)")
            if database.execute(_BYTES_IN_USE).fetchone()[0] > SIZE_LIMIT:
                database.execute("DELETE FROM terms WHERE rowid <= (SELECT avg(rowid) FROM terms)")
            database.executemany("INSERT OR REPLACE INTO terms VALUES (?, ?)", rows)
            database.execute("COMMIT")
