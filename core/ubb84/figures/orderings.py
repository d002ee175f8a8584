"""A line for each ordering that looks wrong and is not. Each is empty if its ordering is absent."""

from collections.abc import Iterable

from ubb84.figures.labels import figure_text
from ubb84.rates.results import Result

VISIBLE = 1e-5  # of a rate that is shown to five digits


def _above(first: float | None, second: float | None) -> bool:
    return first is not None and second is not None and first > second * (1 + VISIBLE)


def sharp_below_published(published: Result, sharp: Result) -> str:
    if not _above(published.rate, sharp.rate):
        return ""
    if (theirs := published.settings.slack) == (needed := sharp.settings.slack):
        return "The sharp bound is lower only by the solver's gap: it never admits more attacks."
    return (
        "The sharp bound is lower because it needs a wider slack before any state fits: "
        f"{figure_text(needed, 2)} against {figure_text(theirs, 2)}. Under equal slacks it is "
        "never lower."
    )


def untrusted_above_bounded(pairs: Iterable[tuple[float | None, float | None]]) -> str:
    """Each pair is an untrusted and a bounded rate at one point."""
    if not any(_above(*pair) for pair in pairs):
        return ""
    return (
        "Untrusted can lie above bounded: it makes Eve fake each dark count with light, which ties "
        "her hands, while bounded gives her those clicks for free."
    )


def baseline_above_proof(baseline: float, proof: Result) -> str:
    if not _above(baseline, proof.rate):
        return ""
    if proof.relaxed:
        why = "it takes no slack"
    elif proof.settings.dark_counts != "trusted":
        why = "it is not worked out under this dark-count model"
    elif proof.settings.nb < 2:
        why = "it has no cutoff at Bob"
    else:
        why = "it is a formula for the honest link's single photons, and is not itself a proof"
    return f"The baseline lies above the proof here because {why}."


def finite_above_asymptotic(finite: float, asymptotic: Result, both: float) -> str:
    """`asymptotic` is the Key rate view's, and `both` the share of the plan's rounds that are in
    the key basis."""
    if not _above(finite, asymptotic.rate):
        return ""
    if asymptotic.settings.key_basis is None and both > 0.5:
        why = (
            "there the bases are even, and agree half the time. Here the key basis is favoured, "
            f"and {both:.0%} of the rounds are in it"
        )
    else:
        why = "that is for the receiver, the proof and the bases as they are set there"
    return f"This finite key beats the infinite one of the Key rate view: {why}."


def key_above_analysis(finite: float, asymptotic: float | None) -> str:
    """`finite` is in bits per pulse sent, and `asymptotic` per signal pulse, of one table."""
    if not _above(finite, asymptotic):
        return ""
    return (
        "The finite key beats this asymptotic rate, which pays for a confidence interval on every "
        "count. The plan's scores pay for all the fluctuations once."
    )
