"""The length of one block's key, from its plan and its counts."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ubb84.arrays import Array
from ubb84.checker.conditions import Claim, dead_time_condition, plan_claims, source_doubts
from ubb84.checker.document import PLAN_FORMAT, read, require, settings_of
from ubb84.checker.plan import ENTROPY, scoring_of
from ubb84.checker.verify import verify
from ubb84.counts.consistency import (
    ALLOWANCE,
    Admitting,
    ClickTotals,
    Verdict,
    admission_note,
    admitting_tolerances,
    judge_clicks,
    judge_rounds,
)
from ubb84.diagnosis import diagnose
from ubb84.finite.crowded_counts import check_crowded, crowded_of, too_few_crowded
from ubb84.finite.key_budget import Budget, Scores, length_of
from ubb84.finite.plan_task import announced, announcement_names, with_silent
from ubb84.finite.plans import NOT_REVIEWED, Plan, PlanSource, planned_kept, was_made_from
from ubb84.finite.search.by_entropy import renyi_cost
from ubb84.finite.table_matching import has_sent, matched, rounding_of
from ubb84.notes import Kind, Note, cause, condition, doubt, of_kind, reading
from ubb84.optics.link_statistics import detector_efficiency
from ubb84.optics.protocol import Protocol, protocol_of
from ubb84.request.receivers import receiver_of
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import Settings
from ubb84.tables.class_counts import clicks_of, kept_errors_of, shannon_leak
from ubb84.tables.count_files import read_counts
from ubb84.tables.count_tables import Table, Totals, sent_of, totals_of
from ubb84.tables.file_rows import Source
from ubb84.tables.rounded_counts import IN_FULL, spread_of
from ubb84.version import __version__

NOTED_LOSS = 0.01  # of the length, for a block that is far from the plan's size


@dataclass(frozen=True, kw_only=True)
class KeyLength:
    status: str  # ok, no_key or inconsistent
    length: int  # secret bits; 0 unless ok
    estimate: bool  # the plan was made from this very table, so `length` is not proven
    block: int | None  # the pulses sent; None if the table does not say
    leak: float  # in bits
    budget: Budget
    faults: tuple[str, ...]  # the announcements that the model does not explain
    warnings: tuple[Note, ...]  # every doubt about the counts; `notes` has them too
    epsilon: float
    epsilon_correct: float
    notes: tuple[Note, ...]
    leak_estimated: bool = False  # none was given
    causes: tuple[Note, ...] = ()  # of no_key, the likeliest first
    admitted_by: Admitting = field(default_factory=dict)  # if inconsistent: tolerances
    conditions: tuple[Note, ...] = ()  # that the key rests on
    dead_time_condition: str = ""  # the one to show beside the key
    claims: tuple[Claim, ...] = field(default=(), repr=False)  # `conditions`, as a table's rows

    @property
    def rate(self) -> float | None:
        """In bits for each pulse sent, of any intensity."""
        return None if self.block is None else self.length / self.block

    def to_dict(self) -> dict[str, Any]:
        """The JSON that the command line prints."""
        lists = {name: list(each) for name, each in vars(self).items() if isinstance(each, tuple)}
        content = {**asdict(self), **lists, "rate": self.rate, "version": __version__}
        del content["claims"]
        return content


def key_length(
    plan: PlanSource, table: "Source | Table", *, leak: float | None = None
) -> KeyLength:
    """The secret bits of the block that `table` counts. `leak` is every bit that error correction
    may disclose, in both directions, as agreed before it starts.

    The plan is verified first, and raises VerificationError if it fails. A table that does not
    belong to it raises CountsError.
    """
    leak = None if leak is None else SPECS["leak"].check(leak)
    return block_length(verified_plan(plan), read_counts(table), leak)


def verified_plan(plan: PlanSource) -> dict[str, Any]:
    document = plan.document() if isinstance(plan, Plan) else read(plan)
    is_plan = isinstance(document, Mapping) and document.get("format") == PLAN_FORMAT
    require(is_plan, "this is not a ubb84 plan; `ubb84 plan --out` writes one")
    verify(document)
    return dict(document)


def block_length(plan: Mapping[str, Any], table: Table, leak: float | None) -> KeyLength:
    """`key_length`, for a plan that `verified_plan` returned."""
    settings = settings_of(plan)
    protocol = protocol_of(settings, [plan["alpha2"], *plan["decoys"]], plan["shares"])
    table, notes = matched(plan, settings, protocol, table)
    check_crowded(table, settings)
    scores, totals = _scores_of(plan, settings), totals_of(table)
    agreed = max((bits for bits in (leak, table.leak) if bits is not None), default=None)
    if leak is not None and agreed != leak:
        notes.append(
            reading("The table's column leak holds more than the leak given, and was charged.")
        )
    leak = _leak(table, agreed, settings.f_ec, notes)
    counts, kept = _counts(table, settings, scores, notes), float(totals.kept.sum())
    security = plan["epsilon"], plan["epsilon_correct"]
    length, budget = length_of(
        scores, counts, kept, leak, plan["block"], *security, crowded_of(totals)
    )
    notes += too_few_crowded(plan, settings, protocol, totals)

    verdict, admitting = _judge(plan, settings, protocol, table, notes)
    status = "inconsistent" if verdict.impossible else "ok" if length else "no_key"
    # A wrong calibration can look like a harmless attack, and then gives too much key.
    diagnosis = diagnose(
        table,
        settings,
        eta_det=detector_efficiency(settings),
        p_dark_given=receiver_of(settings).trusts_detectors,
        planned=True,
    )
    if not plan.get("channel"):  # during a pass, signs of a changing loss are no news
        notes += diagnosis.drift
    notes += diagnosis.warnings
    notes += map(doubt, source_doubts(settings, table.intensities))
    if estimate := was_made_from(plan, table, settings):
        notes.append(
            doubt(
                "This is an estimate, not a key length: the plan was made from this very table. "
                "The proof needs scores that were fixed before the block was counted."
            )
        )
    if not verdict.impossible:
        notes += _size_note(plan, budget, length)
    claims = tuple(plan_claims(plan))
    return KeyLength(
        status=status,
        length=0 if verdict.impossible else length,
        estimate=estimate,
        block=int(sent_of(table).sum()) if has_sent(table) else None,
        leak=leak,
        budget=budget,
        faults=verdict.faults,
        warnings=of_kind(notes, Kind.DOUBT),
        epsilon=security[0],
        epsilon_correct=security[1],
        notes=(condition(NOT_REVIEWED), *notes),
        leak_estimated=agreed is None,
        causes=_causes(plan, totals, budget) if status == "no_key" else (),
        admitted_by=admitting,
        conditions=tuple(condition(claim.sentence) for claim in claims),
        dead_time_condition=condition(dead_time_condition(plan)),
        claims=claims,
    )


def _scores_of(plan: Mapping[str, Any], settings: Settings) -> Scores:
    names, lam, scoring = announcement_names(settings), plan["lambda"], scoring_of(plan)
    values = np.array([[row[name] for name in names] for row in plan["scores"]], float)
    if scoring == ENTROPY:
        return Scores(scoring, values, lam, renyi=renyi_cost(lam))
    proof = plan["proof"] or {}  # scores of 0 have none
    return Scores(
        scoring,
        values,
        lam,
        charge=proof.get("charge", 0.0),
        memory_charge=proof.get("memory_charge", 0.0) if settings.intensity_memory else None,
        crowded_charge=plan.get("crowded_charge"),
    )


def _counts(table: Table, settings: Settings, scores: Scores, notes: list[Note]) -> Array:
    """Of each announcement, at the worse end of any rounding."""

    def announcements(each: Table) -> Array:
        if scores.scoring == ENTROPY:
            return announced(each, settings)
        clicks = clicks_of(each, settings)
        return with_silent(clicks, clicks.sum(axis=1))  # the silent rounds score 0

    counts, spread = announcements(table), spread_of(table, announcements)
    if cost := (spread * np.abs(scores.values)).sum():
        notes.append(
            reading(
                f"Counts that may be rounded were taken at the worse end, which costs {cost:.3g} "
                f"bits. To keep those bits, give the counts {IN_FULL}."
            )
        )
    return np.maximum(counts - np.sign(scores.values) * spread, 0)


def _leak(table: Table, agreed: float | None, f_ec: float, notes: list[Note]) -> float:
    def bits_and_errors(each: Table) -> Array:
        totals = totals_of(each)
        return np.array([totals.kept, kept_errors_of(totals)])

    totals, most = totals_of(table), bits_and_errors(table) + spread_of(table, bits_and_errors)
    least = float(shannon_leak(totals.kept, kept_errors_of(totals)))
    if agreed is None:
        source = "test errors" if totals.kept_errors is None else "errors in the kept rounds"
        notes.append(
            condition(
                f"The leak is an estimate: f_ec = {f_ec:g} times the Shannon limit at the table's "
                f"{source}. Before you use the key, give the leak that was agreed."
            )
        )
        return f_ec * float(shannon_leak(*most))
    if agreed < least:
        notes.append(
            doubt(
                f"Check the leak: it is below the Shannon limit of {least:.0f} bits at the table's "
                "errors. The leak must count every bit that was disclosed, in both directions."
            )
        )
    return agreed


def _judge(
    plan: Mapping[str, Any], settings: Settings, protocol: Protocol, table: Table, notes: list[Note]
) -> tuple[Verdict, Admitting]:
    """The verdict on the counts, and the tolerances that would admit impossible ones."""
    run = ClickTotals(settings, protocol, clicks_of(table, settings), plan["block"])
    epsilon = plan["epsilon"]
    if scoring_of(plan) != ENTROPY or rounding_of(table).any():
        verdict = judge_clicks(run, epsilon)
    else:
        verdict = judge_rounds(settings, table.intensities, announced(table, settings), epsilon)
    if not verdict.impossible:
        if verdict.strained:
            notes.append(
                doubt(
                    f"No attack explains these counts unless each may be off by {ALLOWANCE:.0%}. "
                    "The key's length holds only if the devices are as the plan describes them."
                )
            )
        return verdict, {}
    notes.append(
        doubt(
            f"No attack explains these counts, even if each may be off by {ALLOWANCE:.0%}. The "
            "devices are not as the plan describes them, so there is no key. Check kappa, "
            "key_basis and the intensities."
        )
    )
    if not receiver_of(settings).takes_devices:
        return verdict, {}
    admitting = admitting_tolerances(run, epsilon)
    notes.append(admission_note(admitting))
    return verdict, admitting


def _size_note(plan: Mapping[str, Any], budget: Budget, length: int) -> list[Note]:
    """At the best λ the counts' doubt costs about as much as secrecy does. In a block of r times
    the size the two then cost 1 + r times that, where its own plan would pay 2√r."""
    ratio = budget.kept / max(planned_kept(plan), 1)
    lost = budget.secrecy * (1 - ratio**0.5) ** 2 + budget.for_pulses * max(1 - ratio, 0)
    if 0.5 < ratio < 2 or lost <= NOTED_LOSS * length or not plan["length"]:
        return []
    amount = f"roughly {lost:.2g} bits or more" if length else "key"
    return [
        cause(
            f"This block kept {ratio:.3g} times as many rounds as the plan expects, which costs "
            f"{amount}. For later blocks, make a plan for this block's size."
        )
    ]


def _causes(plan: Mapping[str, Any], totals: Totals, budget: Budget) -> tuple[Note, ...]:
    """Why there is no key."""
    causes, tests = [], totals.test_clicks.sum()
    wrong, right = (sum(row[k] for row in plan["frequencies"]) for k in _test_names(plan))
    if not plan["length"]:
        causes.append(cause("The plan itself expects no key."))
    if tests:
        rate, planned = totals.test_errors.sum() / tests, wrong / max(wrong + right, 1e-300)
        if rate > 1.2 * planned:
            causes.append(
                cause(
                    f"The error rate of the test rounds is {rate:.2%}, where the plan expects "
                    f"{planned:.2%}."
                )
            )
    causes.append(
        cause(
            f"The costs exceed the {budget.kept:.3g} bits that were kept. What Eve may know costs "
            f"{budget.known_to_eve:.3g} bits, error correction {budget.error_correction:.3g}, and "
            f"the secrecy margin and correctness check {budget.secrecy + budget.verification:.3g}."
        )
    )
    return tuple(causes)


def _test_names(plan: Mapping[str, Any]) -> tuple[str, str]:
    """A wrong and a right test round, as the plan names them."""
    if not receiver_of(settings_of(plan)).outer_slots:
        return "test_wrong", "test_right"
    return "wrong detector (test basis sent)", "right detector (test basis sent)"
