"""What the number rests on: its terms, the statistics, the assumptions and the certificate."""

from typing import Any

from ubb84.figures.lookup import Lookup
from ubb84.rates.results import Result, predicted_clicks
from ubb84.request.receivers import receiver_of
from ubb84.request.settings import Settings
from ubb84_dashboard.parts import markup
from ubb84_dashboard.parts.code_recipes import RecipeStep
from ubb84_dashboard.views.base_view import Download, View, rate_title
from ubb84_dashboard.views.evidence_html import (
    certificate_button,
    certificate_download,
    terms_table,
)

DARK_COUNTS = {
    "trusted": "The dark-count rate is known exactly, and Eve cannot touch it.",
    "bounded": "The dark-count rate is at most p_d.",
    "untrusted": "Eve causes the dark counts. No physical equivalence backs that model.",
}


def _trust(settings: Settings) -> str:
    if not receiver_of(settings).trusts_detectors:
        return (
            "A double click gets a random bit. All loss and all dark counts belong to Eve, and no "
            "flags are needed."
        )
    loss = "All loss belongs to Eve."
    if settings.trusted_loss:
        loss = f"The trusted share of the loss is {settings.trusted_loss:g}; the rest is Eve's."
    return (
        f"{DARK_COUNTS[settings.dark_counts]} {loss} Light of more than N_B = {settings.nb} "
        "photons is replaced by flags, whose weight the cross-clicks limit."
    )


def assumptions(settings: Settings) -> list[str]:
    known = "κ is known" if settings.kappa_bob is None else "her κ and Bob's are known"
    slots = receiver_of(settings).words
    bases = "Both pick each basis half the time, and both bases give key."
    if settings.key_basis is not None:
        bases = f"Only the 0° basis gives key. Its chance is {settings.key_basis:g}."
    return [
        "The key is infinitely long, and so is the list of decoy intensities. Each intensity is "
        "exact and Poissonian.",
        f"Alice's pulses are phase-randomised, her four phases are exact, and {known}.",
        bases,
        f"Bob has two equal threshold detectors and records {slots}. "
        "Only two optical modes reach him, and his dark counts do not depend on his basis.",
        _trust(settings),
        "The statistics are simulated: loss, one phase error for each signal, and dark counts.",
    ]


def _statistics(result: Result) -> str:
    settings, sent = result.settings, range(1, min(result.settings.na, 3) + 1)
    header = ["Outcome", *(f"{n} photon{'s' if n > 1 else ''} sent" for n in sent)]
    if result.alpha2 is not None:
        header.append(f"Pulse of |α|² = {result.alpha2:g}")
    chances = predicted_clicks(settings, result.alpha2)
    rows = ([name, *(f"{p:.4g}" for p in row)] for name, row in chances.items())
    title = markup.heading("The chance of each outcome on the simulated link")
    return title + markup.table(header, rows)


class Proof(View):
    def build(self) -> list[Any]:
        self.point: Result | None = None
        self.unfit: Result | None = None  # the same without the slack that `point` needed
        self.headline, self.terms = markup.pane(), markup.pane()
        self.assumptions, self.statistics = markup.pane(), markup.pane()
        return [self.headline, markup.grid(self.terms, self.assumptions), self.statistics]

    def download_certificate(self, _: str) -> Download | None:
        return certificate_download(self.point)

    def download_refutation(self, _: str) -> Download | None:
        return certificate_download(self.unfit)

    def draw(self, lookup: Lookup) -> Result | None:
        settings = self.state.settings
        self.point = point = self.result(lookup, settings)
        tiles = [self.rate_tile("rate", rate_title(settings), point, chosen=True)]
        self.terms.object = terms_table(point) + certificate_button(point)
        exact = lookup.solution(settings) if point and point.settings != settings else None
        self.unfit = exact.result(self.state.alpha2) if exact else None
        if self.unfit:
            why = "This is why the rate is relaxed."
            tiles.append(markup.tile("exact", "Without that slack", "no state fits", why))
            offer = markup.button("Download the proof that no state fits", "refutation")
            self.terms.object += markup.buttons(offer)
        self.headline.object = markup.tiles(*tiles) + self.remarks(point)
        listed = markup.bullets(assumptions(settings))
        self.assumptions.object = markup.heading("Assumptions") + listed
        self.statistics.object = _statistics(point) if point else ""
        return point

    def steps(self, lookup: Lookup) -> list[RecipeStep]:
        return self.rate_steps(lookup, {"The rate and its terms": self.state.settings})
