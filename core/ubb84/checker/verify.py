"""From the dual points of a certificate to its claimed rate."""

import threading
from collections.abc import Mapping
from functools import reduce
from os import PathLike
from typing import Any

import numpy as np
from flint import arb, ctx

from ubb84.arrays import Array
from ubb84.checker.balls import BITS, ball, balls
from ubb84.checker.document import VerificationError, check_header, read, require
from ubb84.checker.dual import Receiver
from ubb84.checker.link import OUTCOMES, PASSES, Link
from ubb84.settings import SPECS, SettingError, Settings, check_decoys

MAX_CUTOFF = 200
_PRECISION = threading.Lock()  # python-flint's precision is global


def verify(certificate: Mapping[str, Any] | str | PathLike[str]) -> float | None:
    """The rate that a certificate (or its file) proves; None if it proves that no state fits.

    Raises VerificationError, with the reason, for anything else.
    """
    document = certificate if isinstance(certificate, Mapping) else read(certificate)
    try:
        check_header(document)
        with _PRECISION, ctx.workprec(BITS):
            return _check(document)
    except VerificationError:
        raise
    except SettingError as error:
        raise VerificationError(f"a setting is out of range: {error}") from None
    except (LookupError, TypeError, ValueError, ArithmeticError, RecursionError) as error:
        raise VerificationError(f"the file is damaged: {error!r:.80}") from None


def _check(document: Mapping[str, Any]) -> float | None:
    settings = Settings(**document["settings"])
    link, terms, rate = Link(settings), document["terms"], document["rate"]
    numbers = [term["n"] for term in terms]
    joint = numbers == [None]
    require(joint or numbers == list(range(settings.na + 1)), "the terms are not 0 to na photons")

    def bound(term: dict[str, Any], *, entropy: bool) -> arb:
        if term["n"] is None:
            signal = SPECS["alpha2"].check(document["alpha2"])
            decoys = [decoy for decoy in check_decoys(document["decoys"]) if decoy != signal]
            return _joint_bound(link, [signal, *decoys], term["proof"], entropy)
        return _photon_bound(link, int(term["n"]), term["proof"], entropy)

    if document["status"] == "infeasible":
        faults = [term for term in terms if term["pa"] is None and term["n"] != 0]
        require(rate is None and faults, "an infeasible result has no rate, and a term at fault")
        for term in faults:
            require(bound(term, entropy=False) > 0, "the proof of infeasibility does not hold")
        return None

    require(joint == (document["decoys"] is not None), "the terms do not match the decoys")
    alpha2 = SPECS["alpha2"].check(document["alpha2"])
    total = -arb(settings.f_ec) * link.leak(alpha2)
    for term in terms:
        claimed = ball(term["pa"])
        if term["n"] == 0:  # a closed form, whose last digits the file cannot hold
            proven = _least(link, link.photons_sent(0), PASSES).max(arb(0))
            require(claimed <= proven + 1e-15, "the vacuum term is overstated")
            claimed = proven
        elif claimed != 0:  # no term is negative, so 0 needs no proof
            name = "joint" if joint else f"{term['n']}-photon"
            require(claimed <= bound(term, entropy=True), f"the {name} term is above its bound")
        total += claimed if joint else link.poisson(alpha2, int(term["n"])) * claimed
    require(document["status"] == ("ok" if ball(rate) > 0 else "no_key"), "the status is wrong")
    require(
        rate == 0 or 0 < ball(rate) <= total,
        f"the claimed rate {rate!r} is not within the proven {float(total.lower()):.15g}",
    )
    return float(rate)


def _least(link: Link, seen: Array, y: Array) -> arb:
    """The least y·p over the class probabilities p within the slack of `seen`."""
    return y @ seen - np.abs(y) @ OUTCOMES * 4 * arb(link.settings.slack)


def _photon_bound(link: Link, n: int, proof: dict[str, Any], entropy: bool) -> arb:
    bob, y = Receiver(link, proof), balls(proof["outcomes"], 24)
    seen = link.photons_sent(n, dark_free=bob.dark_free)
    return _least(link, seen, y) + bob.state_bound(n, y, proof, arb(1) if entropy else None)


def _joint_bound(link: Link, intensities: list[float], proof: dict[str, Any], entropy: bool) -> arb:
    bob, na, cutoff = Receiver(link, proof), link.settings.na, proof["cutoff"]
    require(na <= cutoff <= MAX_CUTOFF, "the cutoff is out of range")
    require(len(proof["states"]) == na, "there must be one state for each photon number to na")
    chances = np.array([[link.poisson(a, n) for a in intensities] for n in range(cutoff + 1)])
    multipliers = balls(proof["outcomes"], len(intensities), 24)

    total = arb(0)
    for alpha2, y, tail in zip(intensities, multipliers, 1 - chances.sum(axis=0), strict=True):
        seen = link.pulse_sent(alpha2, dark_free=bob.dark_free)
        seen[0] = seen[1:].sum()  # the first row is "any click"
        total += _least(link, seen, y)
        y[1:] += y[0]  # from here on, the charge on each class
        y[0] = arb(0)
        total -= tail * reduce(arb.max, y)  # photon numbers past the cutoff may show anything

    for n, chance in enumerate(chances):
        y = chance @ multipliers
        if 1 <= n <= na:
            total += bob.state_bound(n, y, proof["states"][n - 1], chance[0] if entropy else None)
            continue
        costs = -(y if bob.dark_free else y @ bob.dark)
        if n == 0:  # Eve learns nothing, and the outcome cannot depend on a phase
            costs = costs + PASSES @ bob.dark * (chance[0] * entropy)
            mixes = np.array([[4, 0, 0, 0, 0, 0], [0, 1, 1, 0, 2, 0], [0, 0, 0, 2, 0, 2]], object)
            costs = (costs.reshape(4, 6) @ mixes.T).ravel() / 4
        total += reduce(arb.min, costs)  # a plain yield is worst on its cheapest outcome
    return total
