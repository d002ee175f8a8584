"""What the views have in common."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, ClassVar

from ubb84.figures import palette
from ubb84.figures.key_rate import both_bounds
from ubb84.figures.lookup import Lookup
from ubb84.figures.words import figure_text, with_symbols
from ubb84.finite.plans import Plan
from ubb84.rates.results import Result
from ubb84.rates.solution import REFINING
from ubb84.settings import PLAN_OPTIONS, SETTING_NAMES, SPECS, Settings, idle_settings
from ubb84_dashboard import markup
from ubb84_dashboard.controls import exact
from ubb84_dashboard.plot_card import PlotCard
from ubb84_dashboard.state import State, Upload

# The controls that an infinite key over a simulated link needs, and all of them.
LINK = frozenset((*SETTING_NAMES, "alpha2", "attenuation", "eta_zero", "clock", "preset"))
SIDEBAR = LINK | set(PLAN_OPTIONS)
UNUSED = "Greyed controls play no part in this view."
NEEDS_DECOYS = "The intensity error counts only with a few decoys."
MIDDLE = (
    "With the middle slot alone the proof needs no flags and trusts nothing: the dark-count model, "
    "the trusted loss, the flag bound and Bob's cutoff play no part."
)
WHY_NOTHING_FITS = (
    "Dark counts fall on all time slots alike. Light cannot: a photon that may leave in an outer "
    "slot must sometimes leave in the middle one. So ideal detectors could not have given these "
    "clicks, whatever Eve sent."
)


@dataclass(frozen=True, eq=False)
class Download:
    name: str
    data: "Future[bytes]"

    @classmethod
    def ready(cls, name: str, data: bytes) -> "Download":
        future: Future[bytes] = Future()
        future.set_result(data)
        return cls(name, future)


class View:
    """Builds its layout once; `draw` makes it show the present state, or that it is waiting.

    A `markup.button` calls the method `do_<name>` with its value. That may return a Download.
    """

    uses: ClassVar[frozenset[str]] = LINK - {"intensity_error"}  # the others are disabled
    toolbar: ClassVar[str] = ""  # its own controls, as HTML from `inputs`
    searching = False  # whether it shows the best so far of a job that is still running

    def __init__(self, state: State, redraw: Callable[[], None]) -> None:
        self.state, self.redraw = state, redraw
        self.cards: list[PlotCard] = []
        self.layout = markup.column(*self.build())

    def build(self) -> list[Any]:
        raise NotImplementedError

    def draw(self, lookup: Lookup) -> Result | Plan | None:
        """Returns the result at the user's settings, if the view has one."""
        raise NotImplementedError

    def uploaded(self, slot: str, file: Upload) -> None:
        """A file has come through the `inputs.upload` that bears this view's name."""
        raise NotImplementedError

    def idle(self) -> dict[str, str]:
        """Why each control that does nothing now does nothing."""
        unused = dict.fromkeys(SIDEBAR - self.uses, UNUSED)
        if LINK - self.uses == {"intensity_error"}:
            unused["intensity_error"] = NEEDS_DECOYS
        middle = idle_settings(self.state.link) if "slots" in self.uses else ()
        return dict.fromkeys(middle, MIDDLE) | unused

    def card(self, *switches: str, kind: type[PlotCard] = PlotCard, **options: Any) -> PlotCard:
        self.cards.append(kind(self.state, len(self.cards), switches, **options))
        return self.cards[-1]

    def result(self, lookup: Lookup, settings: Settings, *, relax: bool = True) -> Result | None:
        """The result at the user's intensity, which a headline is waiting for."""
        lookup.prepare(settings)
        solution = (lookup.fitted if relax else lookup.solution)(settings, urgent=True)
        return solution.result(self.state.alpha2) if solution else None

    def rate_tile(
        self, key: str, title: str, result: Result | None, chosen: bool = False, colour: str = ""
    ) -> str:
        if result is None:
            return markup.tile(key, title, markup.WAITING)
        detail = markup.rate_detail(result.rate, self.state.clock)
        value = markup.rate_text(result.rate)
        if refining(result):
            if not result.rate:  # "no key" may prove untrue
                return markup.tile(key, title, markup.WAITING)
            detail = markup.REFINING
        colour = colour or palette.BOUND_COLOURS[result.settings.flag_bound]
        colour = palette.shade(colour, self.state.theme == "dark")
        title += f", relaxed by {figure_text(result.settings.slack)}" * result.relaxed
        return markup.tile(key, title, value, detail, colour, chosen)

    def bound_tiles(self, lookup: Lookup) -> tuple[Result | None, list[str]]:
        """The chosen result, and a tile for each bound."""
        settings = self.state.settings
        point = self.result(lookup, settings)
        return point, [
            self.rate_tile(
                link.flag_bound,
                palette.proof_name(link),
                self.result(lookup, link),
                link == settings,
            )
            for link in both_bounds(settings)
        ]

    def remarks(self, result: Result | None) -> str:
        """A result's caveats. Where no state fits exactly: why, and the ways on."""
        notes, kind = (result.notes if result else []), "quiet"
        if result and refining(result) and not result.rate:
            return self.remarks(None)
        ways = [markup.button("Remove the slack", "slack", 0)] * (self.state.slack > 0)
        if result and (fault := result.infeasibility):
            notes, kind = [notes[0], WHY_NOTHING_FITS, *notes[1:]], "notice"
            ways.append(markup.button("Use bounded dark counts", "dark_counts", "bounded"))
            if slack := min(fault.least_slack or 0.0, SPECS["slack"].high):
                ways.append(markup.button("Use the paper's relaxation", "slack", exact(slack)))
        elif result and result.settings.slack > self.state.slack:
            others = [note for note in notes if not note.startswith("Relaxed")]
            notes, kind = [why_relaxed(result), *others], "notice"
            ways.append(markup.button("Use bounded dark counts", "dark_counts", "bounded"))
        elif result and (result.relaxed or result.status != "ok"):
            kind = "notice"
        if result and result.status == "no_key":
            notes = ["Error correction costs more here than the proof can certify.", *notes]
        return markup.paragraph(with_symbols(" ".join(notes)), kind) + markup.buttons(*ways)


def refining(result: Result) -> bool:
    """Whether it is proven by other points' certificates, until its own solve ends."""
    return result.terms[-1].status == REFINING


def why_relaxed(result: Result) -> str:
    return (
        f"No quantum state fits untrusted dark counts exactly here. {WHY_NOTHING_FITS} As in the "
        "paper, the untrusted rate is therefore relaxed: it is proven with a slack of "
        f"{figure_text(result.settings.slack)}, the least that lets a state fit."
    )
