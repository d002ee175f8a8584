import json
from dataclasses import replace

import numpy as np
import pytest

import ubb84
from reference import DATA
from ubb84 import Settings
from ubb84.optics.click_patterns import CLICKED, DETECTORS
from ubb84.tables.count_tables import Counts
from ubb84.tables.honest_tables import expected_counts
from ubb84.tables.table_frames import to_frame

LINK = Settings(visibility=0.98)
KNOWN = {"kappa": 0.5, "p_dark": 8.5e-7, "alpha2": 0.6}
INTENSITIES = (0.6, 0.1, 0.0)


def analyse(counts, **changes):
    table = to_frame(Counts(INTENSITIES, np.round(counts)))
    return ubb84.analyse(table, **{**KNOWN, "nb": 2, "na": 2, **changes})


@pytest.fixture(scope="module")
def honest():
    counts = expected_counts(LINK, INTENSITIES, 1e11)
    return counts, analyse(counts)


@pytest.mark.slow
def test_round_trip_through_the_commands(run, tmp_path):
    path = tmp_path / "counts.csv"
    assert run("simulate", "--pulses", "8e11", "--seed", "3", "--out", path)[0] == 0
    flags = ("analyse", path, "--kappa", "0.5", "--p-dark", "8.5e-7", "--alpha2", "0.75")
    report, ideal = json.loads(run(*flags, "--json")[1]), ubb84.key_rate()
    assert 0.9 * ideal.rate < report["rate"] < ideal.rate
    assert set(report) >= set(ideal.to_dict())
    assert [row["pulses"] for row in report["intensities"]] == [8 * 10**11] * 3
    assert report["settings"]["eta"] == pytest.approx(0.5, rel=1e-3)
    assert "not a finite-key length" in report["notes"][0]
    assert "not a finite-key length" in run(*flags, "--nb", "1")[1]
    code, _, error = run(*flags[:-1], "0.7")
    assert code == 2
    assert "0.75, 0.1, 0" in error


@pytest.mark.slow
def test_the_sample_of_version_1_still_gives_its_rate():
    result = ubb84.analyse(DATA / "counts-v1.csv", **KNOWN)
    assert result.rate == pytest.approx(0.0204336, rel=1e-3)
    assert result.rate < ubb84.solve(LINK).rate(0.6)


@pytest.mark.slow
def test_over_many_seeds_the_rate_never_exceeds_the_ideal_one():
    link = Settings(visibility=0.98, na=2, nb=2)
    ideal = ubb84.solve(link).rate(0.6)
    for seed in range(20):
        table = ubb84.simulate(link, pulses=10 ** (8 + seed % 8), seed=seed, alpha2=0.6)
        assert 0 < ubb84.analyse(table, na=2, nb=2, **KNOWN).rate < ideal


@pytest.mark.slow
def test_the_leak_comes_from_the_data_and_errs_upwards(honest):
    exact = ubb84.solve(LINK).result(0.6).leak
    assert exact < honest[1].leak < 1.01 * exact
    assert honest[1].intensities[0].error_rate == pytest.approx(0.01, rel=0.1)


@pytest.mark.slow
def test_unequal_choices_of_phase_bias_nothing(honest):
    counts, balanced = honest
    lopsided = analyse(counts * np.outer([1.8, 0.2, 1.8, 0.2], [1.8, 0.2])[..., None])
    assert 0.9 * balanced.rate < lopsided.rate < balanced.rate
    assert "not chosen equally often" in lopsided.notes[1]
    assert len(balanced.notes) == 1


def test_unequal_detectors_give_less_key_and_a_warning(honest):
    counts, balanced = honest
    # Each location of an honest link clicks on its own. The second detector sees 10% less light.
    unlit = 1 - expected_counts(replace(LINK, p_dark=0), INTENSITIES, 8) @ CLICKED
    silent = (unlit ** [0.95, 1, 0.9, 0.95] * (1 - LINK.p_dark) ** DETECTORS)[..., None, :]
    result = analyse(np.where(CLICKED, 1 - silent, silent).prod(axis=-1) * counts[0, 0, 0].sum())
    assert 0.7 * balanced.rate < result.rate < balanced.rate
    assert "equally efficient" in result.notes[1]


@pytest.mark.slow
@pytest.mark.parametrize("bound", ["paper", "sharp"])
def test_intercept_resend_gives_no_key(bound):
    # Eve reads each pulse in a random basis, and sends the state that she found.
    clean = expected_counts(Settings(), INTENSITIES, 1e13)
    resent = clean / 2 + (np.roll(clean, 1, axis=1) + np.roll(clean, -1, axis=1)) / 4
    result = analyse(resent, flag_bound=bound, f_ec=1, na=3, nb=4)
    assert result.intensities[0].error_rate == pytest.approx(0.25, abs=0.01)
    assert not result.rate


@pytest.mark.slow
def test_trusted_detectors_raise_the_sharp_rate(honest):
    rates = [analyse(honest[0], flag_bound="sharp", eta_det=e).rate for e in (1, 0.55)]
    assert rates[0] < rates[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "outcome", "cause"),
    [
        ({"kappa": 0.4}, "late", "slots suggest 0.5"),
        ({"p_dark": 1e-5}, "alpha2 0 is too rare", "vacuum pulses suggest 8.5e-07"),
        ({"eta_det": 0.1}, "too", "A wrong eta_det"),
    ],
)
def test_data_that_no_state_fits_name_the_conflict_and_its_cause(changes, outcome, cause):
    result = analyse(expected_counts(Settings(), INTENSITIES, 1e11), na=3, nb=4, **changes)
    assert (result.status, result.rate) == ("infeasible", None)
    assert outcome in " ".join(result.conflicts)
    assert cause in " ".join(result.causes)


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{"kappa": 0.4}, {"eta_det": 0.1}])
def test_a_doubtful_calibration_is_named_even_if_some_state_fits(honest, changes):
    result = analyse(honest[0], **changes)
    assert result.status == "ok"
    assert f"Check {next(iter(changes))}" in result.notes[-1]


@pytest.mark.slow
def test_swapped_columns_are_pointed_out(honest):
    def swapped(order):
        return analyse(honest[0][..., CLICKED[:, order] @ [8, 4, 2, 1]])

    assert "look swapped" in swapped([3, 1, 2, 0]).causes[0]
    assert "look swapped" in " ".join(swapped([0, 2, 1, 3]).notes)
