"""The command line among pipes, signals, full disks and decimal commas."""

import io
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from reference import DATA
from ubb84.output import table_bytes
from ubb84.request.number_lists import check_decoys
from ubb84.sweeps.sweep_grid import parse_axis

UBB84 = [sys.executable, "-m", "ubb84"]
SMALL = ("--na", "1", "--nb", "1")
ANALYSIS = ("--kappa", "0.5", "--p-dark", "8.5e-7", "--alpha2", "0.6", *SMALL)
WRITERS = [
    ("rate", *SMALL, "--certificate"),
    ("sweep", *SMALL, "--vary", "eta=0.5", "--out"),
    ("simulate", "--alpha2", "0.6", "--out"),
]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and pipes")
full_disk = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")


@pytest.fixture
def piped(monkeypatch):
    return lambda text: monkeypatch.setattr(
        "sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode()))
    )


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_a_table_goes_down_a_pipe_and_its_hint_to_standard_error(run, piped):
    code, table, hint = run("simulate", "--alpha2", "0.6", "--out", "-")
    assert (code, table[:7], Path("-").exists()) == (0, "alpha2,", False)
    piped(table)
    code, output, _ = run("analyse", "-", *hint.partition(" with ")[2].split(), *SMALL, "--json")
    assert (code, json.loads(output)["status"]) == (0, "ok")


def test_a_certificate_goes_down_a_pipe_and_its_report_to_standard_error(run, piped):
    code, document, report = run("rate", *SMALL, "--certificate", "-", "--json")
    piped(document)
    code, output, _ = run("verify", "-")
    assert code == 0
    assert repr(json.loads(report)["rate"]) in output


@pytest.mark.parametrize("words", [("verify",), ("analyse", *ANALYSIS)])
@pytest.mark.parametrize("name", ["absent.json", "."])
def test_a_missing_file_is_named(run, words, name):
    code, _, error = run(*words, name)
    assert code == 2
    assert f"cannot read {name!r}" in error


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ((*WRITERS[1], "x.ods"), "not .ods"),
        ((*WRITERS[2], "x.csv.gz"), "not .gz"),
        (("figures", "--out", "-"), "folder"),
    ],
)
def test_an_output_that_cannot_be_what_its_name_says_is_refused(run, tmp_path, words, named):
    code, _, error = run(*words)
    assert (code, list(tmp_path.iterdir())) == (2, [])
    assert named in error


def test_a_certificate_never_replaces_its_table(run):
    Path("x.csv").write_bytes((DATA / "counts-v1.csv").read_bytes())
    assert "replace the input" in run("analyse", "x.csv", *ANALYSIS, "--certificate", "./x.csv")[2]


def test_text_stays_text_in_a_spreadsheet():
    table = pd.DataFrame({"notes": ["=1+1", "#N/A", "0.1", None], "rate": [-1.0, 0, 1, 2]})
    sheet = openpyxl.load_workbook(io.BytesIO(table_bytes(table, "xlsx"))).active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:4]] == [
        (text, "s") for text in table.notes[:3]
    ]
    assert table_bytes(table, "csv").splitlines()[1] == b"'=1+1,-1.0"


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        *(("rate", "--decoys", text) for text in ("0,05", "0,001,0", "0.1,0,05", "0,1;0")),
        *(("rate", "--eta", "0,5"), ("rate", "--p-dark", "8,5e-7"), ("rate", "--pulses", "1,000")),
        ("simulate", "--out", "x.csv", "--block", "1e9", "--shares", "0,8,0,1,0,1"),
        *(
            ("sweep", "--out", "x.csv", "--vary", axis)
            for axis in ("eta=0,5", "alpha2=0,05", "f_ec=1,16", "p_dark=8,5e-7", "eta=0,1:1:5")
        ),
    ],
)
def test_a_decimal_comma_is_named(run, words):
    code, _, error = run(*words)
    assert code == 2
    assert "decimal comma" in error


