"""JSON values that are kept between runs, in a diskcache.

The cache may cost time, never a result. A locked one is passed over. Whatever else goes wrong
counts as damage, and the cache starts afresh.
"""

import hashlib
import json
import os
import sqlite3
import threading
import time
from collections.abc import Callable, Collection, Mapping
from contextlib import closing, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import diskcache
import platformdirs
from diskcache.core import DBNAME, MODE_RAW

SIZE_LIMIT = 2**28  # bytes; past it the oldest values go
LOCK_SECONDS = 0.5  # for all the waits of one process that come to nothing
_POLL_SECONDS = 0.001

_one_thread = threading.Lock()


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def load(keys: Collection[str]) -> dict[str, Any]:
    """The values of those keys that the cache holds."""
    found = {}

    def read(cache: diskcache.Cache) -> None:
        for key in keys:
            if (row := cache.get(key)) is not None:
                check, value = row
                if check != digest([key, value]):
                    raise ValueError("a row does not match its checksum")
                found[key] = value

    if keys and os.path.exists(_folder() / DBNAME):
        _use(read)
    return found


def save(values: Mapping[str, Any]) -> None:
    rows = {key: [digest([key, value]), value] for key, value in values.items()}

    def write(cache: diskcache.Cache) -> None:
        with cache.transact():
            for key, row in rows.items():
                cache.set(key, row)

    if rows:
        _use(write)


class _Locked(Exception):
    """Another process holds the cache, and this one has waited enough."""


class _Patience:
    """How long this process may still wait for others' locks. After that it takes what is free."""

    seconds = LOCK_SECONDS
    waited = 0.0  # by the present use of the cache

    @classmethod
    def wait(cls) -> None:
        """One use may spend half of what is left, so that one long lock does not end all waits."""
        if cls.waited >= cls.seconds / 2 - _POLL_SECONDS:
            cls.seconds -= cls.waited
            raise _Locked
        started = time.monotonic()
        time.sleep(_POLL_SECONDS)
        cls.waited += time.monotonic() - started


class _JSONRows(diskcache.Disk):
    """Values as JSON, inside the database. `JSONDisk` would unpickle a row that asks for it."""

    def store(self, value: Any, read: bool, key: Any = None) -> tuple[int, int, None, str]:
        return 0, MODE_RAW, None, json.dumps(value)

    def fetch(self, mode: int, filename: Any, value: Any, read: bool) -> Any:
        return json.loads(value)

    def remove(self, file_path: str) -> None:
        """No row has a file, whatever a damaged one says."""


class _Cache(diskcache.Cache):
    def __init__(self, folder: Path) -> None:
        with closing(self):
            super().__init__(
                folder,
                timeout=0,
                disk=_JSONRows,
                # Named, since diskcache takes every other setting from the file.
                size_limit=SIZE_LIMIT,
                eviction_policy="least-recently-stored",
                cull_limit=10,
                statistics=0,
                sqlite_synchronous=0,  # each row carries its own check
                sqlite_mmap_size=0,  # a mapped file that is cut short kills the process
            )
            self.reset("size", 0)  # of the rows' files
            tables = self._sql("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
            if sorted(tables) != [("Cache",), ("Settings",)]:
                raise ValueError("the file is another release's, and its tables would fill it")

    @property
    def _sql(self) -> Callable[..., sqlite3.Cursor]:
        """Every statement waits here, since diskcache would try some for 60 s under a lock."""
        connection = self._con

        def execute(*statement: Any) -> sqlite3.Cursor:
            while True:
                try:
                    return connection.execute(*statement)
                except sqlite3.OperationalError as error:
                    if not _is_lock(error):
                        raise
                _Patience.wait()

        return execute


_opened = lru_cache(maxsize=1)(_Cache)  # opening writes some forty settings


def _is_lock(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY


def _folder() -> Path:
    named = os.environ.get("UBB84_CACHE_DIR") or platformdirs.user_cache_dir("ubb84")
    return Path(os.path.expandvars(os.path.expanduser(named)))  # as diskcache reads a name


def _use(action: Callable[[diskcache.Cache], None]) -> None:
    """Try the cache as it was opened, then opened again (it may be deleted), then afresh."""
    folder = _folder()
    with _one_thread:
        _Patience.waited = 0.0
        for afresh in (False, False, True):
            if afresh:
                _delete(folder)
            try:
                with closing(_opened(folder)) as cache:  # an open file could not be deleted
                    action(cache)
            except _Locked:
                return
            except Exception:  # a damaged file can raise any, even diskcache's Timeout
                _opened.cache_clear()
            else:
                return


def _delete(folder: Path) -> None:
    for suffix in ("", "-journal", "-wal", "-shm"):
        with suppress(OSError):
            (folder / (DBNAME + suffix)).unlink()
