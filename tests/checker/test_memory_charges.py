"""`verify` refuses a plan that pays too little for a flaw, with any protocol.

Each plan here expects no key, so that only its proof can be the reason.
"""

import copy
import json

import pytest

import ubb84
from attacked_plans import planned
from reference import DATA
from ubb84.checker.document import fingerprint

LINK = {"eta": 0.003, "p_dark": 1e-8, "visibility": 0.99, "dead_time": 50}
PROTOCOLS = {
    "four states": {},
    "three states": {"states": 3, "key_basis_bob": 0.6},
    "test share": {"key_basis": None, "test_share": 0.2},
    "passive": {"bob_choice": "passive"},
    "both arms": {"bob_choice": "passive", "states": 3, "key_basis_bob": 0.5},
    "leakage": {"leakage": 1e-11},
}
RANGES = {"intensity_error": 0.02}
FLAWS = {
    "intensity_error": (0.02, 0.03, 0.02),
    "state_intensities": "differ",
    "phase_memory": 1e-4,
    "intensity_memory": 0.002,
    "detector_memory": 1e-3,
}
TOO_HIGH = "higher than their proof allows"


def document_of(protocol, **settings):
    plan = planned(1e13, **LINK | RANGES | PROTOCOLS[protocol] | settings).document()
    return copy.deepcopy(plan) | {"length": 0, "rate": 0, "bits_per_second": 0, "status": "no_key"}


def verified(plan, proof=(), settings=(), **fields):
    plan = plan | fields | {"settings": plan["settings"] | dict(settings)}
    plan |= {"proof": plan["proof"] | dict(proof)} if proof else {}
    return ubb84.verify(plan | {"fingerprint": fingerprint(plan)}) == 0


def refused(reason, plan, **changes):
    with pytest.raises(ubb84.VerificationError, match=reason):
        verified(plan, **changes)


@pytest.mark.slow
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_an_intensity_memory_needs_all_of_its_numbers(protocol):
    plan = document_of(protocol, intensity_memory=0.005)
    proof = plan["proof"]
    assert verified(plan)
    refused("skew X is too low", plan, proof={"skew": 0.99 * proof["skew"]})
    refused("excess S is too low", plan, proof={"excess": 0.99 * proof["excess"]})
    refused("excess S must be", plan, proof={"excess": 1.01, "memory_charge": 1e9})
    refused("memory is too low", plan, proof={"memory_charge": 0.99 * proof["memory_charge"]})
    refused("memory is too low", plan, proof={"reach": proof["reach"] - 0.1})
    refused("reach m", plan, proof={"reach": 1.17, "memory_charge": 1e9})  # 2μ⁻ is 1.176
    refused("block_size", plan, block_size="any")
    # A greater X or m makes R greater, which the scores have not paid for.
    generous = {"excess": 1, "memory_charge": 1e9}
    assert verified(plan, proof=generous)
    refused(TOO_HIGH, plan, proof=generous | {"reach": proof["reach"] + 0.1})
    refused(TOO_HIGH, plan, proof=generous | {"skew": 1.1 * proof["skew"]})
    # n_max grows as ε shrinks, and X with it.
    refused("skew X is too low", plan, epsilon=1e-30)


@pytest.mark.slow
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_crowded_rounds_need_all_of_their_charge(protocol):
    plan = document_of(protocol, dead_time_kind="separate", mismatch=0.01)
    assert verified(plan)
    refused("crowded round is too low", plan, crowded_charge=0.999 * plan["crowded_charge"])
    refused("must be above 0", plan, dead_time=0)
    refused("only separate", plan, settings={"dead_time_kind": "shared"})
    shared = document_of(protocol)
    refused("damaged", shared, settings={"dead_time_kind": "separate"})


@pytest.mark.slow
@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_scores_that_ignore_a_flaw_are_refused_for_it(protocol, flaw):
    plan, reason, changes = document_of(protocol), TOO_HIGH, {}
    if flaw == "intensity_memory":
        generous = {"skew": 0.1, "reach": 2, "excess": 1, "memory_charge": 1e9}
        changes = {"proof": generous, "block_size": "at most"}
    if flaw == "detector_memory" and plan["settings"]["bob_choice"] == "passive":
        reason = "passive receiver"
    assert verified(plan)
    refused(reason, plan, settings={flaw: FLAWS[flaw]}, **changes)


def test_the_two_memories_of_a_source_are_refused_together():
    plan = document_of("four states", intensity_memory=0.005)
    refused("no proof covers", plan, settings={"phase_memory": 1e-12})


def test_the_charge_for_crowded_rounds_holds_only_up_to_an_error_of_15_percent():
    plan = document_of("four states", dead_time_kind="separate")
    low = [row | {"kept": -10, "test_right": -1e3, "test_wrong": -1e5} for row in plan["scores"]]
    assert verified(plan, scores=low, crowded_charge=100, proof={"error": 0.149})
    refused("at most 0.15", plan, scores=low, crowded_charge=100, proof={"error": 0.151})


@pytest.mark.slow
@pytest.mark.parametrize("flaw", [*FLAWS, "dead_time_kind"])
@pytest.mark.parametrize("sample", ["v1-middle", "v2-entropy", "v2-phase-errors"])
def test_neither_an_old_plan_nor_entropy_scores_can_claim_a_new_setting(sample, flaw):
    plan = json.loads((DATA / f"plan-{sample}.json").read_text())
    claim = {flaw: (FLAWS | {"dead_time_kind": "separate"})[flaw]}
    refused(".", plan, settings=claim)
    if plan.get("scoring") == "entropy":
        renewed = plan | {"version": 3, "settings": vars(ubb84.Settings(**plan["settings"]))}
        verified(renewed)
        refused("need scores from phase errors|covers no tolerance", renewed, settings=claim)
