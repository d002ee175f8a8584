"""The cache may cost time, never a result."""

import pickle
import random
import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import diskcache
import pytest

from reference import DATA
from ubb84.store import disk_cache
from ubb84.workers import new_pool

VALUES = {f"key {n}": {"pa": n / 7, "notes": ["κ" * n, None]} for n in range(60)}


def edit(folder, statement, *values):
    with closing(sqlite3.connect(folder / "cache.db")) as database, database:
        database.execute(statement, values)


def assert_right_or_missing_and_then_healed():
    found = disk_cache.load(VALUES)
    assert found == {key: VALUES[key] for key in found}
    for _ in range(2):  # what was read before the damage was met is dropped with it
        disk_cache.save({key: value for key, value in VALUES.items() if key not in found})
        found = disk_cache.load(VALUES)
    assert found == VALUES


def test_diskcache_holds_the_values_as_json(cache_folder):
    disk_cache.save(VALUES)
    assert disk_cache.load(["key 1", "absent"]) == {"key 1": VALUES["key 1"]}
    with diskcache.Cache(cache_folder) as plain:
        assert len(plain) == len(VALUES)
        assert plain["key 0"].endswith('{"pa": 0.0, "notes": ["", null]}]')


@pytest.mark.slow
@pytest.mark.parametrize(
    "statement",
    [
        """UPDATE Cache SET value = replace(value, '"pa": 0.', '"pa": 9.')""",
        "UPDATE Cache SET value = (SELECT value FROM Cache WHERE key = 'key 3')",
        "UPDATE Cache SET value = CAST(x'ff' AS TEXT)",
        "UPDATE Cache SET expire_time = 1",
        "UPDATE Settings SET value = 1e18 WHERE key = 'size'",
        "UPDATE Settings SET value = 'x' WHERE key != 'size'",
        "INSERT INTO Settings VALUES ('disk_colour', 1)",
        "INSERT INTO Settings VALUES ('sqlite_query_only', 1)",
        "DROP TABLE Settings",
        "CREATE TABLE terms (key TEXT PRIMARY KEY, value TEXT)",
    ],
)
def test_an_edited_cache_heals_in_the_next_run(cache_folder, statement):
    disk_cache.save(VALUES)
    edit(cache_folder, statement)
    disk_cache._opened.cache_clear()
    assert_right_or_missing_and_then_healed()


def damaged(data, generator):
    data, at = bytearray(data), generator.randrange(len(data))
    kind = generator.choice(["bits", "header", "schema", "run", "page", "cut"])
    if kind == "run":
        data[at : at + 200] = generator.randbytes(200)
    elif kind == "page":
        data[at - at % 4096 : at - at % 4096 + 4096] = bytes(4096)
    elif kind == "cut":
        del data[at:]
    else:
        reach, count = {"bits": (len(data), 20), "header": (100, 2), "schema": (4096, 3)}[kind]
        for _ in range(count):
            data[generator.randrange(reach)] ^= 1 << generator.randrange(8)
    return data


@pytest.mark.slow
def test_random_damage_is_a_miss_and_heals(cache_folder):
    disk_cache.save(VALUES)
    sound = (cache_folder / "cache.db").read_bytes()
    for seed in range(100):
        (cache_folder / "cache.db").write_bytes(damaged(sound, random.Random(seed)))
        if seed % 2:  # between two runs, or else in the middle of one
            disk_cache._opened.cache_clear()
        assert_right_or_missing_and_then_healed()


def test_a_cache_with_broken_text_costs_one_solve(cache_folder, run, solves):
    cache_folder.mkdir()
    shutil.copy(DATA / "faults" / "damaged-cache.db", cache_folder / "cache.db")
    first, second = (run("rate", "--eta", "0.1234") for _ in range(2))
    assert (first[0], second[0], len(solves)) == (0, 0, 3)


def test_a_row_is_never_unpickled_and_names_no_file_to_delete(cache_folder, tmp_path):
    class Marker:
        def __reduce__(self):
            return Path.touch, (tmp_path / "loaded",)

    (notes := tmp_path / "notes.txt").touch()
    disk_cache.save(VALUES)
    marked = "UPDATE Cache SET mode = ?, value = ?, filename = ?"
    edit(cache_folder, marked, diskcache.core.MODE_PICKLE, pickle.dumps(Marker()), str(notes))
    disk_cache.save({"key 0": VALUES["key 0"]})
    assert disk_cache.load(["key 1"]) == {}
    assert (notes.exists(), (tmp_path / "loaded").exists()) == (True, False)


def test_the_cache_can_be_deleted_at_any_time(cache_folder):
    disk_cache.save(VALUES)
    shutil.rmtree(cache_folder)
    assert disk_cache.load(VALUES) == {}
    disk_cache.save(VALUES)
    assert disk_cache.load(VALUES) == VALUES


@pytest.mark.slow
@pytest.mark.parametrize("lock", ["IMMEDIATE", "EXCLUSIVE"])
@pytest.mark.parametrize(("journal", "next_run"), [("DELETE", True), ("WAL", False)])
def test_a_locked_cache_costs_a_second_at_most_and_loses_nothing(
    cache_folder, monkeypatch, lock, journal, next_run
):
    monkeypatch.setattr(disk_cache._Patience, "seconds", disk_cache.LOCK_SECONDS)
    disk_cache.save(VALUES)
    if next_run:
        disk_cache._opened.cache_clear()
    naps, sleep = [], time.sleep
    monkeypatch.setattr(time, "sleep", lambda seconds: (naps.append(seconds), sleep(seconds)))
    with closing(sqlite3.connect(cache_folder / "cache.db", isolation_level=None)) as other:
        other.execute(f"PRAGMA journal_mode = {journal}")
        other.execute(f"BEGIN {lock}")
        for _ in range(50):
            disk_cache.save({"new": 1})
            assert disk_cache.load(["new"]) == {}
    assert 0 < sum(naps) <= disk_cache.LOCK_SECONDS
    disk_cache.save({"new": 1})
    assert disk_cache.load([*VALUES, "new"]) == {**VALUES, "new": 1}


@pytest.mark.slow
def test_a_full_cache_drops_its_older_values(monkeypatch):
    monkeypatch.setattr(disk_cache, "SIZE_LIMIT", 150_000)
    keys = [str(number) for number in range(600)]
    for at in range(0, 600, 20):
        disk_cache.save(dict.fromkeys(keys[at : at + 20], "x" * 500))
    assert set(keys[-40:]) <= set(disk_cache.load(keys)) <= set(keys[300:])


@pytest.mark.slow
def test_processes_share_a_new_cache():
    with new_pool(3) as pool:
        list(pool.map(disk_cache.save, [{key: value} for key, value in VALUES.items()]))
    assert len(disk_cache.load(VALUES)) > len(VALUES) / 2  # on a busy machine some give up waiting
