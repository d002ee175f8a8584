"""Check the asymptotic rate of real devices and other protocols (docs/devices.md)."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from flint import arb

from ubb84.arrays import Array
from ubb84.checker.balls import ball, balls, check_claim, equivocation
from ubb84.checker.counts import MOST_PULSES, check_limits
from ubb84.checker.document import require
from ubb84.checker.phase_errors import check_scores
from ubb84.checker.score_table import ScoreTable, both_classes, click_names, key_chances
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import MEMORIES, Settings, keys_from_both_bases, without

CLASS_PERCENT, LEAK_PERCENT = 85, 15  # of ε


def check_device_rate(
    document: Mapping[str, Any], settings: Settings, intensities: list[float]
) -> float | None:
    (term,), rate, record = document["terms"], document["rate"], document["counts"]
    require(term["n"] is None and not settings.slack, "this proof needs one term, and no slack")
    settings, factor = without(settings, MEMORIES), 1  # the statement says that it leaves them out
    if record:
        lower, upper, leak = _counted(settings, record, len(intensities))
    else:
        if settings.key_basis is None and settings.test_share is None:  # even bases
            if keys_from_both_bases(settings):
                settings, factor = replace(settings, test_share=0.5), 2
            else:
                settings = replace(settings, key_basis=0.5)
        lower, leak = _honest(settings, intensities)
        upper = lower

    def least_mean(credited: int) -> arb:
        proof, names, count = term["proof"], click_names(settings), len(intensities)
        scores, lam = balls(proof["scores"], count, len(names)), ball(proof["lambda"])
        require(0 < lam <= 0.2, "lambda must be above 0, and at most 0.2")
        rows = [dict(zip(names, row, strict=True)) for row in scores]
        shares = [1 / arb(count)] * count
        table = ScoreTable(settings, intensities, shares, lam, rows, proof, credited)
        charge = check_scores(table).leakage
        ends = zip((lower * scores).flat, (upper * scores).flat, strict=True)
        return factor * (sum(low.min(high) for low, high in ends) - count * charge)

    if document["status"] == "infeasible":
        require(rate is None and term["pa"] is None, "an infeasible result must have no rate")
        require(least_mean(0) > 0, "the proof of infeasibility does not hold")
        return None
    claimed = ball(term["pa"])
    require(claimed <= factor * _kept(upper[0]), "the joint term is above its p_pass")
    require(claimed == 0 or claimed <= least_mean(1), "the joint term is above its bound")
    return check_claim(document, claimed - factor * arb(settings.f_ec) * leak)


def _kept(classes: Array) -> arb:
    return classes[0] + sum(classes[5:])


def _honest(settings: Settings, intensities: list[float]) -> tuple[Array, arb]:
    """The classes of the simulated link for a pulse of each intensity, and the signal's leak."""
    kappa, bobs = arb(settings.kappa), arb(settings.kappa_bob or settings.kappa)
    fringe = 2 * (kappa * bobs).sqrt() * arb(settings.visibility)
    alice, bob = key_chances(settings, len(intensities))
    passive = settings.bob_choice == "passive"

    def arm(alpha2: float, share: arb) -> tuple[arb, arb]:
        """The chance that it is in use and gives the right bit, or the wrong one."""
        light = arb(alpha2) * arb(settings.eta) / 4 * (share if passive else 1)
        lit, unlit = (
            (1 - arb(settings.p_dark)) * (-light * (kappa + bobs + sign * fringe)).exp()
            for sign in (1, -1)
        )
        used = arb(1) if passive else share
        return used * (1 - lit) * (1 + unlit) / 2, used * (1 - unlit) * (1 + lit) / 2

    rows = []
    for alpha2, chance in zip(intensities, alice, strict=True):
        key, (right, wrong) = sum(arm(alpha2, bob)), arm(alpha2, 1 - bob)
        cross = chance * (right + wrong) / 2
        both = cross * key if both_classes(settings) else arb(0)
        tests = [(1 - chance) * right, (1 - chance) * wrong]
        rows.append([chance * key - 2 * both, *tests, cross - both, cross - both, both, both])
    leak = equivocation(*(alice[0] * bits for bits in arm(intensities[0], bob)))
    return np.array(rows)[:, : len(click_names(settings))], leak


def _counted(settings: Settings, record: Mapping[str, Any], count: int) -> tuple[Array, Array, arb]:
    """The checked limits of a table of totals, and the leak."""
    table, names = record["table"], click_names(settings)
    columns = ["sent", "kept", "test_clicks", "test_errors", *names[3:]]
    sent, *tallies = (balls(table[name], count) for name in columns)
    clicks = np.array(tallies).T
    clicks[:, 1] -= clicks[:, 2]
    if len(names) > 5:  # a round in both arms is counted among the kept and the cross rounds
        clicks[:, 0] -= clicks[:, 5] + clicks[:, 6]
        clicks[:, 3:5] -= clicks[:, 5:]
    possible = all(n >= 0 for n in clicks.flat) and all(clicks.sum(axis=1) <= sent)
    require(
        possible and all(0 < n <= MOST_PULSES for n in sent), "the table's counts are impossible"
    )

    epsilon = arb(SPECS["epsilon"].check(record["epsilon"]))
    lower, upper = (balls(record[side], *clicks.shape) for side in ("lower", "upper"))
    tail = epsilon * CLASS_PERCENT / (200 * clicks.size)
    for i, c in product(range(count), range(len(names))):
        check_limits(clicks[i, c] / sent[i], sent[i], tail, lower[i, c], upper[i, c])
    if table["kept_errors"] is None:
        wrong = (upper[0, 2] / (upper[0, 2] + lower[0, 1].max(0))).min(arb(0.5))
        return lower, upper, _kept(upper[0]) * equivocation(wrong, 1 - wrong)
    wrong, limits = ball(table["kept_errors"][0]), balls(record["leak_upper"], 2)
    require(0 <= wrong <= _kept(clicks[0]), "the table has more errors than clicks")
    for hits, limit in zip((_kept(clicks[0]) - wrong, wrong), limits, strict=True):
        check_limits(hits / sent[0], sent[0], epsilon * LEAK_PERCENT / 200, arb(0), limit)
    return lower, upper, equivocation(*limits)
