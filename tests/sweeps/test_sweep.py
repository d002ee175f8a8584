import io
import json
import subprocess
import sys
import time

import pandas as pd
import pytest

import ubb84
from ubb84 import Settings
from ubb84.sweeps import sweep as running
from ubb84.sweeps import sweep_rows

SMALL = Settings(na=2, nb=2)


@pytest.mark.slow
@pytest.mark.workers
def test_a_row_for_each_point_with_the_librarys_rate(run, tmp_path):
    out = tmp_path / "sweep.csv"
    axes = ("--vary", "eta=0.01:1:5:log", "--vary", "dark-counts=trusted,untrusted")
    assert run("sweep", *axes, "--nb", "2", "--out", out)[0] == 0
    table = pd.read_csv(out)
    assert list(table.eta[::2]) == pytest.approx([0.01, 0.1**1.5, 0.1, 0.1**0.5, 1])
    assert set(table.status) == {"ok", "infeasible"}
    for row in table.itertuples():
        expected = ubb84.key_rate(Settings(eta=row.eta, dark_counts=row.dark_counts, nb=2))
        assert row.status == expected.status
        if expected.rate is None:
            assert pd.isna(row.rate)
        else:
            assert row.rate == pytest.approx(expected.rate, rel=1e-4)
    assert [path.name for path in tmp_path.glob("sweep*")] == ["sweep.csv"]


def test_a_failed_point_does_not_disturb_the_others(monkeypatch):
    solutions = sweep_rows.solutions

    def fragile(many, *arguments, **options):
        assert all(settings.eta != 0.2 for settings in many)
        return solutions(many, *arguments, **options)

    monkeypatch.setattr(sweep_rows, "solutions", fragile)
    table = ubb84.sweep({"eta": [0.1, 0.2, 0.3]}, SMALL)
    assert list(table.status) == ["ok", "failed", "ok"]
    assert pd.isna(table.rate[1])


def test_intensities_and_decoys_can_be_swept():
    ideal = ubb84.sweep({"alpha2": [0.5]}, SMALL)
    finite = ubb84.sweep({"alpha2": [0.5]}, SMALL, decoys=[0.1, 0])
    assert ideal.rate[0] == ubb84.solve(SMALL).rate(0.5)
    assert 0.8 * ideal.rate[0] < finite.rate[0] < ideal.rate[0]


@pytest.mark.slow
def test_pulses_can_be_swept(run):
    flags = ("--na", "1", "--nb", "1", "--alpha2", "0.3", "--vary", "pulses=1e7:1e12:3:log")
    code, output, _ = run("sweep", *flags, "--decoys", "0.05,0", "--out", "-")
    table = pd.read_csv(io.StringIO(output))
    assert (code, list(table.pulses)) == (0, [10**7, 3162277660, 10**12])
    assert table.rate[0] < table.rate[1] < table.rate[2]
    assert "pulses needs decoys" in run("sweep", *flags, "--out", "-")[2]


def test_released_columns_keep_their_places_and_new_settings_follow():
    table = ubb84.sweep({"kappa_bob": [None, 0.5], "slots": ["all"]}, SMALL)
    assert " ".join(table.columns) == (
        "kappa eta p_dark dark_counts trusted_loss visibility flag_bound na nb f_ec slack decoys "
        "pulses alpha2 status rate leak baseline_rate baseline_alpha2 bounded_rate least_slack "
        "relative_gap notes version kappa_bob key_basis slots intensity_error "
        "key_basis_bob bob_choice test_share states mismatch state_error leakage basis_error "
        "state_intensities phase_memory intensity_memory detector_memory dead_time_kind"
    )
    assert table.kappa_bob.isna().tolist() == [True, False]
    assert table.rate[0] == pytest.approx(table.rate[1], rel=1e-4)


