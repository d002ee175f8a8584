"""What a table of counts proved, as HTML."""

from dataclasses import astuple

from ubb84.figures import palette
from ubb84.figures.words import figure_text, with_symbols
from ubb84.finite.length import KeyLength
from ubb84.rates.analysis import Analysis
from ubb84_dashboard import markup
from ubb84_dashboard.views.budget import budget_table


def diagnosis(found: Analysis) -> str:
    notes = (note for note in found.notes if note not in (*found.warnings, *found.causes))
    return (
        markup.paragraph(with_symbols(" ".join(notes)), "notice")
        + markup.findings("Likely causes", found.causes)
        + markup.findings("Warnings", found.warnings)
        + markup.findings("Outcomes that conflict", found.conflicts)
    )


def what_was_read(found: Analysis) -> str:
    header, link = ("|α|²", "Pulses", "Gain (middle slot)", "Error rate"), found.settings
    fit = "Expected clicks are those of an honest link with "
    fit += f"η = {link.eta:.4g} and visibility {link.visibility:.4g}."
    return (
        markup.heading("What was read")
        + markup.table(header, map(astuple, found.intensities))
        + markup.paragraph(fit, "quiet")
    )


def outcomes(found: Analysis) -> str:
    header = ("|α|²", "Outcome", "Measured", "At least", "At most", "Expected")
    table = markup.table(header, map(astuple, found.clicks))
    return markup.folded("Every outcome and its interval", table)


def key_report(key: KeyLength | None) -> str:
    if key is None:
        return markup.tiles(markup.tile("key", "Secret key", markup.WAITING))
    title = "Estimated key, not proven" if key.estimate else "Secret key"
    value = f"{key.length:,} bit" if key.length else key.status.replace("_", " ")
    security = f"ε = {figure_text(key.epsilon)}, ε_cor = {figure_text(key.epsilon_correct)}"
    return (
        markup.tiles(markup.tile("key", title, value, security, palette.FINITE, chosen=True))
        + markup.paragraph(with_symbols(" ".join(key.notes)), "notice")
        + markup.findings("Counts that the model does not explain", key.faults)
        + markup.findings("Warnings", key.warnings)
        + ("" if key.status == "inconsistent" else budget_table(key.budget, key.length))
    )
