"""The asymptotic rate that measured counts prove."""

import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from ubb84.counts.click_comparison import Clicks, compare, conflicts
from ubb84.counts.device_counts import ProvenCounts, admission, proven_of_devices, recorded_limits
from ubb84.counts.measured_table import as_measured, coarse_sent, proof_for, recorded
from ubb84.diagnosis import Intensity, diagnose
from ubb84.notes import Kind, Note, cause, of_kind, reading
from ubb84.rates.counted_events import intervals_of
from ubb84.rates.decoy_rate import TOO_FEW, counted_term, factor_for_key, joint_rate
from ubb84.rates.results import Infeasibility, Result, status_of
from ubb84.rates.terms import SolverOptions
from ubb84.request.receivers import MIDDLE_SLOT, receiver_of
from ubb84.request.requests import CountsRequest
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import Settings, devices_of
from ubb84.tables.count_files import read_counts
from ubb84.tables.count_tables import Table, scaled, sent_of, totals_of
from ubb84.tables.file_rows import Source

RATE_UNIT = "bits per signal pulse"
ASYMPTOTIC = reading(
    "This is not a finite-key length. It is the asymptotic rate that the confidence intervals "
    f"prove, in {RATE_UNIT}."
)


@dataclass(frozen=True, kw_only=True)
class Analysis(Result):
    """A Result from measured counts, in bits per signal pulse. Its baseline is None: that formula
    needs a simulated link.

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
    _record: dict[str, Any] | None = field(default=None, repr=False)  # for its certificate

    @property
    def notes(self) -> list[Note]:
        return list(dict.fromkeys([ASYMPTOTIC, *super().notes]))

    def to_dict(self) -> dict[str, Any]:
        return {
            **super().to_dict(),
            "asymptotic": True,
            "rate_unit": RATE_UNIT,
            "epsilon": self.epsilon,
            "eta_det": self.eta_det,
            "intensities": [asdict(row) for row in self.intensities],
            "clicks": [asdict(row) for row in self.clicks],
            "conflicts": list(self.conflicts),
            "causes": list(self.causes),
        }


def analyse(
    table: "Source | Table",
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
    intensity_error: float | tuple[float, ...] = SPECS["intensity_error"].default,
    key_basis_bob: float | None = None,
    bob_choice: str = SPECS["bob_choice"].default,
    test_share: float | str | None = None,
    states: int = SPECS["states"].default,
    mismatch: float = SPECS["mismatch"].default,
    state_error: float = SPECS["state_error"].default,
    leakage: float = SPECS["leakage"].default,
    basis_error: float = SPECS["basis_error"].default,
    state_intensities: str = SPECS["state_intensities"].default,
    phase_memory: float = SPECS["phase_memory"].default,
    intensity_memory: float | tuple[float, ...] = SPECS["intensity_memory"].default,
    detector_memory: float = SPECS["detector_memory"].default,
    dead_time_kind: str = SPECS["dead_time_kind"].default,
) -> Analysis:
    """Analyse a count table (a path, a file's bytes, or a DataFrame) whose signal is `alpha2`.

    Without `slots`, all the slots that the table has are used. Only the proof for all three needs
    `p_dark`. The result holds except with probability `epsilon`. Raises CountsError for a bad
    table.
    """
    return analysis_of(CountsRequest.of(locals()), table)


def analysis_of(request: CountsRequest, table: "Source | Table") -> Analysis:
    eta_det, epsilon, p_dark = request.eta_det, request.epsilon, request.p_dark
    settings = replace(request.settings, p_dark=p_dark or 0.0)
    read, how_read = as_measured(read_counts(table), settings.kappa, request.alpha2)
    settings, about_the_proof = proof_for(read, settings, request.slots, p_dark)
    trusts_detectors = receiver_of(settings).trusts_detectors
    trusted = eta_det if trusts_detectors else 1.0

    started = time.perf_counter()
    diagnosis = diagnose(read, settings, eta_det=trusted, p_dark_given=p_dark is not None)
    link = diagnosis.link
    found = _proven(link, read, epsilon, trusted)
    term, bounded_rate = found.term, None
    net = joint_rate(link, term, found.leak)
    if net is None and settings.dark_counts != "bounded" and trusts_detectors:
        other = _proven(replace(link, dark_counts="bounded"), read, epsilon, trusted)
        bounded_net = joint_rate(link, other.term, other.leak)
        bounded_rate = None if bounded_net is None else max(0.0, bounded_net)
    proof, status, few = term._proof if net is None else None, status_of(net), tuple[Note, ...]()
    if status == "no_key":
        few = _shortage(link, read, epsilon)
    elif status == "infeasible" and receiver_of(link).takes_devices:
        few = admission(link, read, epsilon)
    return Analysis(
        status=status,
        rate=None if net is None else max(0.0, net),
        alpha2=read.intensities[0],
        leak=found.leak,
        solve_seconds=time.perf_counter() - started,
        terms=(term,),
        settings=link,
        decoys=read.intensities[1:],
        infeasibility=Infeasibility(None, None, proof) if proof else None,
        bounded_rate=bounded_rate,
        epsilon=epsilon,
        eta_det=eta_det,
        intensities=diagnosis.intensities,
        clicks=found.clicks,
        conflicts=found.conflicts,
        causes=() if status == "ok" else (*coarse_sent(read), *diagnosis.causes, *few),
        _remarks=(
            *how_read,
            *about_the_proof,
            *diagnosis.drift,
            *_middle_sufficed(link, term._proof, status),
            *few,
            *of_kind(diagnosis.notes, Kind.DOUBT),
        ),
        _record={
            "table": recorded(totals_of(read) if devices_of(link) else read),
            "notes": how_read,
            "epsilon": epsilon,
            "eta_det": trusted,
            **found.limits,
        },
    )


def _proven(link: Settings, table: Table, epsilon: float, eta_det: float) -> ProvenCounts:
    if devices_of(link):
        return proven_of_devices(link, table, epsilon)
    found = intervals_of(link, table, epsilon)
    term = counted_term(link, found, eta_det, SolverOptions(), simulated=False)
    refuted = term._proof if term.pa is None else None
    return ProvenCounts(
        term=term,
        leak=found.leak,
        limits=recorded_limits(found.lower, found.upper, found.leak_limits),
        clicks=compare(link, found),
        conflicts=conflicts(link, found, refuted) if refuted else (),
    )


def _shortage(link: Settings, table: Table, epsilon: float) -> tuple[Note, ...]:
    """A note, if this very table proves some key once all its counts are multiplied."""
    link = replace(link, slots=MIDDLE_SLOT.name)  # quick, and never more than the full analysis

    def net(factor: int) -> float | None:
        found = _proven(link, scaled(table, factor), epsilon, 1.0)
        return joint_rate(link, found.term, found.leak)

    if not (factor := factor_for_key(net, sent_of(table).max())):
        return ()
    more = f"At the same frequencies, {factor:,} times as many pulses would give some key."
    return (cause(f"{TOO_FEW} {more}"),)


def _middle_sufficed(link: Settings, proof: dict[str, Any] | None, status: str) -> Iterator[Note]:
    if status == "ok" and proof and proof.get("slots", link.slots) != link.slots:
        yield reading(
            "The middle slot alone proved the most key here. That proof is not from the paper."
        )
