"""A link in a laboratory's own units, by flags, by a file of settings, and by a preset."""

import io
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ubb84
from reference import DATA
from ubb84 import Link, SettingError, Settings
from ubb84.optics.click_patterns import recorded_by
from ubb84.optics.link_statistics import photon_statistics
from ubb84.request.receivers import receiver_of
from ubb84.request.settings_files import (
    PRESET_FOLDER,
    PRESETS,
    preset,
    read_settings,
    settings_text,
)
from ubb84.request.units import in_proof_units
from ubb84.tables.channel_files import read_channel

SAMPLE = DATA / "settings-v1.toml"
KAPPA = 10**-0.25


@pytest.fixture
def report(run):
    def of(*words):
        code, output, error = run(*words, "--json")
        assert code == 0, error
        return json.loads(output)

    return of


@pytest.mark.parametrize("slots", ["all", "middle"])
@pytest.mark.parametrize(("kappa", "kappa_bob"), [(1, None), (0.3, None), (0.5, 0.8)])
@pytest.mark.parametrize("loss_db", [3.5, 20, 90])
def test_the_loss_is_that_of_one_photon_from_alice_to_a_recorded_click(
    slots, kappa, kappa_bob, loss_db
):
    values = {"slots": slots, "kappa": kappa, "kappa_bob": kappa_bob, "p_dark": 0}
    link = Settings(**in_proof_units(values | {"loss_db": loss_db}))
    clicks = photon_statistics(link, 1)[0] @ recorded_by(receiver_of(link))
    assert clicks == pytest.approx(10 ** (-loss_db / 10), rel=1e-9, abs=0)


@pytest.mark.parametrize("loss_db", [0, 90])
def test_both_ends_of_the_loss_give_the_textbook_rate(loss_db):
    link = Link(kappa=1, slots="middle", p_dark=0, loss_db=loss_db, mu=1, na=1)
    result = link.key_rate(cache=False)
    assert result.rate == pytest.approx(10 ** (-loss_db / 10) / np.e / 2, rel=1e-4, abs=0)
    assert ubb84.verify(ubb84.certificate(result)) == result.rate


def test_a_file_gives_what_the_converted_flags_do(report):
    found = report("rate", "--settings", SAMPLE)
    expected = {"kappa": KAPPA, "eta": 10**-1.75 * (1 + KAPPA) / KAPPA}
    expected |= {"visibility": 0.98, "p_dark": 1e-6, "key_basis": 0.9}
    assert {name: found["settings"][name] for name in expected} == pytest.approx(expected)
    assert [found["alpha2"], *found["decoys"]] == pytest.approx(
        np.array([0.5, 0.1, 0]) / (1 + KAPPA)
    )
    assert Link(SAMPLE).key_rate().rate == found["rate"] > 0


def test_flags_override_a_file_in_any_unit(report):
    found = report("rate", "--settings", SAMPLE, "--kappa", "1", "--p-dark", "0", "--alpha2", "0.3")
    assert found["settings"]["eta"] == pytest.approx(2 * 10**-1.75)
    assert (found["settings"]["p_dark"], found["alpha2"], found["decoys"]) == (0, 0.3, [0.05, 0])
    found = report("rate", "--settings", SAMPLE, "--kappa", "1", "--gate", "2", "--decoys", "0.2,0")
    assert (found["settings"]["p_dark"], found["alpha2"], found["decoys"]) == (2e-6, 0.25, [0.1, 0])


@pytest.mark.slow
def test_one_file_serves_every_command(run, report, tmp_path):
    plan, block = tmp_path / "plan.json", tmp_path / "block.csv"
    planned = report("plan", "--settings", SAMPLE, "--out", plan)
    assert (planned["block"], planned["clock"], planned["status"]) == (1e9, 625, "ok")
    assert run("simulate", "--plan", plan, "--loss-db", "14.5", "--out", block)[0] == 0
    found = report("analyse", block, "--settings", SAMPLE)
    assert found["settings"]["eta"] == pytest.approx(10**0.3 * planned["settings"]["eta"], rel=0.01)
    assert report("plan", "--settings", SAMPLE, "--from", block)["length"] > planned["length"]


def test_mu_names_a_signal_that_a_table_gives_as_alpha2_to_three_digits():
    found = Link(kappa=0.56, mu=0.668, key_basis=0.979).analyse(DATA / "faults" / "block.csv")
    assert found.alpha2 == 0.428


def test_a_plans_loss_is_that_of_the_middle_slot():
    protocol = {"mu": 0.5, "decoys": [0.1, 0], "shares": [0.8, 0.1, 0.1], "key_basis": 0.9}
    assert Link(kappa=1, loss_db=10).plan(block=1e8, **protocol).settings.eta == 0.2


@pytest.mark.slow
def test_a_sweep_converts_at_each_of_its_points(run):
    axes = ("--vary", "modulator-loss-db=0,3", "--vary", "loss_db=10,20")
    code, output, error = run("sweep", "--settings", SAMPLE, *axes, "--out", "-")
    table = pd.read_csv(io.StringIO(output))
    assert (code, list(table.loss_db), list(table.mu)) == (0, [10, 20] * 2, [0.5] * 4), error
    assert list(table.eta * table.kappa / (1 + table.kappa)) == pytest.approx([0.1, 0.01] * 2)
    weak = table.decoys.str.split().str[0].astype(float)
    assert list(weak * (1 + table.kappa)) == pytest.approx([0.1] * 4)


