import json

import pytest

import ubb84
from reference import DATA
from ubb84.rates.results import rounded_down


def test_json_holds_the_released_keys(run):
    code, output, _ = run("rate", "--no-cache", "--json", "--alpha2", "0.5")
    report = json.loads(output)
    assert code == 0
    assert set(report) >= {
        *("status", "rate", "alpha2", "leak", "baseline_rate", "baseline_alpha2", "solve_seconds"),
        *("terms", "bounded_rate", "relaxed", "infeasibility", "decoys", "pulses", "notes"),
        *("settings", "version"),
    }
    assert [term["n"] for term in report["terms"]] == [0, 1, 2, 3]
    assert set(report["terms"][0]) >= {"n", "pa", "p_pass", "gap", "status", "seconds"}
    assert report["rate"] == ubb84.solve(cache=False).rate(0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "status", "rate"),
    [
        (("--visibility", "0.6"), "no_key", 0),
        (("--alpha2", "0", "--p-dark", "0"), "no_key", 0),
        (("--dark-counts", "untrusted", "--eta", "0.1"), "infeasible", None),
    ],
)
def test_a_verdict_without_key_is_no_error(run, flags, status, rate):
    code, output, _ = run("rate", "--json", *flags)
    assert (code, json.loads(output)["status"], json.loads(output)["rate"]) == (0, status, rate)
    assert status in run("rate", *flags)[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "text", "allowed"),
    [
        ("kappa", "0", "0.01 to 1"),
        ("eta", "nan", "1e-9 to 2"),
        ("eta", "-1e-3", "1e-9 to 2"),
        ("p_dark", "-inf", "0 to 0.01"),
        ("f_ec", "inf", "1 to 3"),
        ("na", "2.5", "whole number from 1 to 8"),
        ("nb", "9", "1 to 8"),
        ("visibility", "high", "0.5 to 1"),
        ("flag_bound", "best\nbound", "paper, sharp"),
    ],
)
def test_bad_input_gets_the_librarys_one_line(run, name, text, allowed):
    code, output, error = run("rate", "--" + name.replace("_", "-"), text)
    with pytest.raises(ubb84.SettingError, match=f"{name} must be .*{allowed}") as raised:
        ubb84.Settings(**{name: text if text[0] in "hb" else float(text)})
    assert (code, output, error) == (2, "", f"ubb84: error: {raised.value}\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "named"),
    [
        (("rate", "--alpha2", "21"), "alpha2"),
        (("rate", "--decoys", "0.1,x"), "decoys"),
        (("rate", "--decoys", "1,2,3,4,5,6,7,8,9"), "1 to 8"),
        (("rate", "--pulses", "1e9"), "needs decoys"),
        (("rate", "--decoys", "0", "--solver", "frank-wolfe"), "solver"),
        (("rate", "--certificate", "absent/proof.json"), "folder"),
        (("rate", "--colour"), "--colour"),
        (("simulate", "--pulses", "5", "--out", "x.csv"), "pulses"),
        (("analyse", "x.csv"), "--kappa"),
        ((), "COMMAND"),
    ],
)
def test_other_mistakes_exit_2_with_one_line(run, words, named):
    code, _, error = run(*words)
    assert (code, error.count("\n")) == (2, 1)
    assert named in error


@pytest.mark.parametrize("alpha2", [-1, float("nan"), [0.5, 30], "0.5", None, True])
def test_a_bad_intensity_is_refused(alpha2):
    with pytest.raises(ubb84.SettingError, match="alpha2 must be a number from 0 to 20"):
        ubb84.solve().rate(alpha2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "link",
    [
        ("--slots", "middle"),
        ("--slots", "middle", "--key-basis", "0.9", "--intensity-error", "0.01"),
        ("--kappa-bob", "0.4", "--key-basis", "0.7", "--afterpulse", "0.001"),
    ],
)
def test_the_hint_of_simulate_is_all_that_analyse_needs(run, tmp_path, link):
    table, proof = tmp_path / "counts.xlsx", tmp_path / "proof.json"
    common = ("--eta", "0.2", "--alpha2", "0.4", "--shares", "0.8,0.1,0.1", "--out", table)
    hint = run("simulate", *link, *common)[1].partition(" with ")[2].split()
    code, report, _ = run("analyse", table, *hint, "--na", "1", "--nb", "2", "--certificate", proof)
    assert (code, report.split()[:2], "Warnings" in report) == (0, ["Status", "ok"], False)
    assert ("flag_bound=" in report) == ("p_dark=" in report) == ("middle" not in link)
    assert "for these counts" in run("verify", proof)[1]


@pytest.mark.slow
def test_a_warning_stands_right_below_the_rate(run):
    flags = ("--kappa", "0.505", "--p-dark", "8.5e-7", "--alpha2", "0.75", "--nb", "2")
    report = run("analyse", DATA / "faults" / "honest-default.csv", *flags)[1]
    assert report.split("\n\n")[1].startswith("Warnings:\n- Check kappa")
    assert report.count("Check kappa") == 1


def test_printed_bounds_are_rounded_down():
    assert [rounded_down(x, 3) for x in (0.12399, 0.125, 9.9999e-7)] == [
        "0.123",
        "0.125",
        "9.99e-07",
    ]


def test_every_public_name_resolves():
    assert all(getattr(ubb84, name) for name in ubb84.__all__)
