"""Measured counts: upload a table, and see what it proves."""

from concurrent.futures import Future
from dataclasses import astuple
from typing import Any

import numpy as np

from ubb84.figures import palette
from ubb84.figures.decoys import measured_clicks
from ubb84.figures.lookup import Lookup, vary
from ubb84.figures.words import with_symbols
from ubb84.rates.analysis import ASYMPTOTIC, Analysis
from ubb84.rates.simulation import simulate
from ubb84.settings import LABORATORY_SETTINGS, PROOF_SETTINGS, Settings
from ubb84.tables.counts import Table
from ubb84.tables.files import MAX_BYTES
from ubb84.tables.table import COLUMNS, to_frame
from ubb84_dashboard import inputs, jobs, markup
from ubb84_dashboard.state import Upload
from ubb84_dashboard.views.base import Download, View

EXAMPLE_INTENSITIES = (0.75, 0.1, 0.0)
EXAMPLE_LINK = ("kappa", "kappa_bob", "key_basis", "p_dark")
HOW = (
    f"A CSV, TSV or xlsx file of up to {MAX_BYTES // 10**6} MB, with the columns "
    f"{', '.join(COLUMNS)}. Set κ, the dark counts and the proof in the settings; the loss, the "
    "visibility and the intensities come from the table."
)


def _example() -> bytes:
    """Simulated from the default link."""
    signal, *decoys = EXAMPLE_INTENSITIES
    return str(simulate(alpha2=signal, decoys=decoys).to_csv(index=False)).encode()


def _template() -> bytes:
    table = to_frame(EXAMPLE_INTENSITIES, np.zeros((len(EXAMPLE_INTENSITIES), 4, 2, 16)))
    return str(table.to_csv(index=False)).encode()


class MeasuredCounts(View):
    uses = frozenset((*PROOF_SETTINGS, *LABORATORY_SETTINGS, "clock", "preset"))
    toolbar = (
        inputs.upload("counts", "Drop a count table here, or choose a file", MAX_BYTES)
        + inputs.control("eta_det")
        + inputs.control("epsilon")
    )

    def build(self) -> list[Any]:
        self.upload: Upload | None = None
        self.table: Table | str = ""  # or what is wrong with the file
        self.file_name, self.signal = "", 0  # its place in the table
        self.report, self.read, self.clicks = markup.pane(), markup.pane(), markup.pane()
        self.plot = self.card()
        self.details = markup.column(markup.grid(self.plot.layout, self.read), self.clicks)
        start = markup.buttons(
            markup.button("Try the example", "example"),
            markup.button("Example file", "file", "example"),
            markup.button("Template file", "file", "template"),
        )
        return [markup.pane(markup.paragraph(HOW, "quiet") + start), self.report, self.details]

    def uploaded(self, file: Upload) -> None:
        self.table, self.file_name, self.upload = "", file.name, file

    def do_example(self, _: str) -> None:
        self.uploaded(Upload("the simulated example", _example()))
        self.state.update(**{name: getattr(Settings(), name) for name in EXAMPLE_LINK})

    def do_file(self, name: str) -> Download:
        data: Future[bytes] = Future()
        data.set_result({"example": _example, "template": _template}[name]())
        return Download(f"counts-{name}.csv", data)

    def do_signal(self, value: str) -> None:
        self.signal = min(int(value), len(self._intensities()) - 1)

    def _analysis(self, lookup: Lookup) -> Analysis | str | None:
        """The analysis, or why there is none; None while it is on its way."""
        if self.upload and (read := lookup.call(jobs.read, self.upload)):
            self.upload.data = b""  # the engine remembers the job, and need not keep the file
            self.upload, self.table, self.signal = None, read, 0
        if self.upload or isinstance(self.table, str):
            return None if self.upload else str(self.table)
        names = (*PROOF_SETTINGS, *LABORATORY_SETTINGS)
        given = {name: getattr(vary(self.state.link), name) for name in names}
        given |= {"eta_det": self.state.eta_det, "epsilon": self.state.epsilon}
        if given["slots"] == "all":  # or as many as the table has
            given["slots"] = None
        signal = self._intensities()[self.signal]
        return lookup.call(jobs.analyse_table, self.table, signal, tuple(given.items()))

    def _intensities(self) -> list[float]:
        """The table's, as values of |α|²."""
        if isinstance(self.table, str):
            return []
        both_pulses = 1 + self.state.kappa if self.table.holds_mu else 1
        return [value / both_pulses for value in self.table.intensities]

    def draw(self, lookup: Lookup) -> None:
        found = self._analysis(lookup)
        self.details.visible = isinstance(found, Analysis)
        if isinstance(found, str):
            self.report.object = markup.paragraph(found and f"{self.file_name}: {found}", "error")
            return
        proof = palette.proof_name(found.settings if found else self.state.settings).lower()
        intensities = dict(enumerate(map(markup.number, self._intensities())))
        signal = markup.switch("signal", self.signal, intensities, "Signal intensity")
        self.report.object = (
            markup.heading(f"Counts from {self.file_name}")
            + markup.buttons("Signal intensity |α|²", signal) * bool(intensities)
            + markup.tiles(self.rate_tile("measured", f"Asymptotic rate, {proof}", found, True))
            + markup.paragraph(
                with_symbols(" ".join(found.notes)) if found else ASYMPTOTIC, "notice"
            )
            + (_diagnosis(found) if found else "")
        )
        self.plot.show(measured_clicks(found) if found else None)
        if found:
            self.read.object = _what_was_read(found)
            header = ("|α|²", "Outcome", "Measured", "At least", "At most", "Expected")
            table = markup.table(header, map(astuple, found.clicks))
            self.clicks.object = markup.folded("Every outcome and its interval", table)


def _diagnosis(found: Analysis) -> str:
    html = ""
    for title, lines in (
        ("Outcomes that conflict", found.conflicts),
        ("Likely causes", found.causes),
    ):
        html += markup.heading(title) + markup.bullets(map(with_symbols, lines)) if lines else ""
    return html


def _what_was_read(found: Analysis) -> str:
    header, link = ("|α|²", "Pulses", "Gain (middle slot)", "Error rate"), found.settings
    fit = "Expected clicks are those of an honest link with "
    fit += f"η = {link.eta:.4g} and visibility {link.visibility:.4g}."
    return (
        markup.heading("What was read")
        + markup.table(header, map(astuple, found.intensities))
        + markup.paragraph(fit, "quiet")
    )
