"""The asymptotic rate that measured counts prove."""

import time
from dataclasses import asdict, dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

from ubb84.proof import outcomes
from ubb84.rates import old_diagnosis as diagnosis
from ubb84.rates.decoys import joint_rate, joint_term
from ubb84.rates.intervals import frequencies, leak_limit, observations_of
from ubb84.rates.results import Infeasibility, Result, status_of
from ubb84.rates.terms import Method
from ubb84.settings import PROOF_SETTINGS, SPECS, Settings
from ubb84.tables.files import read_counts
from ubb84.tables.table import CountsError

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
    They give the expected clicks and play no part in the proof.
    """

    epsilon: float
    eta_det: float
    intensities: tuple[diagnosis.Intensity, ...]
    clicks: tuple[diagnosis.Clicks, ...]
    conflicts: tuple[str, ...]  # if infeasible: the outcomes that carry the proof
    causes: tuple[str, ...]  # if infeasible: what to check
    warnings: tuple[str, ...]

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
    table: "str | PathLike[str] | bytes | pd.DataFrame",
    *,
    kappa: float,
    p_dark: float,
    alpha2: float,
    eta_det: float = SPECS["eta_det"].default,
    epsilon: float = SPECS["epsilon"].default,
    dark_counts: str = SPECS["dark_counts"].default,
    flag_bound: str = SPECS["flag_bound"].default,
    na: int = SPECS["na"].default,
    nb: int = SPECS["nb"].default,
    f_ec: float = SPECS["f_ec"].default,
    slack: float = SPECS["slack"].default,
) -> Analysis:
    """Analyse a count table (a path, a file's bytes, or a DataFrame) whose signal is `alpha2`.

    The result holds except with probability `epsilon`. Raises CountsError for a bad table.
    """
    given = (kappa, p_dark, dark_counts, flag_bound, na, nb, f_ec, slack)
    chosen: dict[str, Any] = dict(zip(PROOF_SETTINGS, given, strict=True))
    eta_det, epsilon = SPECS["eta_det"].check(eta_det), SPECS["epsilon"].check(epsilon)
    settings, alpha2 = Settings(**chosen), float(f"{SPECS['alpha2'].check(alpha2):.12g}")
    read = read_counts(table)
    if alpha2 not in read.intensities:
        listed = ", ".join(f"{value:.12g}" for value in read.intensities)
        raise CountsError(f"alpha2 must be one of the table's intensities ({listed}), not {alpha2}")

    started = time.perf_counter()
    order = sorted(range(len(read.intensities)), key=lambda i: read.intensities[i] != alpha2)
    intensities, counts = tuple(read.intensities[i] for i in order), read.counts[order]
    measured = frequencies(counts)
    settings = diagnosis.fitted_link(settings, eta_det, intensities, measured)
    seen = observations_of(intensities, counts, epsilon, eta_det)
    leak, p_pass = leak_limit(counts, epsilon), float(measured[0] @ outcomes.PASSES)

    term = joint_term(settings, seen, p_pass, Method())
    net, bounded_rate = joint_rate(settings, term, leak), None
    if net is None and dark_counts != "bounded":
        bounded = replace(settings, dark_counts="bounded")
        bounded_net = joint_rate(bounded, joint_term(bounded, seen, p_pass, Method()), leak)
        bounded_rate = None if bounded_net is None else max(0.0, bounded_net)
    proof = term._proof if net is None else None
    summary = diagnosis.summarise(intensities, counts, measured)
    return Analysis(
        status=status_of(net),
        rate=None if net is None else max(0.0, net),
        alpha2=alpha2,
        leak=leak,
        baseline_rate=None,
        baseline_alpha2=None,
        solve_seconds=time.perf_counter() - started,
        terms=(term,),
        settings=settings,
        decoys=intensities[1:],
        infeasibility=Infeasibility(None, None, proof) if proof else None,
        bounded_rate=bounded_rate,
        epsilon=epsilon,
        eta_det=eta_det,
        intensities=summary,
        clicks=diagnosis.compare(settings, seen, measured),
        conflicts=diagnosis.conflicts(settings, seen, measured, proof) if proof else (),
        causes=diagnosis.causes(settings, seen, measured) if proof else (),
        warnings=diagnosis.warnings(counts, summary)
        + (() if proof else diagnosis.doubts(settings, seen)),
    )
