"""The asymptotic rate that measured counts prove."""

import time
from dataclasses import asdict, dataclass, field, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from ubb84.diagnosis import Intensity, diagnose
from ubb84.rates.clicks import Clicks, compare, conflicts
from ubb84.rates.decoys import counted_term, joint_rate, shortage
from ubb84.rates.events import Intervals, intervals_of
from ubb84.rates.results import Infeasibility, Result, status_of
from ubb84.rates.terms import Method
from ubb84.settings import SPECS, SettingError, Settings
from ubb84.tables.counts import CountsError, Table, Totals, signal_first
from ubb84.tables.files import read_counts

if TYPE_CHECKING:
    import pandas as pd

ASYMPTOTIC = (
    "This is the asymptotic rate that the confidence intervals prove. "
    "It is not a finite-key length."
)


@dataclass(frozen=True, kw_only=True)
class Analysis(Result):
    """A Result from measured counts. Its baseline is None: that formula needs a simulated link.

    In `settings`, eta and visibility are fitted to the counts, and trusted_loss follows from them.
    So is p_dark, if the middle slot's proof was not given one. They give the expected clicks, and
    play no part in the proof.
    """

    epsilon: float
    eta_det: float
    intensities: tuple[Intensity, ...]
    clicks: tuple[Clicks, ...]
    conflicts: tuple[str, ...]  # if infeasible: the outcomes that carry the proof
    causes: tuple[str, ...]  # if there is no key: why, the likeliest first
    warnings: tuple[str, ...]
    _record: dict[str, Any] | None = field(default=None, repr=False)  # for its certificate

    @property
    def notes(self) -> list[str]:
        return [ASYMPTOTIC, *super().notes, *self.warnings]

    def to_dict(self) -> dict[str, Any]:
        return {
            **super().to_dict(),
            "asymptotic": True,
            "epsilon": self.epsilon,
            "eta_det": self.eta_det,
            "intensities": [asdict(row) for row in self.intensities],
            "clicks": [asdict(row) for row in self.clicks],
            "conflicts": list(self.conflicts),
            "causes": list(self.causes),
        }


def analyse(
    table: "str | PathLike[str] | bytes | pd.DataFrame | Table",
    *,
    kappa: float,
    alpha2: float,
    p_dark: float | None = None,
    eta_det: float = SPECS["eta_det"].default,
    epsilon: float = SPECS["epsilon"].default,
    dark_counts: str = SPECS["dark_counts"].default,
    flag_bound: str = SPECS["flag_bound"].default,
    na: int = SPECS["na"].default,
    nb: int = SPECS["nb"].default,
    f_ec: float = SPECS["f_ec"].default,
    slack: float = SPECS["slack"].default,
    kappa_bob: float | None = None,
    key_basis: float | tuple[float, ...] | None = None,
    slots: str | None = None,
    intensity_error: float = SPECS["intensity_error"].default,
    key_basis_bob: float | None = None,
    bob_choice: str = SPECS["bob_choice"].default,
    test_share: float | str | None = None,
    states: int = SPECS["states"].default,
    mismatch: float = SPECS["mismatch"].default,
    state_error: float = SPECS["state_error"].default,
    leakage: float = SPECS["leakage"].default,
    basis_error: float = SPECS["basis_error"].default,
) -> Analysis:
    """Analyse a count table (a path, a file's bytes, or a DataFrame) whose signal is `alpha2`.

    Without `slots`, all the slots that the table has are used. Only the proof for all three needs
    `p_dark`. The result holds except with probability `epsilon`. Raises CountsError for a bad
    table.
    """
    eta_det, epsilon = SPECS["eta_det"].check(eta_det), SPECS["epsilon"].check(epsilon)
    settings = Settings(
        kappa=kappa,
        p_dark=0.0 if p_dark is None else p_dark,
        dark_counts=dark_counts,
        flag_bound=flag_bound,
        na=na,
        nb=nb,
        f_ec=f_ec,
        slack=slack,
        kappa_bob=kappa_bob,
        key_basis=key_basis,
        slots="all" if slots is None else slots,
        intensity_error=intensity_error,
        key_basis_bob=key_basis_bob,
        bob_choice=bob_choice,
        test_share=test_share,
        states=states,
        mismatch=mismatch,
        state_error=state_error,
        leakage=leakage,
        basis_error=basis_error,
    )
    alpha2 = SPECS["alpha2"].check(alpha2)
    read, remarks = signal_first(read_counts(table), settings.kappa, alpha2)
    read = _as_measured(read)
    settings, about_the_table = _proof_for(read, settings, slots, p_dark)
    trusted = eta_det if settings.slots == "all" else 1.0

    started = time.perf_counter()
    diagnosis = diagnose(read, settings, eta_det=trusted, p_dark_given=p_dark is not None)
    link, found = diagnosis.link, intervals_of(settings, read, epsilon)
    term = counted_term(link, found, trusted, Method(), simulated=False)
    net, bounded_rate = joint_rate(link, term, found.leak), None
    if net is None and dark_counts != "bounded" and link.slots == "all":
        bounded = replace(link, dark_counts="bounded")
        other = counted_term(bounded, found, trusted, Method(), simulated=False)
        bounded_net = joint_rate(bounded, other, found.leak)
        bounded_rate = None if bounded_net is None else max(0.0, bounded_net)
    proof, status, few = term._proof if net is None else None, status_of(net), tuple[str, ...]()
    if status == "no_key":
        sent = np.array([row.pulses for row in diagnosis.intensities], float)
        few = shortage(link, read.intensities, sent, epsilon)
    return Analysis(
        status=status,
        rate=None if net is None else max(0.0, net),
        alpha2=read.intensities[0],
        leak=found.leak,
        baseline_rate=None,
        baseline_alpha2=None,
        solve_seconds=time.perf_counter() - started,
        terms=(term,),
        settings=link,
        decoys=read.intensities[1:],
        infeasibility=Infeasibility(None, None, proof) if proof else None,
        bounded_rate=bounded_rate,
        epsilon=epsilon,
        eta_det=eta_det,
        intensities=diagnosis.intensities,
        clicks=compare(link, found),
        conflicts=conflicts(link, found, proof) if proof else (),
        causes=() if status == "ok" else (*diagnosis.causes, *few),
        warnings=diagnosis.warnings,
        _remarks=(
            *read.notes,
            *remarks,
            *about_the_table,
            *_middle_sufficed(link, term._proof, status),
            *few,
        ),
        _record=_record(read, found, epsilon, trusted),
    )


