"""The paper's statements, each with the evidence computed here."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from ubb84.figures.lookup import Lookup
from ubb84.figures.paper_plots import KAPPAS, TRUSTED_LOSS_LINK, by_eta, gain, r21_by_kappa
from ubb84.figures.rate_plots import both_bounds
from ubb84.figures.trust_plots import TRUSTED_SHARES
from ubb84.rates.solution import Solution
from ubb84.request.settings import Settings

Curves = dict[float, dict[float, Solution]]  # by κ, then η
Row = tuple[str, ...]


@dataclass(frozen=True)
class Statement:
    claim: str
    holds: bool
    evidence: tuple[Row, ...]  # a table: its header, then rows that each begin with their name
    remark: str = ""
    difference: str = ""  # where this calculation and the paper part ways


def _row(name: str, values: Iterable[float | None], form: str) -> Row:
    return name, *("none" if value is None else format(value, f"z{form}") for value in values)


_BY_KAPPA = _row("κ", KAPPAS, "g")


def _rate(solution: Solution) -> float:
    return solution.result().rate or 0.0


def _least(ratios: dict[float, float]) -> float:
    """The κ of the least ratio among the tenths, as in the paper."""
    return min((k for k in ratios if round(k, 1) == k), key=lambda k: round(ratios[k], 4))


def _r21(ratios: list[dict[float, float]]) -> Statement:
    default, *others, two, one = ratios
    shown = (0.1, 0.2, 0.3, 0.4, 0.5, 1.0)
    names = ("r₂₁", "p_d = 0", "p_d = 1e-4", "N_B = 3", "N_B = 2", "N_B = 1")
    return Statement(
        "At η = 1, two-photon pulses are worth least, relative to single photons, at κ ≈ 0.3.",
        all(_least(each) == 0.3 for each in (default, *others)),
        (
            _row("κ", shown, "g"),
            *(
                _row(name, (each[kappa] for kappa in shown), ".3f")
                for name, each in zip(names, ratios, strict=True)
            ),
        ),
        "",
        f"The paper finds the same for cutoffs 2 and 1. Here cutoff 2 has its least value at κ = "
        f"{_least(two):g}, and with cutoff 1 the ratio is zero from κ = {_least(one):g} up.",
    )


def _beats_baseline(trusted: Curves, above: float, *, at_baseline: bool) -> Statement:
    gains = [
        {eta: gain(s, at_baseline=at_baseline) or 0.0 for eta, s in curve.items() if eta > above}
        for curve in trusted.values()
    ]
    least, last = [min(each.values()) for each in gains], [each[1] for each in gains]
    return Statement(
        f"The rate beats the tagged baseline for η > {above:g}"
        + (", even at the baseline's own intensity." if at_baseline else "."),
        min(least) > 0,
        (_BY_KAPPA, _row("Least gain (%)", least, ".1f"), _row("Gain at η = 1 (%)", last, ".1f")),
        "The baseline is the standard decoy formula with tagging.",
    )


def _lower_kappa(trusted: Curves) -> Statement:
    columns = [[trusted[kappa][eta].result() for kappa in KAPPAS] for eta in trusted[1]]
    pairs = [pair for column in columns for pair in pairwise(column)]
    holds = all(
        (a.rate or 0) > (b.rate or 0) and (a.alpha2 or 0) < (b.alpha2 or 0) for a, b in pairs
    ) and all((r.alpha2 or 0) >= (r.baseline_alpha2 or 0) for column in columns for r in column)
    return Statement(
        "A lower κ gives less key and a higher optimal intensity, never below the baseline's.",
        holds,
        (
            _BY_KAPPA,
            _row("Rate at η = 1", (r.rate for r in columns[-1]), ".3f"),
            _row("Optimal |α|²", (r.alpha2 for r in columns[-1]), ".2f"),
            _row("The baseline's", (r.baseline_alpha2 for r in columns[-1]), ".2f"),
        ),
        f"Checked at {len(columns)} values of η.",
    )


def _dark_counts(trusted: Curves, untrusted: Curves) -> Statement:
    edges, ratios = [], []
    for kappa, curve in untrusted.items():
        edges.append(max((eta for eta in curve if not curve[eta].feasible), default=None))
        ratios.append(max(_rate(curve[eta]) / _rate(trusted[kappa][eta]) for eta in curve))
    return Statement(
        "Trusted dark counts give at least the untrusted rate, which is infeasible at high loss.",
        max(ratios) <= 1 and all(edges),
        (
            _BY_KAPPA,
            _row("Most of the trusted rate (%)", (100 * ratio for ratio in ratios), ".3f"),
            _row("Infeasible up to η", edges, "g"),
        ),
        "η goes in steps of 0.05.",
        "The paper noticed this only at η ≤ 0.2, and widened its constraints there. Solved exactly "
        "it starts earlier, and the diamonds show where the dotted curves are relaxed.",
    )


def _more_photons(trusted: Curves, more: list[Solution]) -> Statement:
    gains = [100 * max(0, _rate(s) / _rate(trusted[s.settings.kappa][1]) - 1) for s in more]
    return Statement(
        "Keeping more than three of Alice's photons adds nothing at low loss.",
        max(gains) < 0.5,
        (_BY_KAPPA, _row("Gain from N_A = 5 at η = 1 (%)", gains, ".2f")),
        "",
        "It adds a little where the modulator is very lossy.",
    )


def _trusted_loss(paper: list[float], sharp: list[float]) -> Statement:
    shown = [TRUSTED_SHARES.index(share) for share in (0, 0.5, 0.9, 1)]
    return Statement(
        "Trusting part of the loss raises the rate.",
        all(a < b for a, b in pairwise(sharp)) and min(paper) >= paper[0],
        (
            _row("Trusted share", (TRUSTED_SHARES[index] for index in shown), "g"),
            _row("Published proof", (paper[index] for index in shown), ".4f"),
            _row("Sharp bound", (sharp[index] for index in shown), ".4f"),
        ),
        "Rates at κ = 1 and η = 0.1.",
        "The paper shows a steady rise and does not say which weight bound it used. With the one "
        "that is valid behind lossy detectors its proof gains little; the rise needs the sharp "
        "bound.",
    )


def statements(lookup: Lookup) -> list[Statement] | None:
    """None until everything that they rest on is solved."""
    trusted = {kappa: by_eta(lookup, kappa) for kappa in KAPPAS}
    untrusted = {kappa: by_eta(lookup, kappa, "untrusted", relax=False) for kappa in KAPPAS}
    variants: list[dict[str, float]] = [{}, {"p_dark": 0}, {"p_dark": 1e-4}]
    variants += [{"nb": 3}, {"nb": 2}, {"nb": 1}]
    ratios = [r21_by_kappa(lookup, **variant) for variant in variants]
    more = lookup.curve(Settings(eta=1, na=5), "kappa", KAPPAS)
    shares = [
        lookup.curve(link, "trusted_loss", TRUSTED_SHARES)
        for link in both_bounds(TRUSTED_LOSS_LINK)
    ]
    if lookup.missing:
        return None
    return [
        _r21(ratios),
        _beats_baseline(trusted, 0.1, at_baseline=False),
        _beats_baseline(trusted, 0.15, at_baseline=True),
        _lower_kappa(trusted),
        _dark_counts(trusted, untrusted),
        _more_photons(trusted, list(more.values())),
        _trusted_loss(*([_rate(s) for s in curve.values()] for curve in shares)),
    ]
