"""Measured counts: upload a table, and see what it proves."""

import io
from dataclasses import astuple
from typing import Any

import numpy as np
import panel as pn

from ubb84.figures import palette
from ubb84.figures.decoys import measured_clicks
from ubb84.figures.lookup import Lookup
from ubb84.rates.analysis import ASYMPTOTIC, Analysis
from ubb84.rates.simulation import simulate
from ubb84.settings import PROOF_SETTINGS, Settings
from ubb84.tables.files import MAX_BYTES
from ubb84.tables.table import COLUMNS, Counts, to_frame
from ubb84_dashboard import counts_jobs, markup
from ubb84_dashboard.controls import Field, button
from ubb84_dashboard.plot_card import HALF, grid
from ubb84_dashboard.views.base import View

EXAMPLE_INTENSITIES = (0.75, 0.1, 0.0)
HOW = (
    f"A CSV, TSV or xlsx file of up to {MAX_BYTES // 10**6} MB, with the columns "
    f"{', '.join(COLUMNS)}. Set κ, the dark counts and the proof on the left; the loss, the "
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
    def build(self) -> list[Any]:
        self.upload: counts_jobs.Upload | None = None
        self.table: Counts | str = ""  # or what is wrong with the file
        self.file_name = ""
        self.dropper = pn.widgets.FileDropper(
            max_file_size=f"{MAX_BYTES // 10**6}MB",
            chunk_size=2_000_000,
            previews=[],
            sizing_mode="stretch_width",
            height=84,
            margin=(4, 8, 0, 8),
        )
        self.dropper.param.watch(self._dropped, "value")
        self.signal = pn.widgets.Select(
            label="Signal intensity (|α|²)",
            description="Which of the table's intensities makes the key.",
            sizing_mode="stretch_width",
            margin=(3, 8),
        )
        self.signal.param.watch(lambda _: self.redraw(), "value")
        downloads = [
            pn.widgets.FileDownload(
                callback=lambda make=make: io.BytesIO(make()),
                label=f"{name.title()} file",
                filename=f"counts-{name}.csv",
                color="primary",
                variant="outline",
                margin=(4, 8),
                stylesheets=[".bk-btn, .bk-btn a { font-size: 13px; padding: 2px 4px; }"],
            )
            for name, make in (("example", _example), ("template", _template))
        ]
        fields = [part for name in ("eta_det", "epsilon") for part in Field(self.state, name).parts]
        self.report, self.clicks, self.plot = markup.pane(), markup.pane(), self.card()
        self.details = pn.Column(grid(self.plot.layout), self.clicks, sizing_mode="stretch_width")
        example = pn.Row(button("Try the example", self._use_example), *downloads)
        return [
            markup.pane(markup.paragraph(HOW)),
            grid(
                pn.Column(self.dropper, example, styles=HALF),
                pn.Column(self.signal, *fields, styles=HALF),
            ),
            self.report,
            self.details,
        ]

    def _dropped(self, event: Any) -> None:
        name, data = next(reversed(event.new.items()), ("", None))
        if isinstance(data, str):
            data = data.encode()
        self.table = ""
        self.file_name, self.upload = name, None if data is None else counts_jobs.Upload(data)
        self.redraw()

    def _use_example(self) -> None:
        self.file_name, self.upload = "the simulated example", counts_jobs.Upload(_example())
        self.state.param.update(kappa=Settings().kappa, p_dark=Settings().p_dark)
        self.redraw()

    def _analysis(self, lookup: Lookup) -> Analysis | str | None:
        """The analysis, or why there is none; None while it is on its way."""
        if self.upload and (read := lookup.call(counts_jobs.read, self.upload)):
            self.upload.data = b""  # the engine remembers the job, and need not keep the file
            self.upload, self.table = None, read
        table = None if self.upload else self.table
        intensities = list(table.intensities) if isinstance(table, Counts) else []
        if self.signal.options != intensities:
            self.signal.param.update(options=intensities, value=next(iter(intensities), None))
        self.signal.disabled = not intensities
        if not isinstance(table, Counts):
            return table
        given = {
            name: getattr(self.state, name) for name in (*PROOF_SETTINGS, "eta_det", "epsilon")
        }
        return lookup.call(
            counts_jobs.analyse_table, table, self.signal.value, tuple(given.items())
        )

    def draw(self, lookup: Lookup) -> None:
        found = self._analysis(lookup)
        self.details.visible = isinstance(found, Analysis)
        if isinstance(found, str):
            self.report.object = markup.paragraph(found and f"{self.file_name}: {found}", "error")
            return
        proof = palette.BOUND_NAMES[self.state.flag_bound].lower()
        self.report.object = (
            markup.heading(f"Counts from {self.file_name}")
            + markup.tiles(self.rate_tile("measured", f"Asymptotic rate, {proof}", found, True))
            + markup.paragraph(" ".join(found.notes) if found else ASYMPTOTIC, "notice")
            + (_what_was_read(found) if found else "")
        )
        self.plot.show(measured_clicks(found) if found else None)
        if found:
            header = ("|α|²", "Outcome", "Measured", "At least", "At most", "Expected")
            self.clicks.object = markup.table(header, map(astuple, found.clicks))


def _what_was_read(found: Analysis) -> str:
    html = ""
    for title, lines in (
        ("Outcomes that conflict", found.conflicts),
        ("Likely causes", found.causes),
    ):
        html += markup.heading(title) + markup.bullets(lines) if lines else ""
    header, link = ("|α|²", "Pulses", "Gain (middle slot)", "Error rate"), found.settings
    fit = "Expected clicks are those of an honest link with "
    fit += f"η = {link.eta:.4g} and visibility {link.visibility:.4g}."
    return (
        html
        + markup.heading("What was read")
        + markup.table(header, map(astuple, found.intensities))
        + markup.paragraph(fit, "quiet")
    )
