"""Check scores from entropies: every step of docs/entropy-scores.md."""

from typing import Any

import numpy as np
from flint import arb

from ubb84.arrays import Array
from ubb84.checker.attack import attack_bound, receiver_of
from ubb84.checker.balls import ball, balls, greatest
from ubb84.checker.document import require
from ubb84.checker.link import Link
from ubb84.checker.outcomes import COUNT, NAMES, NO_CLICK, PASSES, Kind, of_kind
from ubb84.request.settings import Settings

SENT = (" (key basis sent)", " (test basis sent)")


def _announcements(link: Link) -> tuple[dict[str, Array], list[tuple[arb, str, list[str]]]]:
    """The value (Alice's basis, class) of each announcement that needs a click, "kept" first; and
    the groups of rounds: their chance, the announcement for their rest, and their others."""
    nothing = 0 * PASSES
    heard = {"kept": np.array([PASSES, nothing])}
    if link.settings.slots == "middle":
        for name, kind in (("test_right", Kind.RIGHT), ("test_wrong", Kind.WRONG)):
            heard[name] = np.array([nothing, of_kind(kind) + of_kind(Kind.BOTH) / 2])
        return heard, [(arb(1), "other", list(heard))]
    groups = []
    for basis, chance in enumerate(link.bases):
        names = ["kept"] if basis == 0 else []
        for c in range(COUNT):
            if c != NO_CLICK and not (basis == 0 and PASSES[c]):
                names.append(NAMES[c] + SENT[basis])
                heard[names[-1]] = np.zeros((2, COUNT), dtype=object)
                heard[names[-1]][basis, c] = 1
        groups.append((chance, NAMES[NO_CLICK] + SENT[basis], names))
    return heard, groups


def _renyi_cost(lam: arb) -> arb:
    """Δ, from Corollary IV.2 of Dupuis and Fawzi for one bit."""
    excess, ln2 = lam / (1 - lam), arb(2).log()
    third = (2 + arb(2).exp()).log() ** 3 / (6 * ln2) * 2**excess / (1 - excess) ** 3
    return excess * arb(5).log() ** 2 / (2 * ln2) + excess**2 * third


def announcement_names(settings: Settings) -> list[str]:
    heard, groups = _announcements(Link(settings))
    return [*heard, *(rest for _, rest, _ in groups)]


def check_entropy_scores(
    settings: Settings,
    intensities: list[float],
    shares: Array,
    lam: arb,
    scores: list[dict[str, arb]],
    proof: dict[str, Any] | None,
) -> None:
    require(settings.key_basis is not None, "a plan needs a key basis")
    untrusted = settings.slots == "all" and settings.dark_counts == "untrusted"
    require(not untrusted, "a plan needs trusted or bounded dark counts")
    # u = 2^(λg) − 1, with Δ given back to the kept rounds.
    cost, ln2 = _renyi_cost(lam), arb(2).log()
    gains = [
        {k: (lam * ln2 * (g + cost if k == "kept" else g)).expm1() for k, g in row.items()}
        for row in scores
    ]
    if proof is None:
        require(all(u <= 0 for row in gains for u in row.values()), "scores above 0 need a proof")
    else:
        _check_gains(Link(settings), proof, intensities, shares, lam, gains)


def _check_gains(
    link: Link,
    proof: dict[str, Any],
    intensities: list[float],
    shares: Array,
    lam: arb,
    gains: list[dict[str, arb]],
) -> None:
    """Σ u_c ν_c ≤ τF for every attack, and kept rounds of each photon number pay for τF."""
    heard, groups = _announcements(link)
    tau, t = ball(proof["tau"]), 1 - 2**-lam
    require(tau > 0, "tau must be above 0")
    for n in range(link.settings.na + 1):
        sent = shares * [link.poisson_range(alpha2, n)[0] for alpha2 in intensities]
        paid = t * sum(a * (1 + row["kept"]) for a, row in zip(sent, gains, strict=True))
        require(tau * sent.sum() <= paid, "tau is too large for the scores of the kept rounds")

    bob = receiver_of(link, proof)
    require(proof["slots"] == link.settings.slots, "the proof is for another receiver")
    require(not bob.dark_free, "a plan's proof may not undo dark counts")
    order = list(gains[0]) if link.settings.slots == "middle" else _file_order(groups)
    at_least, at_most = (balls(proof[k], len(shares), len(order)) for k in ("at_least", "at_most"))
    require(all(y >= 0 for y in [*at_least.flat, *at_most.flat]), "a multiplier is negative")
    rows = np.array([link.per_pulse(heard.get(name, 0 * heard["kept"])) for name in order])
    above, below = (np.tensordot(y * shares[:, None], rows, 1) for y in (at_least, at_most))
    constant = attack_bound(bob, proof, intensities, above, below, list(shares))

    # F ≥ Σ y_c ν_c + constant. What u/τ has above y in a group is at most its greatest excess.
    needed = arb(0)
    for share, row, y in zip(shares, gains, at_least - at_most, strict=True):
        for chance, rest, others in groups:
            excess = [row[rest] / tau, *(row[k] / tau - y[order.index(k)] for k in others)]
            needed += share * chance * greatest(excess)
    require(needed <= constant, "the scores are higher than their proof allows")


def _file_order(groups: list[tuple[arb, str, list[str]]]) -> list[str]:
    """Of a proof's multipliers: kept, and then each family's classes, no click first."""
    return ["kept", *(k for _, rest, others in groups for k in (rest, *others) if k != "kept")]
