"""Results as text."""

from argparse import Namespace
from dataclasses import astuple
from typing import Any

import ubb84
from ubb84.cli import streams
from ubb84.cli.arguments import report
from ubb84.cli.terminal_text import bullets, number, other_notes, table, wrapped
from ubb84.rates.results import Result, rounded_down
from ubb84.request.receivers import receiver_of
from ubb84.request.setting_table import tagged
from ubb84.request.settings import LABORATORY_SETTINGS, Settings, changed, idle_settings
from ubb84.request.spec import Tag
from ubb84.request.units import mu_of

TERMS = (
    "The terms of the rate. A pulse of n photons is kept with the chance p_pass, and gives pa bits "
    "that Eve does not know; the gap is how many more bits the solver may have missed:"
)


def deliver(result: Result, arguments: Namespace) -> None:
    """Write the certificate if one was asked for, and print the result."""
    if arguments.certificate:
        streams.write_json(arguments.certificate, ubb84.certificate(result))
    report(arguments, result, describe)


def describe(result: Result) -> str:
    counted: Any = result if hasattr(result, "clicks") else None  # Analysis is slow to import
    rate = "none" if result.rate is None else f"{rounded_down(result.rate, 6)} {result._unit}"
    summary: list[tuple[str, object]] = [
        ("Status", result.status),
        ("Asymptotic rate" if counted else "Proven rate", rate),
        ("alpha2", _with_mu(result.alpha2, result.settings.kappa)),
        ("Leak", result.leak and f"{result.leak:.6g} {result._unit}, at the Shannon limit"),
    ]
    if result.decoys:
        summary.append(("Decoys", ",".join(map(number, result.decoys))))
    if result.baseline_rate is not None:
        baseline = (
            f"{result.baseline_rate:.6g} by the usual decoy formula, "
            f"at alpha2 {result.baseline_alpha2:g}"
        )
        if result.decoys:
            baseline += ", with infinitely many decoys"
        summary.append(("Baseline", baseline))
        if result.rate and result.baseline_rate:
            gain = result.rate / result.baseline_rate - 1
            summary.append(("Gain", f"{gain:+z.1%} over the baseline"))
    summary.append(("Solved in", f"{result.solve_seconds:.2f} s"))

    terms = [
        ("all" if t.n is None else t.n, t.pa and rounded_down(t.pa, 6), t.p_pass, t.gap, t.status)
        for t in result.terms
    ]
    sections = [
        table(summary),
        bullets("Likely causes:", counted.causes if counted else ()),
        bullets("Warnings:", result.warnings),
        wrapped(_settings(result.settings, counted)),
        wrapped(TERMS) + "\n" + table([("n", "pa", "p_pass", "gap", "status"), *terms]),
        *(_counts(counted) if counted else ()),
        "\n".join(map(wrapped, other_notes(result))),
    ]
    return "\n\n".join(filter(None, sections))


def _with_mu(alpha2: float | None, kappa: float) -> str | None:
    return None if alpha2 is None else f"{alpha2:.6g}, which is mu {mu_of(alpha2, kappa):.6g}"


def _settings(settings: Settings, counted: "ubb84.Analysis | None") -> str:
    """Those that the result depends on. A laboratory's are left out at their defaults."""
    values = vars(settings)
    hidden = set(LABORATORY_SETTINGS).difference(changed(settings, LABORATORY_SETTINGS))
    hidden.update(idle_settings(settings))
    if counted:
        values = values | {"eta_det": counted.eta_det, "epsilon": counted.epsilon}
        hidden.update(tagged(Tag.SIMULATED))
        if not receiver_of(settings).trusts_detectors:
            hidden.update(("p_dark", "eta_det"))
    return " ".join(f"{name}={number(values[name])}" for name in values if name not in hidden)


def _counts(found: "ubb84.Analysis") -> list[str]:
    link, read = found.settings, found.intensities
    signal = [(c.outcome, c.measured, c.expected) for c in found.clicks if c.alpha2 == found.alpha2]
    return [
        table([tuple(vars(read[0])), *map(astuple, read)]),
        f"Clicks at the signal intensity, against the fitted link (eta {link.eta:.4g}, "
        f"visibility {link.visibility:.4g}):\n"
        + table([("outcome", "measured", "expected"), *signal]),
        bullets("Outcomes that conflict with each other:", found.conflicts),
    ]