def test_a_sweep_is_plotted_in_the_unit_that_it_varied():
    table = Link(slots="middle", clock=2).sweep({"loss_db": [10, 20]})
    assert "Total loss" in str(ubb84.plot(table).dimensions("key", "label"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("rate --eta 0.1 --loss-db 10", "eta and loss_db give the same quantity"),
        ("plan --block 1e9 --mu 0.5 --alpha2 0.2", "alpha2 and mu give the same"),
        ("rate --kappa 1 --modulator-loss-db 0", "kappa and modulator_loss_db give"),
        ("rate --visibility 1 --error-rate 0", "visibility and error_rate give"),
        ("rate --p-dark 0 --dark-rate 1 --gate 1", "p_dark and dark_rate give"),
        ("sweep --eta 0.1 --vary loss_db=1,2 --out -", "eta and loss_db give"),
        ("rate --dark-rate 100", "dark_rate needs gate"),
        ("rate --gate 1", "gate needs dark_rate"),
        ("rate --dark-rate 1e6 --gate 100", "must be at most 0.01 counts, not 0.1"),
        ("rate --loss-db 91", "loss_db must be a number from 0 to 90"),
        ("rate --error-rate 1", "error_rate must be a number from 0 to 0.25"),
        ("rate --loss-db 1", "loss_db must be from 1.250 to 90 here"),
        ("rate --loss-db 1 --slots middle", "loss_db must be from 1.761 to 90 here"),
        ("rate --eta 1.5", "1e-9 to 1 with all three slots"),
        ("rate --preset gis", "preset must be one of paper, gys"),
        ("rate --preset satellite-downlink", "needs one loss in place of the channel"),
        ("rate --settings absent.toml", "cannot read 'absent.toml'"),
        ("analyse x.csv --kappa 1", "alpha2 must be given, as --alpha2 or as --mu"),
    ],
)
def test_a_mistake_in_the_flags_gets_one_line(run, words, message):
    code, _, error = run(*words.split())
    assert (code, error.count("\n")) == (2, 1)
    assert message in error


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("los_db = 3", "'los_db' is no setting; the nearest is loss_db"),
        ("loss = 3", "the nearest is loss_db"),
        ("Visibilty = 1", "the nearest is visibility"),
        ("eta = 0.1\nloss-db = 3", "eta and loss_db give the same"),
        ("loss_db = 3\nloss-db = 4", "given twice"),
        ("kappa = 0,5", "in 'kappa = 0,5'; write no decimal comma"),
        ("mu = 1\nloss_db = 3 dB\n", "in 'loss_db = 3 dB'"),
        ("kappa = true", "kappa must be a number from 0.01 to 1"),
        ("kappa = nan", "kappa must be a number from 0.01 to 1"),
        ("decoys = 0.1", "decoys must be 1 to 8 values"),
        ("shares = [0.5, 0.1]", "add up to 1"),
        ("window = 2026-01-01", "window must be a list of numbers"),
        ("[detector]\np_dark = 0", "remove the line [detector]"),
        ("format_version = 4", "format_version must be from 1 to 3"),
        ("plan.blok = 1e9", "the nearest is block"),
        ("plan = 1", "plan must be followed by a setting"),
        ('plan.channel = "pass.csv"', "channel is shared by all commands"),
        ('sweep = "key"', 'sweep must be "rate" or "plan"'),
        ("[channel]\ntext = '''\ntime,loss'''\nkappa = 1", "must come last"),
        ("[channel]\nbase64 = '''\n?'''", "is damaged"),
        ("title = 3", "title must be text"),
        ('channel = "pass.csv"', "cannot reach"),
        ("mu = " + "[" * 5000, "not TOML"),
        ("#" * 100_001, "at most 100 kB"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_in_a_file_is_named(text, message):
    with pytest.raises(SettingError, match=re.escape(message)):
        read_settings(text.encode())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_what_is_written_reads_back_from_any_editor(encoding):
    file = replace(read_settings(SAMPLE), source='März "3"\n\\ \x7f')
    assert read_settings(settings_text(file).replace("\n", "\r\n").encode(encoding)) == file


@pytest.mark.slow
def test_a_file_may_hold_its_pass(report, tmp_path):
    path, its_pass = DATA / "settings-v2.toml", DATA / "channel-v1.csv"
    apart = Link(kappa=1, clock=100, gate=1, channel=its_pass).plan().length
    out = tmp_path / "plan.json"
    assert report("plan", "--settings", path, "--out", out)["length"] == apart > 0
    for data in (its_pass.read_bytes(), b"\n\r\n'a'", b"'''", b"PK\x03\xff" * 50_000):
        file = replace(read_settings(path), values={"channel": [data]})
        assert read_settings(settings_text(file).encode()) == file


def test_each_preset_is_a_file_that_says_where_its_figures_come_from():
    assert sorted(PRESETS) == sorted(path.stem for path in PRESET_FOLDER.glob("*.toml"))
    for name in PRESETS:
        assert preset(name).source.startswith(("After ", "An illustration"))
    (path,) = preset("satellite-downlink").values["channel"]
    assert read_channel(path).efficiency.max() == pytest.approx(1e-3)


def test_no_output_replaces_the_settings(run, tmp_path):
    (path := tmp_path / "link.toml").write_text("loss_db = 10")
    assert "would replace" in run("rate", "--settings", path, "--certificate", path)[2]


def test_a_file_overrides_a_preset():
    link = Link(b"loss_db = 20", preset="gys").key_rate().settings
    assert (link.visibility, link.eta * link.kappa / (1 + link.kappa)) == (
        0.934,
        pytest.approx(0.01),
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["passive-polarisation", "satellite-downlink"])
def test_the_illustrations_give_key(report, name):
    found = report("plan", "--preset", name)
    assert (found["status"], found["window"] is None) == ("ok", "satellite" not in name)


def test_a_channel_takes_the_place_of_a_files_loss_and_block():
    channel = preset("satellite-downlink").values["channel"]
    assert Link(SAMPLE).plan(channel=channel, window=[-10, 10]).block == 20 * 625e6