@pytest.mark.parametrize(
    ("name", "read"), [("x.XLSX", pd.read_excel), ("x.tsv", pd.read_table), ("x", pd.read_csv)]
)
def test_the_suffix_picks_the_format(tmp_path, name, read):
    table = ubb84.sweep({"eta": [0.1, 1]}, SMALL, out=tmp_path / name)
    written = read(tmp_path / name)
    assert list(written.columns) == list(table.columns)
    assert list(written.rate) == pytest.approx(list(table.rate), rel=1e-12)


@pytest.mark.slow
def test_a_killed_sweep_loses_no_finished_point(tmp_path, monkeypatch):
    out, journal = tmp_path / "sweep.csv", tmp_path / "sweep.csv.partial"
    out.write_text("an earlier table")
    words = ["sweep", "--vary", "kappa=0.01:1:100", "--no-cache", "--out", str(out)]
    with subprocess.Popen(
        [sys.executable, "-m", "ubb84", *words], stderr=subprocess.DEVNULL
    ) as child:
        while child.poll() is None and not (
            journal.exists() and journal.read_text().endswith("}\n")
        ):
            time.sleep(0.02)
        child.kill()
    finished = sum(len(json.loads(line)) for line in journal.read_text().split("\n")[:-1] if line)
    assert 0 < finished < 100
    assert out.read_text() == "an earlier table"
    with journal.open("a") as file:
        file.write('{"cut short": {"eta"')

    from ubb84.cli import main

    chunks, asked = running._chunks, []
    monkeypatch.setattr(running, "_chunks", lambda left: asked.extend(left) or chunks(left))
    assert main(words) == 0
    assert len(asked) == 100 - finished
    assert pd.read_csv(out).rate.is_monotonic_increasing


@pytest.mark.slow
@pytest.mark.parametrize(
    ("axes", "message"),
    [
        (["eta=0.1:1:1000", "kappa=0.1:1:1000"], "100000 points"),
        (["eta=0.1:1:99999999999999"], "100000 points"),
        (["eta=0:1:5"], "eta must be"),
        (["p_dark=0:0.01:5:log"], "above 0"),
        (["na=1:4:3"], "whole number"),
        (["colour=1:2:3"], "must name one of"),
        (["eta=0.1:1"], "FIRST:LAST:COUNT"),
        (["eta=0.1", "eta=0.2"], "once"),
        (["pulses=1e3,0"], "pulses must be"),
    ],
)
def test_a_bad_grid_is_refused_before_any_work(run, tmp_path, axes, message):
    code, _, error = run("sweep", *(f"--vary={axis}" for axis in axes), "--out", tmp_path / "x.csv")
    assert (code, list(tmp_path.iterdir())) == (2, [])
    assert message in error


@pytest.mark.slow
def test_dask_gives_the_same_table():
    from distributed import LocalCluster

    vary = {"kappa": [n / 10 for n in range(1, 11)]}
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **options) as cluster:
        remote = ubb84.sweep(vary, SMALL, scheduler=cluster.scheduler_address, cache=False)
        assert cluster.scheduler.n_tasks == 2
    pd.testing.assert_frame_equal(
        remote, ubb84.sweep(vary, SMALL, cache=False), rtol=1e-5, atol=1e-5
    )


@pytest.mark.slow
def test_a_scheduler_that_goes_away_ends_the_sweep_in_one_line(tmp_path):
    from distributed import LocalCluster

    out, journal = tmp_path / "sweep.csv", tmp_path / "sweep.csv.partial"
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    words = ["sweep", "--vary", "kappa=0.01:1:1000", "--no-cache", "--out", out, "--scheduler"]
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster:
        child = subprocess.Popen(
            [sys.executable, "-m", "ubb84", *words, cluster.scheduler_address],
            stderr=subprocess.PIPE,
            text=True,
        )
        while child.poll() is None and not journal.exists():
            time.sleep(0.02)
    with child:
        try:
            lines = child.communicate(timeout=60)[1].splitlines()
        finally:
            child.kill()
    (line,) = lines
    assert (child.returncode, out.exists()) == (2, False)
    assert line.startswith("ubb84: error: the Dask scheduler went away")
    assert '"failed"' not in journal.read_text()