@pytest.mark.parametrize(
    "words", [("rate", "--decoys", "0,2", "--alpha2", "0.5"), ("sweep", "--vary", "alpha2=0,2")]
)
def test_a_list_that_may_be_one_number_works_and_is_doubted(run, words):
    code, _, error = run(*words, *(["--out", "-"] if "sweep" in words else []))
    assert code == 0
    assert "read as holding 0 and 2. If that was a decimal comma, write 0.2" in error


def test_lists_of_whole_numbers_are_no_decimal_commas():
    assert check_decoys("0,0.1") == check_decoys("0.1,0") == check_decoys("0,1e-1") == (0.1, 0)
    assert check_decoys("1,0") == check_decoys("0,1.0") == (1, 0)
    assert parse_axis("trusted_loss=0,1")[1] == [0, 1]
    assert parse_axis("na=1,2")[1] == [1, 2]
    assert parse_axis("key_basis=none,0.9")[1] == [None, 0.9]


@full_disk
@pytest.mark.parametrize("words", WRITERS)
def test_a_full_disk_is_named(run, words):
    code, _, error = run(*words, "/dev/full")
    assert code == 2
    assert error.splitlines() == ["ubb84: error: cannot write '/dev/full': No space left on device"]


@pytest.mark.slow
@full_disk
@pytest.mark.parametrize("words", [("--help",), (*WRITERS[2], "-")])
def test_a_full_standard_output_is_one_line(words):
    with open("/dev/full", "wb") as full:
        ended = subprocess.run([*UBB84, *words], stdout=full, stderr=subprocess.PIPE, text=True)
    assert ended.returncode == 2
    assert ended.stderr == "ubb84: error: cannot write '-': No space left on device\n"


@pytest.mark.slow
@posix
@pytest.mark.parametrize("module", ["argparse", "numpy._core.multiarray", "scipy.special"])
def test_ctrl_c_during_an_import_is_one_line(module):
    script = (
        "import signal, sys\n"
        "def stop(event, details):\n"
        f"    if event == 'import' and details[0] == {module!r}:\n"
        "        signal.raise_signal(signal.SIGINT)\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "sys.addaudithook(stop)\n"
        "from ubb84.cli import main\n"
        "sys.exit(main())"
    )
    ended = subprocess.run([sys.executable, "-c", script, "rate"], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (130, "ubb84: interrupted\n")


def sweeping(stderr):
    return subprocess.Popen(
        [*UBB84, "sweep", "--vary", "eta=0.01:1:5000", "--no-cache", "--out", "x.csv"],
        stderr=stderr,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


@pytest.mark.slow
@posix
def test_a_signal_ends_a_sweep_and_its_workers_in_one_line():
    with sweeping(subprocess.PIPE) as child:
        while child.poll() is None and not Path("x.csv.partial").exists():
            time.sleep(0.02)
        child.terminate()
        errors = child.communicate(timeout=60)[1]  # ends only when all workers have
    assert (child.returncode, errors) == (128 + signal.SIGTERM, b"ubb84: terminated\n")
    assert not Path("x.csv").exists()


@pytest.mark.slow
@posix
def test_a_terminal_shows_a_bar_and_then_one_line_for_ctrl_c_while_workers_start():
    import termios

    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with sweeping(terminal) as child:
        os.close(terminal)
        shown = os.read(screen, 1)  # the bar shows just before the workers start
        time.sleep(0.15)
        os.killpg(child.pid, signal.SIGINT)  # as a terminal does
        with suppress(OSError):
            while more := os.read(screen, 4096):  # ends only when all workers have
                shown += more
    os.close(screen)
    *bars, last = [line for line in shown.decode().splitlines() if line.strip()]
    assert (child.returncode, last) == (130, "ubb84: interrupted")
    assert bars and all("/5000" in bar for bar in bars)


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [(*WRITERS[1], "x.csv"), ("rate", *SMALL, "--decoys", "0.1", "--optimise-decoys")],
)
def test_a_redirected_standard_error_gets_no_progress_bar(run, words):
    code, _, errors = run(*words)
    assert (code, errors) == (0, "")
