"""What a table of counts proved, as HTML."""

from dataclasses import astuple

from ubb84.counts.analysis import Analysis
from ubb84.figures import palette
from ubb84.figures.labels import figure_text, listed, with_symbols
from ubb84.finite.key_length import KeyLength
from ubb84.finite.plans import Plan
from ubb84.request.settings import Settings
from ubb84.tables.count_columns import COLUMNS, TOTALS_COLUMNS
from ubb84.tables.count_files import MAX_BYTES
from ubb84_dashboard.parts import markup
from ubb84_dashboard.views import plan_html
from ubb84_dashboard.views.evidence_html import certificate_button
from ubb84_dashboard.work.view_jobs import AllBlocks

HOW = (
    f"Drop a CSV, TSV or xlsx file of up to {MAX_BYTES // 10**6} MB, of one block or many. "
    "Set κ and the proof in the settings; the loss, the visibility and the intensities come from "
    "the table. Each template explains its columns."
)
KINDS = {
    "totals": ("Totals for each intensity", TOTALS_COLUMNS),
    "patterns": ("Click patterns", COLUMNS),
}
NEXT = (
    "The new plan keeps these intensities, and fits its scores to these counts. That plan proves "
    "a key only for a later block."
)


def introduction(folded: bool) -> str:
    planned = markup.button("Try a plan and its block", "example", "plan")
    lines = (
        markup.paragraph(f"{title}: {', '.join(columns)}")
        + markup.buttons(
            markup.button(f"Try example {kind}", "example", kind),
            planned if kind == "totals" else "",
            markup.button("Example file", "file", f"{kind}-example"),
            markup.button("Template file", "file", f"{kind}-template"),
        )
        for kind, (title, columns) in KINDS.items()
    )
    html = markup.lines(HOW) + "".join(lines)
    return markup.folded("Examples and templates", html) if folded else html


def own_settings(whose: str, link: Settings, *buttons: str) -> str:
    """Those that a file brought with it, and that are used here in place of the controls."""
    shown = listed({**vars(link), "eta": None, "visibility": None})
    return markup.paragraph(f"{whose} own settings are used here: {shown}.") + markup.buttons(
        markup.button("Copy them to the controls", "adopt"), *buttons
    )


def diagnosis(found: Analysis, key: KeyLength | None) -> str:
    """Without the notes that stand beside the key already."""
    causes = found.causes
    if found.status == "no_key" and not causes:
        causes = ("Error correction costs more than these counts can certify.",)
    return (
        markup.warnings("Likely causes", causes)
        + markup.warnings("Outcomes that conflict", found.conflicts)
        + markup.notes(found.notes, but=(*causes, *(key.notes if key else ())))
    )


def what_was_read(found: Analysis) -> str:
    header, link = ("|α|²", "Pulses", "Gain (middle slot)", "Error rate"), found.settings
    fit = "Expected clicks are those of an honest link with "
    fit += f"η = {link.eta:.4g} and visibility {link.visibility:.4g}."
    return (
        markup.heading("What was read")
        + markup.table(header, map(astuple, found.intensities))
        + markup.paragraph(fit, "quiet")
        + certificate_button(found)
    )


def outcomes(found: Analysis) -> str:
    header = ("|α|²", "Outcome", "Measured", "At least", "At most", "Expected")
    table = markup.table(header, map(astuple, found.clicks))
    return markup.folded("Every outcome and its interval", table)


def key_report(key: KeyLength | str | None) -> str:
    if isinstance(key, str):
        return markup.error(key)
    if key is None:
        return markup.tiles(markup.tile("key", "Secret key", None))
    title = "Estimated key, not proven" if key.estimate else "Secret key"
    value = f"{key.length:,} bit" if key.length else key.status.replace("_", " ")
    security = f"ε = {figure_text(key.epsilon)}, ε_cor = {figure_text(key.epsilon_correct)}"
    colour = palette.FINITE if key.length else palette.GREY
    leak = "an estimate: type in the real leak" if key.leak_estimated else "as given for this block"
    tiles = [
        markup.tile("key", title, value, security, colour, chosen=True),
        markup.tile("leak", "Disclosed by error correction", f"{key.leak:,.0f} bit", leak),
    ]
    if key.rate:
        rate = markup.rate_text(key.rate), markup.PER_PULSE_SENT
        tiles.insert(1, markup.tile("key-rate", "Key rate of this block", *rate, colour))
    return (
        markup.tiles(*tiles)
        + markup.paragraph(with_symbols(key.dead_time_condition) if key.length else "", "notice")
        + markup.warnings("Why there is no key", key.causes)
        + markup.warnings("Counts that the model does not explain", key.faults)
        + plan_html.notes(key, but=key.causes)
        + ("" if key.status == "inconsistent" else plan_html.budget_table(key.budget, key.length))
    )


def total(found: AllBlocks | str | None, count: int, done: float | None, planned: bool) -> str:
    """Of all blocks: their key if they were `planned`. `done` is how many have been worked out."""
    title = markup.heading(f"{count:,} blocks")
    if isinstance(found, str):
        return title + markup.error(found)
    if found is None:
        progress = f"{done or 0:,.0f} of {count:,} blocks are done"
        return title + markup.tiles(markup.tile("total", "All blocks together", None, progress))
    whole = found.total
    security = f"ε = {figure_text(whole['epsilon'], 3)} in all"
    if planned:
        name = "Estimated total key, not proven" if whole["estimate"] else "Total secret key"
        amount, detail = whole["length"], security
        if whole["leak_estimated"]:
            detail += " · the leaks are estimated"
        value = f"{amount:,} bit" if amount else "no key"
    else:
        name, amount = "Mean asymptotic rate", whole["rate"]
        value, detail = markup.rate_text(amount), f"{markup.PER_SIGNAL_PULSE} · {security}"
    keyed = f"{sum(map(bool, found.values)):,} of {count:,}"
    return (
        title
        + markup.tiles(
            markup.tile("total", name, value, detail, palette.FINITE if amount else palette.GREY),
            markup.tile("keyed", "Blocks with key", keyed),
        )
        + markup.notes(found.notes)
        + markup.buttons(markup.button("Download a row for each block", "rows"))
    )


def chooser(label: str, place: int, count: int) -> str:
    return markup.buttons(
        markup.button("Earlier block", "show_block", place - 1, enabled=place > 0),
        markup.button("Later block", "show_block", place + 1, enabled=place < count - 1),
        markup.paragraph(
            f"Block {place + 1}, “{label}”, is shown below. A click on the plot picks another."
        ),
    )


def next_block(found: Plan | str | None, asked: bool) -> str:
    title = markup.heading("The next block")
    if not asked:
        offer = markup.button("Plan the next block from this table", "next")
        return title + markup.buttons(offer) + markup.lines(NEXT)
    if isinstance(found, str):
        return title + markup.error(found)
    if found is None:
        return title + markup.tiles(*plan_html.early_tiles(None))
    return (
        title
        + markup.tiles(*plan_html.tiles(found))
        + plan_html.notes(found)
        + ("" if found.status == "inconsistent" else plan_html.protocol(found))
    )
