"""The rules of counting, on logs small enough to check by eye, and against a slow reference."""

import numpy as np
import pandas as pd
import pytest

import ubb84
from click_logs import HEADER, PROTOCOLS, log_of, plan_of, separate_plan, totals
from slow_counting import count_slowly
from ubb84.clicks import log_reading, sifting

WHOLE = {"first": 0, "last": 1000}


def kept_slots(plan, *rows, **options):
    found = ubb84.count(plan, log_of(*rows), sift=True, **WHOLE | options)
    return found.sifted["slot"].tolist()


def key_click(slot, detector=0, gate="in"):
    return f"{slot},{detector},{gate},0.5,key,key,"


def test_a_round_counts_only_after_n_slots_without_any_click():
    rows = [key_click(100), key_click(110, 1), key_click(120), key_click(131, 1)]
    assert kept_slots(separate_plan(), *rows) == [100, 131]  # 110 stops 120, though it is left out


def test_a_part_of_a_period_rounds_a_separate_dead_time_up():
    rows = key_click(100), key_click(111, 1), key_click(123)
    assert kept_slots(separate_plan(dead_time=10.1), *rows) == [100, 123]


def test_a_click_after_the_gate_is_no_outcome_but_stops_later_rounds():
    rows = "100,0,after,,,,", key_click(105, 1), key_click(200), key_click(200, 1, "after")
    found = ubb84.count(separate_plan(), log_of(*rows), sift=True, **WHOLE)
    assert found.sifted.to_numpy().tolist() == [[200, 0]]
    assert (totals(found)["crowded"], found.rounds.double_clicks) == (1, 0)


@pytest.mark.parametrize(
    ("later", "crowded"),
    [("110,1,after,,,,", 1), ("111,1,before,0.5,key,test,", 0), ("105,0,in,,,,", 0)],
)
def test_a_round_is_crowded_if_the_other_detector_clicks_in_its_window(later, crowded):
    found = ubb84.count(separate_plan(), log_of(key_click(100), later), **WHOLE)
    assert (totals(found)["kept"], totals(found)["crowded"]) == (1, crowded)


def test_crowding_goes_by_the_physical_detector_and_the_key_by_the_bit():
    rows = "100,0,in,0.5,key,key,,1", "105,1,in,,,,,1", "200,0,in,0.5,key,key,,0", "205,0,in,,,,,1"
    log = log_of(*rows, header=HEADER.replace("\n", ",bob_bit\n"))
    found = ubb84.count(separate_plan(), log, sift=True, **WHOLE)
    assert found.sifted.to_numpy().tolist() == [[100, 1], [200, 0]]
    assert totals(found)["crowded"] == 1


def test_the_other_arm_stops_a_later_round_but_neither_drops_nor_crowds_this_one():
    rows = key_click(100), "100,1,in,0.5,key,test,", "200,0,in,0.5,key,test,", key_click(210)
    found = ubb84.count(separate_plan("passive"), log_of(*rows), **WHOLE)
    assert (totals(found)["kept"], totals(found)["crowded"]) == (1, 0)


def test_the_windows_run_across_the_ends_of_a_block():
    rows = key_click(95), key_click(101, 1), key_click(199), key_click(205, 1)
    found = ubb84.count(separate_plan(), log_of(*rows), first=100, last=199, sift=True)
    assert (found.sifted["slot"].tolist(), totals(found)["crowded"]) == ([199], 1)
    assert found.rounds.rows_outside == 2


def test_by_default_the_block_leaves_out_a_dead_time_at_each_end():
    rows = [key_click(slot) for slot in (100, 150, 195, 200)]
    found = ubb84.count(separate_plan(), log_of(*rows), sift=True)
    assert (found.first, found.last, found.sifted["slot"].tolist()) == (110, 190, [150])


@pytest.mark.slow
def test_with_a_phase_memory_the_round_after_a_click_does_not_count():
    rows = [key_click(100), key_click(101), "102,0,after,,,,", key_click(103), key_click(105)]
    assert kept_slots(plan_of(), *rows) == [100, 101, 103, 105]
    assert kept_slots(plan_of(phase_memory=0.01), *rows) == [100, 105]


@pytest.mark.parametrize("second", ["{},1,in,0.5,key,key,", "{},0,before,0.5,key,key,"])
def test_a_double_click_gets_a_fresh_bit_from_the_secure_source(second, monkeypatch):
    slots = range(0, 40_000, 20)
    log = log_of(*(row for slot in slots for row in (key_click(slot), second.format(slot))))

    def bits():
        np.random.seed(0)
        return ubb84.count(plan_of(), log, sift=True).sifted["bob_bit"].to_numpy()

    one, other = bits(), bits()
    assert abs(one.mean() - 0.5) < 0.08  # seven standard deviations
    assert abs((one == other).mean() - 0.5) < 0.08
    monkeypatch.setattr(sifting.secrets, "token_bytes", lambda size: b"\xff" * size)
    assert bits().all()


