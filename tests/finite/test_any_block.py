"""Blocks as laboratories count them, and the files that once gave too much key."""

import json
import re
from dataclasses import replace

import pytest

import ubb84
from reference import DATA
from ubb84 import CountsError, SettingError, Settings, VerificationError
from ubb84.notes import Kind, of_kind

FAULTS = DATA / "faults"
LINK = Settings(eta=0.1, visibility=0.98, key_basis=0.9, slots="middle")
PROTOCOL = {"alpha2": 0.4, "decoys": (0.06, 0), "shares": (0.9, 0.09, 0.01)}
LABORATORY = Settings(kappa=1, eta=0.04, p_dark=1e-6, visibility=0.98, key_basis=0.9)


@pytest.fixture(scope="module")
def plan():
    return ubb84.plan(LINK, **PROTOCOL, block=10**8)


def length(plan, table, **options):
    return ubb84.key_length(FAULTS / plan, FAULTS / table, **options)


@pytest.mark.slow
def test_one_plan_serves_any_size_and_says_when_that_costs_key(plan):
    assert (plan.scoring, plan.block_size, plan.budget.renyi) == ("phase-errors", "any", 0)
    for block, noted in ((123_456_789, False), (2 * 10**7, True), (10**11, True)):
        key = ubb84.key_length(plan, ubb84.simulate(LINK, **PROTOCOL, block=block))
        best = ubb84.plan(LINK, **PROTOCOL, block=block)
        assert 0.5 * best.length < key.length < best.length + 4 * best.spread
        assert ("plan for this block's size" in key.notes[-1]) == noted


def test_sent_may_be_rounded_or_missing_and_checks_the_shares_if_it_is_there(plan):
    table = plan.simulate()
    full, bare = (ubb84.key_length(plan, each) for each in (table, table.drop(columns="sent")))
    typed = table.assign(sent=["9.0e7", "9.0e6", "1.0e6"]).to_csv(index=False).encode()
    assert full.length == bare.length == ubb84.key_length(plan, typed).length > 0
    assert (bare.block, bare.rate, full.block) == (None, None, 10**8)
    with pytest.raises(CountsError, match="the plan's share is"):
        ubb84.key_length(plan, table.assign(sent=table.sent * [1, 2, 1]))


def test_a_plan_from_a_table_without_sent_needs_the_shares(plan):
    table = plan.simulate().drop(columns="sent")
    with pytest.raises(SettingError, match="shares must be given"):
        ubb84.plan(LINK, table=table)
    again = ubb84.plan(LINK, table=table, shares=plan.shares)
    assert again.length == pytest.approx(plan.length, rel=0.1)
    assert ubb84.key_length(again, table).estimate


@pytest.mark.slow
def test_scores_from_entropies_stay_where_they_give_more_and_need_their_size(run, tmp_path):
    link = replace(LINK, eta=1)
    old, new = (ubb84.plan(link, **PROTOCOL, block=10**8, ends=e) for e in ("pulses", "clicks"))
    assert (old.scoring, old.block_size, new.block_size) == ("entropy", "fixed", "any")
    assert old.length > 1.005 * new.length
    longer = ubb84.simulate(link, **PROTOCOL, block=10**8 + 10)
    assert ubb84.key_length(new, longer).status == "ok"
    for table in (longer, longer.drop(columns="sent")):
        with pytest.raises(CountsError, match="--ends clicks"):
            ubb84.key_length(old, table)
    for each, words in ((old, "must not end at a count of clicks"), (new, "may have any size")):
        each.save(tmp_path / "plan.json")
        assert words in run("verify", tmp_path / "plan.json")[1]
    assert (
        "needs slots set to middle"
        in run("plan", "--block", 1e8, "--ends", "clicks", "--slots", "all")[2]
    )


@pytest.mark.slow
@pytest.mark.parametrize("block", [10**8, 10**11, 10**15])
def test_a_generator_of_16_bits_can_draw_what_the_search_picks(block):
    plan = ubb84.plan(replace(LINK, key_basis=None, states=3, visibility=1), block=block)
    assert sum(plan.shares) == 1
    assert all(p * 2**16 % 1 == 0 for p in (*plan.shares, plan.key_basis, plan.key_basis_bob))


@pytest.mark.slow
def test_the_leak_and_the_kept_bits_have_their_conditions_wherever_they_are_read(
    run, plan, tmp_path
):
    plan.save(path := tmp_path / "plan.json")
    plan.simulate().to_csv(table := tmp_path / "block.csv", index=False)
    for words in (("verify", path), ("length", path, table), ("plan", "--block", 1e8)):
        said = " ".join(run(*words)[1].split())
        for condition in (
            "both directions",
            "Cascade",
            "disclosed sample",
            "depend on Bob's basis",
        ):
            assert condition in said
    assert "both directions" in " ".join(run("length", "--help")[1].split())
    assert "The leak is an estimate" in run("length", path, table)[1]
    assert "estimate" not in run("length", path, table, "--leak", 2e5)[1]


