"""From the dual points of a certificate to its claimed rate."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from flint import arb

from ubb84.arrays import Array
from ubb84.checker.attack import attack_bound, receiver_of
from ubb84.checker.balls import ball, balls, check_claim
from ubb84.checker.counts import Evidence, checked_totals
from ubb84.checker.device_rate import check_device_rate
from ubb84.checker.document import require, settings_of
from ubb84.checker.dual import Bob
from ubb84.checker.link import Link
from ubb84.checker.middle_slot import MiddleSlot
from ubb84.checker.outcomes import PASSES, SLACK_WIDTHS, Kind
from ubb84.request.number_lists import check_decoys
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import devices_of

ROUNDING = 1e-12  # a term that the solver cut off at p_pass holds its rounded value


def _intensities(document: Mapping[str, Any]) -> list[float]:
    signal, decoys = SPECS["alpha2"].check(document["alpha2"]), document["decoys"]
    others = check_decoys(decoys) if decoys != [] else ()
    require(list(others) == list(decoys), "the decoys are not distinct and brightest first")
    return [signal, *(decoy for decoy in others if decoy != signal)]


class _Claim:
    def __init__(self, document: Mapping[str, Any]) -> None:
        self.document, record = document, document.get("counts")
        self.link = Link(settings_of(document), record["eta_det"] if record else None)
        self.evidence = Evidence(self.link, record, len(self.intensities)) if record else None

    @property
    def intensities(self) -> list[float]:
        return _intensities(self.document)

    def p_pass(self, n: int | None) -> arb:
        if self.evidence:
            return self.evidence.passes
        link = self.link
        return link.passes(
            link.pulse_sent(self.intensities[0]) if n is None else link.photons_sent(n)
        )

    def vacuum_term(self) -> arb:
        settings = self.link.settings
        passing = PASSES[MiddleSlot.own] if settings.slots == "middle" else PASSES
        widening = passing.sum() * SLACK_WIDTHS[Kind.RIGHT] * arb(settings.slack)
        return (self.p_pass(0) - 2 * self.link.sifting * widening).max(arb(0))

    def bound(self, term: dict[str, Any], *, entropy: bool) -> arb:
        link, proof, n = self.link, term["proof"], term["n"]
        bob = receiver_of(link, proof)
        if n is None:
            return self._joint_bound(bob, proof, entropy)
        own = bob.multipliers(proof["outcomes"])
        y, seen = own @ bob.coarse, link.photons_sent(int(n), dark_free=bob.dark_free)
        state = bob.state_bound(int(n), y, proof, link.sifting if entropy else None)
        return (y @ seen).sum() - bob.slack_cost(own) + state

    def _joint_bound(self, bob: Bob, proof: dict[str, Any], entropy: bool) -> arb:
        read = self._counted if self.evidence else self._simulated
        observed, at_least, at_most = read(bob, proof)
        shares = [1] + [0] * (len(self.intensities) - 1) if entropy else None
        return observed + attack_bound(bob, proof, self.intensities, at_least, at_most, shares)

    def _simulated(self, bob: Bob, proof: dict[str, Any]) -> tuple[arb, Array, Array]:
        """What the exact statistics add to the bound, and the charges on the classes."""
        count = len(self.intensities)
        net, at_most = (bob.multipliers(part, count) for part in _multipliers(proof))
        total, charges = arb(0), []
        for own in _both_sides(net, at_most):
            total -= bob.slack_cost(own)
            any_click = own[..., :1]  # the first row of each family
            clicks = np.concatenate([0 * any_click, own[..., 1:] + any_click], axis=-1)
            charges.append(clicks @ bob.coarse)
        for alpha2, y in zip(self.intensities, charges[0] - charges[1], strict=True):
            total += (y @ self.link.pulse_sent(alpha2, dark_free=bob.dark_free)).sum()
        return total, charges[0], charges[1]

    def _counted(self, bob: Bob, proof: dict[str, Any]) -> tuple[arb, Array, Array]:
        """The same for the limits of a table. The middle slot's proof has the pooled events."""
        evidence = self.evidence
        assert evidence
        require(not bob.dark_free, "a proof from counts may not undo dark counts")
        used = evidence.pooled if isinstance(bob, MiddleSlot) else len(evidence.events)
        net, at_most = (balls(part, evidence.count, used) for part in _multipliers(proof))
        rows = np.array([self.link.per_pulse(event) for event in evidence.events[:used]])
        total, charges = arb(0), []
        sides = zip(_both_sides(net, at_most), (evidence.lower, -evidence.upper), strict=True)
        for y, limits in sides:
            charges.append(np.tensordot(y, rows, 1))
            total += (y * limits[:, :used]).sum() - bob.slack_cost(charges[-1][..., bob.own])
        return total, charges[0], charges[1]


