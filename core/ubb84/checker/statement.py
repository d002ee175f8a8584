"""What a file that passed `verify` proves, and on what conditions, in words."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ubb84.checker.conditions import (
    Claim,
    dead_time_condition,
    device_claims,
    not_covered,
    plan_claims,
    source_doubts,
)
from ubb84.checker.document import PLAN_FORMAT, settings_of
from ubb84.checker.plan import ENTROPY, scoring_of
from ubb84.request.setting_table import tagged
from ubb84.request.settings import Settings, devices_of, idle_settings, memories_of
from ubb84.request.spec import Tag

PHASE_ERRORS_NOT_REVIEWED = (
    "Not from the paper, and not peer-reviewed: the scores from phase errors."
)
NO_KEPT_ERRORS = (
    "The table has no kept_errors for the signal, so the leak comes from the test errors. The rate "
    "holds only if the key basis errs no more often than the test basis."
)


def statement(document: Mapping[str, Any]) -> list[str]:
    """The claim first, and then a line for each thing that it rests on. No number is rounded."""
    settings, record = settings_of(document), document.get("counts")
    if document["format"] == PLAN_FORMAT:
        return _of_plan(document, settings)
    subject = "these counts" if record else "the simulated link"
    if document["rate"] is None:
        lines = [f"Proven: no quantum state fits the statistics of {subject} under this model."]
        if document["decoys"] is not None and document["terms"][0]["n"] is not None:
            lines.append(
                "The proof uses the link's statistics for each photon number. The few decoys alone "
                "may not show it."
            )
        lines += _relaxed(settings)
    else:
        pulse = "pulse" if document["decoys"] is None else "signal pulse"
        lines = [
            f"Proven: an asymptotic rate of at least {document['rate']!r} bits per {pulse} at "
            f"alpha2 = {document['alpha2']!r}, for {subject}. This is not a finite-key length."
        ]
        lines += _conditions(document, settings)
    hidden = set(idle_settings(settings))
    if record:
        hidden |= set(tagged(Tag.SIMULATED))
        if settings.slots == "middle":
            hidden |= {"p_dark", "eta_det"}
        lines.append(
            "The confidence intervals were checked against the counts in the file. They hold "
            f"except with probability {record['epsilon']!r}, if the rounds are independent and "
            "alike."
        )
        lines += [f"Noted with the counts, and not checked: {x}" for x in record.get("notes", ())]
    elif document["decoys"] is None:
        hidden.add("intensity_error")
    lines += not_reviewed(settings, _proofs(document))
    shown = {**document["settings"], **({"eta_det": record["eta_det"]} if record else {})}
    lines.append(_listed(shown, hidden))
    decoys = document["decoys"]
    lines.append(
        "Decoys: "
        + ("infinitely many" if decoys is None else ", ".join(map(repr, decoys)) or "none")
    )
    return lines


def claims_of(document: Mapping[str, Any]) -> list[Claim]:
    """The lines of the statement that are rows of the table of conditions."""
    if document["format"] == PLAN_FORMAT:
        return plan_claims(document)
    if document["rate"] is None:
        return []
    settings = settings_of(document)
    infinitely_many = document["decoys"] is None
    return device_claims(replace(settings, intensity_error=0.0) if infinitely_many else settings)


def _of_plan(plan: Mapping[str, Any], settings: Settings) -> list[str]:
    hidden = {*idle_settings(settings), "visibility", "slack", "f_ec"}
    if settings.slots == "middle":
        hidden |= {"eta", "p_dark", "kappa_bob"}
    steps = not_reviewed(
        settings, [plan["proof"] or {}], "the steps from entropy accumulation to scores"
    )
    if scoring_of(plan) != ENTROPY:
        hidden.add("na")
        steps = [PHASE_ERRORS_NOT_REVIEWED]
    protocol = {name: plan[name] for name in ("block", "alpha2", "decoys", "shares", "lambda")}
    if plan["dead_time"]:
        protocol |= {name: plan[name] for name in ("dead_time", "clock")}
    return [
        "Proven: the plan's scores hold against any attack. A key of the length that they give is "
        f"secret to epsilon = {plan['epsilon']!r} and correct to {plan['epsilon_correct']!r}, on "
        "the conditions below.",
        f"A block with exactly the expected counts and leak gives {plan['length']} bits. Whether "
        "the link will give those counts is not proven.",
        dead_time_condition(plan),
        *(
            f"Warning: {text}"
            for text in source_doubts(settings, [plan["alpha2"], *plan["decoys"]])
        ),
        *(claim.sentence for claim in claims_of(plan)),
        *steps,
        _listed({**plan["settings"], **protocol}, hidden),
    ]


def _listed(values: Mapping[str, Any], hidden: set[str]) -> str:
    shown = (f"{k} {v}" for k, v in values.items() if v is not None and k not in hidden)
    return "Settings: " + ", ".join(shown)


def _proofs(document: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    return [term["proof"] for term in document["terms"] if isinstance(term.get("proof"), dict)]


def _relaxed(settings: Settings) -> list[str]:
    slack = settings.slack
    return [f"Relaxed: each probability was widened by {slack!r}."] if slack else []


def _of_the_devices(document: Mapping[str, Any], settings: Settings) -> list[str]:
    lines = [claim.sentence for claim in claims_of(document)]
    if memories := memories_of(settings):
        lines.append(not_covered(memories))
    if settings.slots == "all" and settings.dark_counts != "untrusted":
        known = "to be" if settings.dark_counts == "trusted" else "to be at most"
        lines.append(f"The dark-count chance is trusted {known} {settings.p_dark!r}.")
    if any(proof.get("trusts_loss") is True for proof in _proofs(document)):
        lines.append("The detectors' own loss is trusted to be as set, and out of Eve's reach.")
    return lines


def _conditions(document: Mapping[str, Any], settings: Settings) -> list[str]:
    lines, three_slots = [], settings.slots == "all"
    if three_slots and settings.dark_counts == "untrusted":
        lines.append(
            "Dark counts are untrusted, so the bound holds only if a state fits the statistics. "
            "Whether one fits was not checked, and no physical equivalence backs this model."
        )
    elif document.get("counts"):
        lines.append(
            "The bound holds only if the devices are as set, so that a state fits the counts."
        )
    lines += _relaxed(settings)
    lines += _of_the_devices(document, settings)
    lines.append(
        f"Error correction is taken to disclose at most {settings.f_ec!r} times the Shannon limit, "
        "in both directions together."
    )
    if (document.get("counts") or {"table": {}})["table"].get("kept_errors", ()) is None:
        lines.append(NO_KEPT_ERRORS)
    if document.get("pulses"):
        lines.append(
            f"The file was made with --pulses {document['pulses']}. Its confidence intervals were "
            "not checked: the rate is proven for the link's exact statistics."
        )
    elif document["decoys"] is not None and "pulses" not in document:
        lines.append(
            "If the file was made with --pulses, its confidence intervals were not checked: the "
            "rate is proven for the link's exact statistics."
        )
    return lines


def not_reviewed(settings: Settings, proofs: list[Mapping[str, Any]], *others: str) -> list[str]:
    if devices_of(settings):
        return [PHASE_ERRORS_NOT_REVIEWED]
    three_slots = settings.slots == "all"
    parts = {
        "the reduced problem and its certificates": True,
        "the sharp bound": three_slots and settings.flag_bound == "sharp",
        "bounded dark counts": three_slots and settings.dark_counts == "bounded",
        "the weight bound behind trusted loss": any(p.get("trusts_loss") for p in proofs),
        "the middle-slot proof": not three_slots or any(p.get("slots") == "middle" for p in proofs),
        "key from one basis": settings.key_basis is not None,
        "the bound for a few decoys": any("cutoff" in proof for proof in proofs),
    }
    used = [*(name for name, applies in parts.items() if applies), *others]
    return [f"Not from the paper, and not peer-reviewed: {'; '.join(used)}."]