@pytest.mark.slow
def test_with_dead_time_the_search_finds_the_most_bits_per_second():
    link = Settings(kappa=1, eta=0.02, p_dark=6.7e-7, visibility=0.98, f_ec=1.16)
    options = {"block": 2e10, "afterpulse": 0.02, "dead_time": 10_000, "clock": 80}
    best = ubb84.plan(link, **options)
    for alpha2 in (0.08, 0.1, 0.15, 0.267):
        assert ubb84.plan(link, **options, alpha2=alpha2).bits_per_second < best.bits_per_second
    table = best.simulate()
    assert ubb84.key_length(best, table).length == pytest.approx(best.length, abs=4 * best.spread)
    again = ubb84.plan(best.settings, table=table, dead_time=10_000, clock=80)
    assert again.block_seconds == best.block_seconds == 250
    assert again.length == pytest.approx(best.length, abs=4 * best.spread)

    # The real block of a free-running laser is what a plan for its protocol now expects.
    old = json.loads((FAULTS / "dead.json").read_text())
    protocol = {name: old[name] for name in ("alpha2", "decoys", "shares")}
    same = ubb84.plan(replace(link, key_basis=old["key_basis"]), **options, **protocol)
    real = ubb84.key_length(same, FAULTS / "dead-real.csv")
    assert real.length == pytest.approx(same.length, abs=4 * same.spread)


@pytest.mark.parametrize(
    ("plan", "table", "message"),
    [
        ("long.json", "long-mu-off.csv", "0.68731888, 0.0057256628, 0, but the plan's are 0.688"),
        ("long.json", "long-bases-off.csv", "36.5% too few test rounds"),
        ("lab.json", "fixed-detections.csv", "--ends clicks"),
    ],
)
def test_a_table_that_is_not_the_plans_is_refused(plan, table, message):
    with pytest.raises(CountsError, match=message):
        length(plan, table)


def test_a_block_that_ended_at_a_count_of_clicks_gets_a_length_under_a_new_plan():
    protocol = {"alpha2": 0.25, "decoys": (0.05, 0), "shares": (0.8, 0.15, 0.05)}
    plan = ubb84.plan(LABORATORY, block=10**10, **protocol, ends="clicks")
    key = ubb84.key_length(plan, FAULTS / "fixed-detections.csv")
    assert key.length == pytest.approx(plan.length, abs=3 * plan.spread)


def test_a_released_plan_gives_its_length_however_the_files_were_saved():
    exact = length("plan.json", "block.csv")
    assert exact.length == 34759621  # as the release that wrote it says
    assert length("plan-null-as-empty.json", "block.csv").length == exact.length
    typed, rounded = length("plan.json", "mu3.csv"), length("plan.json", "sent4.csv")
    assert (typed.length, "0.66768, 0.02184, 0" in " ".join(typed.notes)) == (exact.length, True)
    assert 0.999 * exact.length < rounded.length < exact.length
    assert "worse end" in " ".join(rounded.notes)


def test_a_plans_own_clicks_are_an_estimate_whatever_else_is_retyped(plan):
    assert length("made-from-it.json", "nominal-sent.csv").estimate
    assert not length("made-from-it.json", "intercepted.csv").estimate
    table = ubb84.simulate(LINK, **PROTOCOL, block=10**9)
    fitted = ubb84.plan(LINK, table=table, block=10**8)
    assert ubb84.key_length(fitted, table.assign(kept=table.kept + (table.index > 0))).estimate


def test_no_key_names_the_error_rate():
    assert "25.50%, where the plan expects 1.01%" in length("lab.json", "intercepted.csv").causes[0]


def test_impossible_numbers_in_a_plan_are_refused_in_one_line(run):
    with pytest.raises(VerificationError, match="a frequency is negative"):
        ubb84.verify(FAULTS / "negative-frequency.json")
    code, _, errors = run("length", FAULTS / "huge-score.json", FAULTS / "huge-score.csv")
    assert (code, errors) == (1, "ubb84: not proven: a score is beyond 1e+15 bits\n")


@pytest.mark.slow
def test_a_plan_from_a_table_warns_of_the_chances_that_it_cannot_show():
    guessed = ubb84.plan(Settings(kappa=1), table=FAULTS / "a90b50.csv")
    (warning,) = of_kind(guessed.notes, Kind.DOUBT)
    assert (guessed.key_basis, guessed.settings.key_basis_bob) == (0.75, None)
    assert re.search(
        r"0\.(9|8999|9001) for Alice and key_basis_bob 0.5, or with a test_share", warning
    )
    link = Settings(kappa=1, key_basis=0.9, key_basis_bob=0.5)
    plan = ubb84.plan(link, table=FAULTS / "a90b50.csv")
    assert (plan.status, plan.key_basis_bob, plan.shares) == ("ok", 0.5, (0.8, 0.15, 0.05))

    patterns = ubb84.simulate(replace(LINK, slots="all"), **PROTOCOL, block=10**10)
    patterns.loc[patterns.bob_phase == 90, "count"] *= 9  # Bob chose evenly
    shown = ubb84.plan(table=patterns)
    assert (shown.status, shown.key_basis, shown.key_basis_bob) == ("ok", 0.9, 0.5)
    patterns.loc[patterns.bob_phase == 90, "count"] *= 3
    with pytest.raises(CountsError, match=r"0\.9 for Alice and 0\.25 for Bob"):
        ubb84.plan(table=patterns)