def test_alices_bit_in_a_kept_round_is_a_warning():
    with_bit, without = "100,1,in,0.5,key,key,0", key_click(200)
    every = ubb84.count(plan_of(), log_of(with_bit))
    some = ubb84.count(plan_of(), log_of(with_bit, without))
    assert totals(every)["kept_errors"] == 1
    assert "kept_errors" not in some.table
    assert all("one secure room" in found.warnings[0] for found in (every, some))
    assert ubb84.count(plan_of(), log_of(without)).warnings == ()


def test_a_plan_of_at_most_its_size_needs_sent():
    plan, log = plan_of(leakage=1e-9), log_of(key_click(100), key_click(199))
    with pytest.raises(ubb84.SettingError, match="at most 1000000000 pulses, so give sent"):
        ubb84.count(plan, log)
    assert ubb84.count(plan, log, sent=[80, 15, 15]).table["sent"].tolist() == [80, 15, 15]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sent": [50, 20, 20]}, "sent adds up to 90 pulses, but the block has 100 slots"),
        ({"sent": [99, 1, 1], "first": 100, "last": 199}, "sent adds up to 101"),
        ({"sent": [1, 50, 50]}, "fewer than its rounds"),
        ({"sent": [100, 10]}, "sent must be 3 numbers"),
        ({"sent": [10**9, 1, 1]}, "the plan's block is 1000000000"),
        ({"sent": [1, 1, 1], "first": 0, "last": 10**9}, "serves at most"),
        ({"sent": [1, 1, 1], "first": 5, "last": 4}, "last must be 5 or more"),
        ({"sent": [1, 1, 1], "first": -1}, "first must be a whole number from 0"),
    ],
)
def test_the_block_and_its_pulses_must_agree(options, message):
    with pytest.raises(ubb84.SettingError, match=message):
        ubb84.count(plan_of(leakage=1e-9), log_of(key_click(100), key_click(199)), **options)


def random_rows(random, settings):
    """Dense, and obeying no physics, so that every rule meets every other."""
    passive, rows, slot = settings["bob_choice"] == "passive", [], 0
    gates = ["in", "in", "in", "after", "after" if passive else "before"]
    for _ in range(80):
        slot += int(random.choice([1, 2, 3, 4, 4, 5, 9]))
        basis, bob = random.choice(["key", "key", "test"], 2).tolist()
        is_fixed = settings["states"] == 3 and basis == "test"
        shared = {"slot": slot, "mu": float(random.choice([0.5, 0.1, 0])), "alice_basis": basis}
        shared["alice_bit"] = 0 if is_fixed else int(random.integers(2))
        if settings["test_share"]:
            shared["tested"] = int(random.integers(2))
        flip = int(random.integers(2))
        for _ in range(random.choice([1, 1, 2, 3])):
            detector = int(random.integers(2))
            own = {"detector": detector, "bob_bit": detector ^ flip, "gate": random.choice(gates)}
            own["bob_basis"] = str(random.choice(["key", "test"])) if passive else bob
            rows.append(shared | own)
    return rows


@pytest.mark.slow
@pytest.mark.usefixtures("unverified")
@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("kind", ["separate", "shared"])
def test_any_cut_of_a_log_gives_the_slow_references_counts(protocol, kind, monkeypatch):
    plan = plan_of(protocol)
    settings = plan["settings"] | {"dead_time_kind": kind}
    plan = plan | {"settings": settings, "dead_time": 3}
    random = np.random.default_rng(len(protocol))
    for coin, edges in enumerate([{}, {"first": 41, "last": 250}]):
        monkeypatch.setattr(sifting, "random_bits", lambda size, coin=coin: np.full(size, coin))
        rows = random_rows(random, settings)
        span = {"first": rows[0]["slot"] + 3, "last": rows[-1]["slot"] - 3} | edges
        counts, kept = count_slowly(
            rows,
            n=3,
            passive=settings["bob_choice"] == "passive",
            three_states=settings["states"] == 3,
            test_share=bool(settings["test_share"]),
            separate=kind == "separate",
            coin=coin,
            **span,
        )
        frame, reports = pd.DataFrame(rows), []
        text = frame.to_csv(index=False).encode()
        for log, size in [(text, 2**21), (text, int(random.integers(400, 900))), (frame, 31)]:
            monkeypatch.setattr(log_reading, "PIECE_BYTES", size)
            monkeypatch.setattr(log_reading, "PIECE_ROWS", size)
            found = ubb84.count(plan, log, sift=True, **edges)
            cells = found.table.set_index(found.table.pop("alpha2") * 2).stack()
            assert cells[cells > 0].to_dict() == counts
            assert list(found.sifted.itertuples(index=False, name=None)) == kept
            reports.append(found.to_dict())
        assert len(kept) > 2
        assert reports[0] == reports[1] == reports[2]
