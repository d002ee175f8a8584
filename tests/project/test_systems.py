"""What differs between systems. scripts/emulate.sh runs this on Windows's Python too."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from ubb84.cli.plain_symbols import spelt_out
from ubb84.workers import new_pool

UBB84 = [sys.executable, "-m", "ubb84"]
SMALL = ("--na", "1", "--nb", "1")
SWEEP = ("sweep", *SMALL, "--vary", "eta=0.5", "--out")
PATIENCE = 120  # seconds; a job that is not killed takes ten times as long

# A parent whose worker holds a connection to the test for as long as it lives.
PARENT = """
import socket, sys, time
from ubb84.workers import new_pool

def job(port):
    with socket.create_connection(("127.0.0.1", port)):
        time.sleep(1200)

pool = new_pool(1, niceness=15)
futures = [pool.submit(job, int(sys.argv[1])) for _ in range(9)]
assert futures[-1].cancel()
sys.stdin.read()
"""


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@contextmanager
def parent_with_a_running_job():
    """On leaving, waits until the worker has gone."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE)
        words = [sys.executable, "-c", PARENT, str(server.getsockname()[1])]
        with subprocess.Popen(words, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as parent:
            try:
                with server.accept()[0] as worker:
                    yield parent
                    worker.settimeout(PATIENCE)
                    assert has_ended(worker)
            finally:
                parent.kill()


def has_ended(connection):
    try:
        return connection.recv(1) == b""
    except ConnectionResetError:
        return True


@pytest.mark.slow
def test_workers_die_with_a_parent_that_is_killed():
    with parent_with_a_running_job() as parent:
        parent.kill()


@pytest.mark.slow
def test_leaving_python_does_not_wait_for_running_jobs():
    with parent_with_a_running_job() as parent:
        errors = parent.communicate(timeout=PATIENCE)[1]
        assert (parent.returncode, errors) == (0, b"")


def test_stopping_a_pool_fails_its_jobs():
    pool = new_pool(1)
    future = pool.submit(time.sleep, 1200)
    pool.stop()
    assert isinstance(future.exception(PATIENCE), RuntimeError)


@pytest.mark.slow
def test_a_closed_pipe_is_no_error_and_stops_no_file():
    read, write = os.pipe()
    os.close(read)
    table = ("simulate", "--alpha2", "0.6", "--out", "-")
    quiet = subprocess.run([*UBB84, *table], stdout=write, stderr=subprocess.PIPE)
    deaf = subprocess.run([*UBB84, *SWEEP, "x.csv"], stdout=write, stderr=write)
    os.close(write)
    assert (quiet.returncode, quiet.stderr, deaf.returncode) == (0, b"", 0)
    assert len(Path("x.csv").read_text().splitlines()) == 2


@pytest.mark.slow
def test_help_survives_a_pipe_that_has_no_greek_letters(monkeypatch):
    if os.name != "nt":  # there a pipe has the system's code page
        monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    text = subprocess.run([*UBB84, "rate", "--help"], capture_output=True, check=True).stdout
    assert (text.isascii(), b"|alpha|^2" in text, b"?" in text) == (True, True, False)


def test_symbols_are_spelt_out():
    assert spelt_out("Δ ≤ 2 µs − λ₁, at 90°") == "Delta <= 2 mus - lambda1, at 90 deg"


@contextmanager
def held_as_by_excel(name):
    """Others may read the file, and no more."""
    import _winapi as windows

    share_read, access = 1, windows.GENERIC_READ | windows.GENERIC_WRITE
    handle = windows.CreateFile(name, access, share_read, 0, windows.OPEN_EXISTING, 0, 0)
    try:
        yield
    finally:
        windows.CloseHandle(handle)


@pytest.mark.skipif(os.name != "nt", reason="only on Windows does an open file bar others")
@pytest.mark.parametrize("words", [SWEEP, ("rate", *SMALL, "--certificate")])
def test_a_file_that_excel_holds_is_refused_before_the_work(run, solves, words):
    Path("x.csv").write_text("mine")
    with held_as_by_excel("x.csv"):
        code, _, error = run(*words, "x.csv")
    assert (code, solves, Path("x.csv").read_text()) == (2, [], "mine")
    assert "cannot write 'x.csv'" in error and "Excel" in error
    assert run(*words, "x.csv")[0] == 0


@pytest.mark.parametrize("words", [("rate",), (*SWEEP, "x.csv")])
@pytest.mark.parametrize("absent", ["picos", "cvxopt"])
def test_frank_wolfe_without_its_packages_says_what_to_install(run, monkeypatch, words, absent):
    monkeypatch.setitem(sys.modules, absent, None)
    code, _, error = run(*words, "--solver", "frank-wolfe")
    assert (code, error.count("\n")) == (2, 1)
    assert "pip install picos cvxopt" in error
