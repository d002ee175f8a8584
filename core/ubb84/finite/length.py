"""The length of one block's key, from its plan and its counts."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from ubb84.arrays import Array
from ubb84.checker.document import PLAN_FORMAT, parse, read, require, settings_of
from ubb84.checker.verify import verify
from ubb84.diagnosis import diagnose
from ubb84.finite.budget import Budget, length_of
from ubb84.finite.consistency import ALLOWANCE, judge
from ubb84.finite.plans import NOT_REVIEWED, Plan, digest_of
from ubb84.finite.protocol import announced, shannon_leak
from ubb84.finite.request import check_receiver
from ubb84.optics.statistics import detector_efficiency
from ubb84.proof.announcements import announcements_of
from ubb84.settings import SPECS, Settings
from ubb84.tables.counts import MU_TOLERANCE, CountsError, Table, sent_of, signal_first, totals_of
from ubb84.tables.files import read_counts
from ubb84.version import __version__

if TYPE_CHECKING:
    import pandas as pd

SIGNIFICANT = 7  # standard deviations, for the pulses of an intensity


@dataclass(frozen=True, kw_only=True)
class KeyLength:
    status: str  # ok, no_key or inconsistent
    length: int  # secret bits; 0 unless ok
    estimate: bool  # the plan was made from this very table, so `length` is not proven
    block: int
    leak: float  # in bits
    budget: Budget
    faults: tuple[str, ...]  # the announcements that the model does not explain
    warnings: tuple[str, ...]  # as `analyse` gives them
    epsilon: float
    epsilon_correct: float
    notes: tuple[str, ...]

    @property
    def rate(self) -> float:
        """In bits for each pulse."""
        return self.length / self.block

    def to_dict(self) -> dict[str, Any]:
        """The JSON that the command line prints."""
        lists = {name: list(getattr(self, name)) for name in ("faults", "warnings", "notes")}
        return {**asdict(self), **lists, "rate": self.rate, "version": __version__}


def key_length(
    plan: Plan | Mapping[str, Any] | str | PathLike[str] | bytes,
    table: "str | PathLike[str] | bytes | pd.DataFrame | Table",
    *,
    leak: float | None = None,
) -> KeyLength:
    """The secret bits of the block that `table` counts. `leak` is what error correction disclosed.

    The plan is verified first, and raises VerificationError if it fails. A table that does not
    belong to it raises CountsError.
    """
    leak = None if leak is None else SPECS["leak"].check(leak)
    document = verified_plan(plan)
    settings = settings_of(document)
    read_table, notes = _matched(document, settings, read_counts(table))
    counts, totals = announced(read_table, settings.slots), totals_of(read_table)
    if leak is None:
        leak = settings.f_ec * shannon_leak(totals)
        source = "test errors" if totals.kept_errors is None else "errors in the kept rounds"
        notes.append(
            f"The leak is f_ec = {settings.f_ec:g} times the Shannon limit at the table's "
            f"{source}. The length holds if error correction disclosed no more; give the real leak."
        )
    elif leak < (least := shannon_leak(totals)):
        notes.append(
            f"Check the leak: it is below the Shannon limit of {least:.0f} bits at the table's "
            "errors. It must count all that error correction disclosed."
        )
    names = announcements_of(settings.slots).names
    scores = np.array([[row[name] for name in names] for row in document["scores"]], float)
    security = document["epsilon"], document["epsilon_correct"]
    length, budget = length_of(counts, scores, leak, document["lambda"], *security)

    verdict = judge(settings, read_table.intensities, counts, document["epsilon"])
    if verdict.impossible:
        notes.append(
            f"No attack explains these counts, even with {ALLOWANCE:.0%} allowed on each. The "
            "devices are not as the plan has them, so there is no key. Check kappa, key_basis "
            "and the intensities."
        )
    elif verdict.strained:
        notes.append(
            f"No attack explains these counts unless {ALLOWANCE:.0%} is allowed on each. The "
            "length holds only as far as the devices are as the plan has them."
        )
    # A wrong calibration can look like a harmless attack, and then gives too much key.
    trusted, three_slots = detector_efficiency(settings), settings.slots == "all"
    warnings = diagnose(read_table, settings, eta_det=trusted, p_dark_given=three_slots).warnings
    if estimate := document["made_from"] == digest_of(read_table):
        notes.append(
            "This is an estimate, not a key length: the plan was made from this very table. The "
            "proof needs scores that were fixed before the block was counted."
        )
    return KeyLength(
        status="inconsistent" if verdict.impossible else "ok" if length else "no_key",
        length=0 if verdict.impossible else length,
        estimate=estimate,
        block=int(sent_of(totals).sum()),
        leak=leak,
        budget=budget,
        faults=verdict.faults,
        warnings=warnings,
        epsilon=security[0],
        epsilon_correct=security[1],
        notes=(NOT_REVIEWED, *notes),
    )


def verified_plan(plan: Plan | Mapping[str, Any] | str | PathLike[str] | bytes) -> dict[str, Any]:
    if isinstance(plan, Plan):
        plan = plan.document()
    document: Any = plan
    if not isinstance(plan, Mapping):
        document = parse(plan) if isinstance(plan, bytes) else read(plan)
    is_plan = isinstance(document, Mapping) and document.get("format") == PLAN_FORMAT
    require(is_plan, "this is not a ubb84 plan; `ubb84 plan --out` writes one")
    verify(document)
    return dict(document)


def _matched(plan: Mapping[str, Any], settings: Settings, table: Table) -> tuple[Table, list[str]]:
    """The table in the plan's order of intensities, and notes. Raises CountsError if it differs."""
    check_receiver(table, settings.slots)
    planned = np.array([plan["alpha2"], *plan["decoys"]], float)
    try:
        ordered, notes = signal_first(table, settings.kappa, planned[0])
        found = np.array(ordered.intensities)
    except CountsError:
        ordered, notes = table, ()
        found = np.array(table.intensities) / (1 + settings.kappa * table.holds_mu)
    # A column mu was rounded on its own, and need not give the plan's digits back.
    tolerance = MU_TOLERANCE / 5 if table.holds_mu else 1e-9
    if len(found) != len(planned) or (np.abs(found - planned) > tolerance * planned).any():
        theirs, ours = (", ".join(f"{value:.12g}" for value in row) for row in (found, planned))
        raise CountsError(f"the table's intensities are {theirs}, but the plan's are {ours}")

    sent, block = sent_of(ordered), plan["block"]
    cells = sent.size if not hasattr(ordered, "counts") else ordered.counts.size
    if abs(sent.sum() - block) > cells / 2:  # each may have been rounded
        raise CountsError(
            f"the table holds {sent.sum():.0f} pulses, but the plan's block is {block}; "
            "a block's size is fixed before it is sent"
        )
    return ordered, [*notes, *_shares(planned, sent, np.array(plan["shares"]))]


def _shares(intensities: Array, sent: Array, shares: Array) -> list[str]:
    means = shares * sent.sum()
    excess = np.abs(sent - means) - SIGNIFICANT * np.sqrt(means * (1 - shares)) - SIGNIFICANT**2 / 2
    worst = int(np.argmax(excess / means))
    text = (
        f"alpha2 {intensities[worst]:g} has {sent[worst] / sent.sum():.6g} of the table's pulses, "
        f"but the plan's share is {shares[worst]:.6g}"
    )
    if excess[worst] > ALLOWANCE * means[worst]:
        raise CountsError(text)
    warning = f"Check the shares: {text}. The proof needs each pulse's intensity drawn at random."
    return [warning] if excess[worst] > 0 else []
