"""A controller may read any field of a plan, so none may differ from what was proven."""

import json

import pytest

import ubb84
from reference import DATA
from ubb84.checker.document import fingerprint

EDITS = {
    "mu": lambda mu: [2 * value for value in mu],
    "key_basis_bob": lambda _: 0.9,
    "test_share": lambda _: 0.1,
    "clock": lambda clock: 2 * clock,
    "dead_time": lambda _: -1,
    "block_seconds": lambda seconds: 2 * seconds,
    "bits_per_second": lambda speed: 2 * speed,
    "window": lambda window: [window[0], 0.0],
    "budget": lambda budget: budget | {"verification": 20},
}


@pytest.mark.parametrize("name", EDITS)
def test_an_edited_field_of_a_plan_is_refused_by_name(name):
    plan = json.loads((DATA / "plan-v2-pass.json").read_text())
    plan[name] = EDITS[name](plan[name])
    plan["fingerprint"] = fingerprint(plan)
    named = {"key_basis_bob": "Bob's key basis", "test_share": "test shares"}.get(name, name)
    with pytest.raises(ubb84.VerificationError, match=named):
        ubb84.verify(plan)


def test_a_plan_whose_mu_was_doubled_is_not_proven(run):
    code, _, errors = run("verify", DATA / "faults" / "edited-mu.json")
    assert (code, "mu does not follow" in errors) == (1, True)


@pytest.mark.parametrize("sample", ["v2-decoys", "v2-totals", "v3-devices", "v3-device-counts"])
def test_a_certificate_with_its_decoys_in_another_order_is_refused(sample):
    proof = json.loads((DATA / f"certificate-{sample}.json").read_text())
    proof["decoys"].reverse()
    proof["fingerprint"] = fingerprint(proof)
    with pytest.raises(ubb84.VerificationError, match="brightest first"):
        ubb84.verify(proof)