def _as_measured(table: Table) -> Table:
    """The leak is the signal's, and must not rest on an estimate that passes for a count."""
    if isinstance(table, Totals) and table.sent is None:
        raise CountsError(
            "the table has no column sent: a rate for each pulse needs the number of pulses of "
            "each intensity. A key length from a plan does not"
        )
    if (
        isinstance(table, Totals)
        and table.estimated_errors is not None
        and table.estimated_errors[0]
    ):
        return replace(table, kept_errors=None, estimated_errors=None)
    return table


def _proof_for(
    table: Table, settings: Settings, slots: str | None, p_dark: float | None
) -> tuple[Settings, list[str]]:
    """The settings with the receiver that the table allows, and notes on that."""
    is_totals, notes = isinstance(table, Totals), []
    if isinstance(table, Totals) or not table.outer_slots:
        if slots == "all":
            raise CountsError(
                "slots must be middle for this table: the proof for all three needs the click "
                "patterns of the outer time slots"
            )
        if slots is None and not is_totals:
            notes.append("The table has no outer time slots, so the middle-slot proof was used.")
        settings = replace(settings, slots="middle")
    if is_totals and settings.key_basis is None:
        raise SettingError(
            f"key_basis must be given for a table of totals: {SPECS['key_basis'].range}"
        )
    if settings.slots == "all" and p_dark is None:
        raise SettingError(
            f"p_dark must be given for the proof with all three slots: {SPECS['p_dark'].range}. "
            "With slots set to middle it is not needed"
        )
    if isinstance(table, Totals) and table.kept_errors is None:
        notes.append(
            "The table has no kept_errors, so the leak comes from the test errors. That takes the "
            "key basis to err as often as the test basis."
        )
    return settings, notes


def _middle_sufficed(link: Settings, proof: dict[str, Any] | None, status: str) -> list[str]:
    if status == "ok" and link.slots == "all" and proof and proof["slots"] == "middle":
        return ["The middle slot alone proved the most key here. That proof is not from the paper."]
    return []


def _record(table: Table, found: Intervals, epsilon: float, eta_det: float) -> dict[str, Any]:
    """The counts and their limits, as a certificate holds them (docs/formats.md)."""
    columns = ("sent", "kept", "test_clicks", "test_errors", "kept_errors")
    arrays = {
        name: getattr(table, name)
        for name in (columns if isinstance(table, Totals) else ("counts",))
    }
    return {
        "table": {k: None if v is None else v.astype(np.int64).tolist() for k, v in arrays.items()},
        "epsilon": epsilon,
        "eta_det": eta_det,
        "lower": found.lower.tolist(),
        "upper": found.upper.tolist(),
        "leak_upper": found.leak_limits.tolist(),
    }
