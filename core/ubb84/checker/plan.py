"""Check a plan: its protocol, its scores, and the length that it expects."""

from collections.abc import Mapping
from typing import Any

from flint import arb

from ubb84.arrays import Array
from ubb84.checker.balls import ball, balls
from ubb84.checker.document import require, settings_of
from ubb84.checker.entropy_scores import announcement_names, check_entropy_scores
from ubb84.checker.memory_charges import EPSILON_PARTS, least_crowded_charge
from ubb84.checker.phase_errors import check_scores
from ubb84.checker.score_table import BOTH, KEPT, ScoreTable, click_names
from ubb84.request.number_lists import check_decoys
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import (
    BY_INTENSITY,
    Settings,
    for_each,
    has_separate_dead_times,
    needs_phase_errors,
)

PHASE_ERRORS, ENTROPY = "phase-errors", "entropy"  # what a plan's scores come from
LARGEST_LAMBDA = 0.2
LARGEST_SCORE = 1e15  # bits; no sum of scores then overflows
ROUNDING = 1e-9  # of the chances that must add up, and of figures that follow from others

Rows = list[dict[str, arb]]


def scoring_of(plan: Mapping[str, Any]) -> str:
    return ENTROPY if plan["version"] == 1 else str(plan["scoring"])


def block_size_of(scoring: str, settings: Settings) -> str:
    """Which sizes the proof covers: the plan's alone, those up to it, or any."""
    if scoring == ENTROPY:
        return "fixed"
    return "at most" if settings.leakage or settings.intensity_memory else "any"


def check_plan(plan: Mapping[str, Any]) -> float:
    """Returns the rate of a block with exactly the plan's frequencies and leak."""
    settings, scoring, lam = settings_of(plan), scoring_of(plan), ball(plan["lambda"])
    require(scoring in (PHASE_ERRORS, ENTROPY), "the plan's scoring is of an unknown kind")
    require(not settings.slack, "a plan allows no slack")
    require(0 < lam <= LARGEST_LAMBDA, f"lambda must be above 0, and at most {LARGEST_LAMBDA}")
    intensities, shares = _protocol(plan, settings, scoring)

    by_entropy = scoring == ENTROPY
    names = announcement_names(settings) if by_entropy else [*click_names(settings), "other"]
    scores, proof, charge = _table(plan["scores"], intensities, names), plan["proof"], arb(0)
    sane = all(abs(g) <= LARGEST_SCORE for row in scores for g in row.values())
    require(sane, f"a score is beyond {LARGEST_SCORE:g} bits")
    if by_entropy:
        require(not needs_phase_errors(settings), "these devices need scores from phase errors")
        check_entropy_scores(settings, intensities, shares, lam, scores, proof)
    else:
        require(all(row["other"] == 0 for row in scores), "a round without a click must score 0")
        if proof is None:
            require(all(g <= 0 for r in scores for g in r.values()), "scores above 0 need a proof")
        else:
            count = len(intensities)
            table = ScoreTable(settings, intensities, list(shares), lam, scores, proof, count)
            charge = _check_phase_errors(plan, table)
    frequencies = _checked(_table(plan["frequencies"], intensities, names), shares)
    return _expected_rate(plan, settings, scores, charge, frequencies)


def _check_phase_errors(plan: Mapping[str, Any], table: ScoreTable) -> arb:
    """Returns what the plan charges each pulse."""
    least = check_scores(table, SPECS["epsilon"].check(plan["epsilon"]))
    for_leakage = ball(table.proof["charge"])
    require(for_leakage >= least.leakage, "the charge for leakage is too low")
    for_memory = ball(table.proof.get("memory_charge", 0))
    require(for_memory >= least.intensity_memory, "the charge for the intensity memory is too low")
    if has_separate_dead_times(table.settings):
        enough = ball(plan["crowded_charge"]) >= least_crowded_charge(table)
        require(enough, "the charge for a crowded round is too low")
    return for_leakage + for_memory