def _multipliers(proof: dict[str, Any]) -> tuple[Any, Any]:
    net = proof["outcomes"]
    if "at_most" in proof:
        return net, proof["at_most"]
    return net, [[max(-y, 0) for y in row] for row in net]


def _both_sides(net: Array, at_most: Array) -> tuple[Array, Array]:
    """The multipliers of the lower limits and of the upper ones."""
    at_least = net + at_most
    require(all(y >= 0 for y in [*at_least.flat, *at_most.flat]), "a multiplier is negative")
    return at_least, at_most


def check_subject(document: Mapping[str, Any]) -> None:
    """What the claim is about. The statement quotes all of it, used by the proof or not."""
    decoys, record = document["decoys"], document.get("counts")
    require(decoys is None or isinstance(decoys, list), "decoys must be null or a list")
    if decoys:
        check_decoys(decoys)
    if document["alpha2"] is not None:
        SPECS["alpha2"].check(document["alpha2"])
    if document.get("pulses") is not None:
        SPECS["pulses"].check(document["pulses"])
        require(decoys is not None and record is None, "only simulated decoys may have pulses")
    if record is not None:
        require(isinstance(record, Mapping) and record, "counts must be null, or hold a table")
        notes = record.get("notes", [])
        is_text = isinstance(notes, list) and all(isinstance(note, str) for note in notes)
        require(is_text and all(map(str.isprintable, notes)), "the notes are not lines of text")
        SPECS["eta_det"].check(record["eta_det"])
        if "sent" in record["table"]:
            checked_totals(record["table"], len(record["table"]["sent"]))


def check_rate(document: Mapping[str, Any]) -> float | None:
    check_subject(document)
    if devices_of(settings := settings_of(document)):
        return check_device_rate(document, settings, _intensities(document))
    claim, terms, rate = _Claim(document), document["terms"], document["rate"]
    link, numbers = claim.link, [term["n"] for term in terms]
    joint = numbers == [None]
    require(
        joint or numbers == list(range(link.settings.na + 1)),
        "the terms must be for 0 to na photons",
    )
    require(
        joint or not claim.evidence, "a proof from counts needs one term for all photon numbers"
    )
    # One photon number that no state fits refutes the link, whichever decoys observe it.
    refutes = document["status"] == "infeasible" and not joint
    require(
        refutes or joint == (document["decoys"] is not None), "the terms do not match the decoys"
    )

    if document["status"] == "infeasible":
        faults = [term for term in terms if term["pa"] is None and term["n"] != 0]
        require(
            rate is None and faults,
            "an infeasible result must have no rate, and must name a term at fault",
        )
        for term in faults:
            proven = claim.bound(term, entropy=False)
            require(proven > 0, "the proof of infeasibility does not hold")
        return None

    alpha2 = SPECS["alpha2"].check(document["alpha2"])
    total = -arb(link.settings.f_ec) * (
        claim.evidence.leak if claim.evidence else link.leak(alpha2)
    )
    for term in terms:
        claimed, n = ball(term["pa"]), None if joint else int(term["n"])
        if n == 0:  # a closed form, whose last digits the file cannot hold
            proven = claim.vacuum_term()
            require(claimed <= proven + 1e-15, "the vacuum term is overstated")
            claimed = proven
        elif claimed != 0:  # no term is negative, so 0 needs no proof
            name = "joint" if joint else f"{n}-photon"
            require(
                claimed <= claim.p_pass(n) * (1 + ROUNDING),
                f"the {name} term is above its p_pass, which no state allows: a bound like that "
                "holds only because no state fits",
            )
            require(
                claimed <= claim.bound(term, entropy=True), f"the {name} term is above its bound"
            )
        total += claimed if n is None else link.poisson(alpha2, n) * claimed
    return check_claim(document, total)
