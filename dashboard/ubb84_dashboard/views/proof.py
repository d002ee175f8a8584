"""What the number rests on: its terms, the statistics, the assumptions and the certificate."""

from typing import Any

import panel as pn

from ubb84.figures.lookup import Lookup
from ubb84.rates.results import Result, predicted_clicks
from ubb84_dashboard import markup
from ubb84_dashboard.plot_card import HALF, grid
from ubb84_dashboard.views.base import Remarks, View
from ubb84_dashboard.views.evidence import CertificateDownload, terms_table

ASSUMPTIONS = (
    "The key is infinitely long, and so is the list of decoy intensities.",
    "Alice's pulses are phase-randomised, her four phases are exact, and κ is known.",
    "Bob has two equal threshold detectors, records three time slots, and picks each basis half "
    "the time. Only two optical modes reach him.",
    "Dark counts and trusted loss are as set on the left. All other loss belongs to Eve.",
    "The statistics are simulated: loss, one phase error for each signal, and dark counts.",
)


def _statistics(result: Result) -> str:
    settings, sent = result.settings, range(1, min(result.settings.na, 3) + 1)
    header = ["Outcome", *(f"{n} sent" for n in sent)]
    if result.alpha2 is not None:
        header.append(f"Pulse of |α|² = {result.alpha2:g}")
    chances = predicted_clicks(settings, result.alpha2)
    rows = ([name, *(f"{p:.4g}" for p in row)] for name, row in chances.items())
    return markup.heading("Predicted click probabilities, by photons sent") + markup.table(
        header, rows
    )


class Proof(View):
    def build(self) -> list[Any]:
        self.headline, self.remarks = markup.pane(), Remarks(self.state)
        self.terms, self.statistics = markup.pane(), markup.pane()
        self.certificate = CertificateDownload()
        assumptions = markup.heading("Assumptions") + markup.bullets(ASSUMPTIONS)
        return [
            self.headline,
            self.remarks.layout,
            grid(
                pn.Column(self.terms, self.certificate.layout, styles=HALF),
                markup.pane(assumptions, styles=HALF, sizing_mode=None),
            ),
            self.statistics,
        ]

    def draw(self, lookup: Lookup) -> Result | None:
        point = self.result(lookup)
        self.headline.object = markup.tiles(self.rate_tile("rate", "Proven rate", point))
        self.remarks.show(point)
        self.terms.object = terms_table(point)
        self.statistics.object = _statistics(point) if point else ""
        self.certificate.show(point)
        return point
