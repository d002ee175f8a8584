"""Results as text."""

import json
from argparse import Namespace
from typing import Any

import ubb84
from ubb84.cli import streams
from ubb84.cli.terminal_text import bullets, number, other_notes, table, wrapped
from ubb84.rates.results import Result, rounded_down
from ubb84.request.receivers import receiver_of
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import (
    COUNTS_SETTINGS,
    LABORATORY_SETTINGS,
    SETTING_NAMES,
    idle_settings,
)
from ubb84.request.units import mu_of

TERMS = (
    "The terms of the rate. A pulse of n photons is kept with the chance p_pass, and gives pa bits "
    "that Eve does not know; the gap is how many more the solver may have left behind:"
)


def deliver(result: Result, arguments: Namespace) -> None:
    """Write the certificate if one was asked for, and print the result."""
    if arguments.certificate:
        streams.write_json(arguments.certificate, ubb84.certificate(result))
    text = json.dumps(result.to_dict(), indent=2) if arguments.json else describe(result)
    streams.say(text, arguments.certificate, getattr(arguments, "out", None))


def describe(result: Result) -> str:
    report = result.to_dict()
    measured = "clicks" in report
    rate = "none" if result.rate is None else f"{rounded_down(result.rate, 6)} {result._unit}"
    summary: list[tuple[str, object]] = [
        ("Status", result.status),
        ("Asymptotic rate" if measured else "Proven rate", rate),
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
        bullets("Likely causes:", report.get("causes", ())),
        bullets("Warnings:", report.get("warnings", ())),
        wrapped(_settings(result, report, measured=measured)),
        wrapped(TERMS) + "\n" + table([("n", "pa", "p_pass", "gap", "status"), *terms]),
        *(_counts(report) if measured else ()),
        "\n".join(map(wrapped, other_notes(result))),
    ]
    return "\n\n".join(filter(None, sections))


def _with_mu(alpha2: float | None, kappa: float) -> str | None:
    return None if alpha2 is None else f"{alpha2:.6g}, which is mu {mu_of(alpha2, kappa):.6g}"


def _settings(result: Result, report: dict[str, Any], *, measured: bool) -> str:
    """Those that the result depends on. A laboratory's are left out at their defaults."""
    known, idle = {**report, **report["settings"]}, idle_settings(result.settings)
    names = SETTING_NAMES
    if measured:
        names = (*COUNTS_SETTINGS, "eta_det", "epsilon")
        if not receiver_of(result.settings).trusts_detectors:
            idle += ("p_dark", "eta_det")
    idle += tuple(name for name in LABORATORY_SETTINGS if known[name] == SPECS[name].default)
    return " ".join(f"{name}={number(known[name])}" for name in names if name not in idle)


def _counts(report: dict[str, Any]) -> list[str]:
    link, read = report["settings"], report["intensities"]
    signal = [row for row in report["clicks"] if row["alpha2"] == report["alpha2"]]
    return [
        table([tuple(read[0]), *(tuple(row.values()) for row in read)]),
        f"Clicks at the signal intensity, against the fitted link (eta {link['eta']:.4g}, "
        f"visibility {link['visibility']:.4g}):\n"
        + table(
            [
                ("outcome", "measured", "expected"),
                *((row["outcome"], row["measured"], row["expected"]) for row in signal),
            ]
        ),
        bullets("Outcomes that conflict with each other:", report["conflicts"]),
    ]