def _for_crowded_rounds(plan: Mapping[str, Any], settings: Settings, kept: list[arb]) -> arb:
    """In bits, for a block with the expected rounds, of which each intensity keeps `kept`."""
    if not has_separate_dead_times(settings):
        stated = plan.get("crowded"), plan.get("crowded_charge")
        require(stated == (None, None), "only separate dead times have crowded rounds")
        return arb(0)
    require(SPECS["dead_time"].check(plan["dead_time"]) > 0, "separate dead times must be above 0")
    rounds, each = ball(plan["crowded"]), ball(plan["crowded_charge"])
    possible = 0 <= rounds <= sum(kept) * (1 + ROUNDING) and 0 <= each <= LARGEST_SCORE
    require(possible, "the expected crowded rounds or their charge are damaged")
    return rounds * each + sum(count.log1p() for count in kept) / arb(2).log()


def _protocol(
    plan: Mapping[str, Any], settings: Settings, scoring: str
) -> tuple[list[float], Array]:
    """The intensities and their shares."""
    same = plan["key_basis"] == plan["settings"]["key_basis"]
    require(same, "the plan names two key bases")
    if plan["version"] > 1:
        sizes = block_size_of(scoring, settings)
        require(plan["block_size"] == sizes, f"the plan's block_size must be {sizes!r}")
    intensities = [SPECS["alpha2"].check(plan["alpha2"]), *check_decoys(plan["decoys"])]
    require(intensities[1:] == list(plan["decoys"]), "the decoys are not brightest first")
    require(intensities[0] not in intensities[1:], "a decoy is as bright as the signal")
    for name in BY_INTENSITY:
        for_each(settings, name, len(intensities))
    shares = balls(plan["shares"], len(intensities))
    valid = all(share > 0 for share in shares) and abs(shares.sum() - 1) < 1e-12
    require(valid, "the shares are not chances that add up to 1")
    return intensities, shares / shares.sum()


def _table(rows: Any, intensities: list[float], names: list[str]) -> Rows:
    require([row["alpha2"] for row in rows] == intensities, "the plan's rows are out of order")
    require(all(set(row) == {"alpha2", *names} for row in rows), "a row has the wrong entries")
    return [{name: ball(row[name]) for name in names} for row in rows]


def _checked(frequencies: Rows, shares: Array) -> Rows:
    for row, share in zip(frequencies, shares, strict=True):
        # The silent classes are what is left over, which may be a rounding error.
        require(all(q >= -1e-15 * share for q in row.values()), "a frequency is negative")
        whole = abs(sum(row.values()) / share - 1) < ROUNDING
        require(whole, "an intensity's frequencies do not add up to its share")
    return frequencies


def _expected_rate(
    plan: Mapping[str, Any], settings: Settings, scores: Rows, charge: arb, chances: Rows
) -> float:
    block, length = SPECS["block"].check(plan["block"]), ball(plan["length"])
    secrecy, correctness = (arb(SPECS[k].check(plan[k])) for k in ("epsilon", "epsilon_correct"))
    if settings.intensity_memory:
        secrecy -= secrecy / EPSILON_PARTS
    lam, leak = ball(plan["lambda"]), ball(plan["budget"]["error_correction"])
    score = sum(q[k] * g[k] for q, g in zip(chances, scores, strict=True) for k in g) - charge
    kept = [block * sum((q.get(kind.name, 0) for kind in (KEPT, *BOTH)), arb(0)) for q in chances]
    checking = (-correctness.log() / arb(2).log() - 1e-30).ceil()
    costs = leak + checking - secrecy.log() / (lam * arb(2).log())
    total = (block * score).min(sum(kept)) - costs - _for_crowded_rounds(plan, settings, kept)
    require(leak >= 0 and length.is_integer(), "the expected leak or length is damaged")
    require(length == 0 or 0 < length <= total, "the expected length is overstated")
    rate = plan["length"] / block
    require(
        abs(ball(plan["rate"]) - rate) <= ROUNDING * rate, "the plan's rate is not length/block"
    )
    statuses = ["ok"] if length > 0 else ["no_key", "inconsistent"]
    require(plan["status"] in statuses, "the plan's status does not fit its length")
    return float(rate)
