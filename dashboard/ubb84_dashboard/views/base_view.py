"""What the views have in common."""

from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, ClassVar

from ubb84.figures import palette
from ubb84.figures.labels import describe, figure_text
from ubb84.figures.lookup import Lookup
from ubb84.figures.loss_axis import LossAxis, LossCurve
from ubb84.figures.orderings import sharp_below_published
from ubb84.figures.rate_plots import both_bounds
from ubb84.figures.trust_plots import futile_trust
from ubb84.finite.plans import Plan
from ubb84.rates.results import Result
from ubb84.rates.solution import REFINING
from ubb84.request.receivers import MIDDLE_SLOT, RECEIVERS, THREE_SLOTS
from ubb84.request.setting_table import SPECS, tagged
from ubb84.request.settings import MEMORIES, NEED_DECOYS, SETTING_NAMES, Settings, left_to_a_plan
from ubb84.request.spec import Tag
from ubb84_dashboard.parts import markup
from ubb84_dashboard.parts.code_recipes import RecipeStep
from ubb84_dashboard.parts.control_html import SIDEBAR
from ubb84_dashboard.parts.plot_card import PlotCard
from ubb84_dashboard.state.control_table import CONTROLS, Role, exact, with_role
from ubb84_dashboard.state.page_state import State, Upload
from ubb84_dashboard.state.unit_fields import LABORATORY_UNITS, control_of

# The controls that an infinite key over a simulated link needs; and those of a few decoys too.
_SIMULATED = frozenset((*SETTING_NAMES, *with_role(Role.ANY_RATE), "preset"))
LINK, DECOY_LINK = _SIMULATED - set(NEED_DECOYS), _SIMULATED - set(MEMORIES)
MIDDLE = (
    "With the middle slot alone the proof needs no flags and trusts nothing: the dark-count model, "
    "the trusted loss, the flag bound and Bob's cutoff play no part."
)
WHY_NOTHING_FITS = (
    "Dark counts fall on all time slots alike. Light cannot: a photon that may leave in an outer "
    "slot must sometimes leave in the middle one. So ideal detectors could not have given these "
    "clicks, whatever Eve sent."
)
WHY_RELAXED = (
    f"No quantum state fits untrusted dark counts exactly here. {WHY_NOTHING_FITS} As in the "
    "paper, the untrusted rate is therefore relaxed: it is proven with a slack of {}, the least "
    "that lets a state fit."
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

    A `markup.button` calls the method `do_<name>` with its value, or else `download_<name>`.
    """

    uses: ClassVar[frozenset[str]] = LINK  # the sidebar shows no others
    toolbar: ClassVar[str] = ""  # its own controls, as HTML from `control_html`
    receiver_control: ClassVar[str] = "slots"
    can_hasten: ClassVar[bool] = False
    starts_at_once: ClassVar[bool] = False  # its curves do not wait for its headline
    hasty = False  # a slider is moving, and `draw` is soon called again: lesser plots may wait
    intensity_steps = ""  # what it shows at each step of that slider, if it knows; as JSON
    searching = False  # whether it shows the best so far of a job that is still running

    def __init__(self, state: State) -> None:
        self.state = state
        self.cards: list[PlotCard] = []
        self.layout = markup.column(*self.build())

    def build(self) -> list[Any]:
        raise NotImplementedError

    def draw(self, lookup: Lookup) -> Result | Plan | None:
        """Returns the result at the user's settings, if the view has one."""
        raise NotImplementedError

    @property
    def files(self) -> Mapping[str, Upload]:
        """Those that it holds, by slot."""
        return {}

    def uploaded(self, slot: str, file: Upload) -> None:
        """A file has come through the `control_html.upload` that bears this view's name."""
        raise NotImplementedError

    def steps(self, lookup: Lookup) -> list[RecipeStep]:
        """The calls that reproduce what was last drawn."""
        raise NotImplementedError

    def unused(self) -> set[str]:
        """The controls that are not shown."""
        return set((SIDEBAR | LABORATORY_UNITS) - self.uses - self.state.sheet.keys())

    def idle(self) -> dict[str, str]:
        """Why each control that is shown, and does nothing now, does nothing."""
        middle = RECEIVERS[self.state.slots].idle if "slots" in self.uses else ()
        return dict.fromkeys(middle, MIDDLE)

    def left_out(self) -> list[str]:
        """What the user has set that costs key, and that this view's results do not count."""
        state, costly = self.state, {*NEED_DECOYS, *tagged(Tag.AFTER_A_CLICK)} - self.uses
        costly.update(left_to_a_plan(state.given))
        parts = [describe(name, value) for name, value in state.given.items() if name in costly]
        if isinstance(state.key_basis, tuple) and self.uses.isdisjoint(NEED_DECOYS):
            parts.append("the decoys' key-basis chances")
        return [*parts, "the pass"] if state.has_pass else parts

    def notice(self) -> str:
        """What stands above the view, as HTML."""
        if "eta" not in self.uses or not (parts := self.left_out()):
            return ""
        text = f"This view leaves out: {', '.join(parts)}. The Finite key view counts everything."
        return markup.paragraph(text, "notice")

    def middle_slot_button(self) -> str:
        return markup.button(
            "Record the middle slot alone", self.receiver_control, MIDDLE_SLOT.name
        )

    def ways_on(self) -> list[str]:
        """Buttons that may mend settings which do not go together."""
        state = self.state
        if state.conflict:
            kept = {name: getattr(state, name) for name in map(control_of, state.sheet)}
            return [markup.button(f"Keep {describe(n, v)}", n, exact(v)) for n, v in kept.items()]
        doubtful = {*NEED_DECOYS, *with_role(Role.MAY_CLASH)} & self.uses
        ways = [
            markup.button(f"Reset “{CONTROLS[name].label}”", name, exact(CONTROLS[name].default))
            for name in map(control_of, state.given)
            if name in doubtful
        ]
        outer_slots = RECEIVERS[state.slots_in_view].outer_slots
        return [self.middle_slot_button(), *ways] if outer_slots else ways

    def hints(self, lookup: Lookup) -> dict[str, str]:
        """A line under a control."""
        if "trusted_loss" in (*self.unused(), *self.idle()):
            return {}
        return {"trusted_loss": futile_trust(lookup, self.state.settings)}

    def do_hide(self, entry: str) -> None:
        """A click on a legend."""
        number, _, label = entry.partition(":")
        self.cards[int(number)].hidden ^= {label}

    def card(self, *switches: str, kind: type[PlotCard] = PlotCard, on_tap: str = "") -> PlotCard:
        self.cards.append(kind(self.state, len(self.cards), switches, on_tap))
        return self.cards[-1]

    def result(self, lookup: Lookup, settings: Settings) -> Result | None:
        """The result at the user's intensity, which a headline is waiting for."""
        lookup.prepare(settings)
        solution = lookup.fitted(settings, urgent=True)
        return solution.result(self.state.alpha2) if solution else None

    def rate_tile(
        self, key: str, title: str, result: Result | None, chosen: bool = False, unit: str = ""
    ) -> str:
        """With a `unit` the rate is not for each pulse of the clock, and so gets no speed."""
        if result is None or (refining(result) and not result.rate):  # "no key" may prove untrue
            return markup.tile(key, title, None)
        value, detail = markup.rate_text(result.rate), ""
        if refining(result):
            detail = markup.REFINING
        elif result.rate:
            detail = unit or markup.rate_detail(result.rate, self.state.clock)
        colour = palette.BOUND_COLOURS[result.settings.flag_bound]
        colour = palette.shade(colour, self.state.theme == "dark")
        if result.relaxed:
            title += f", relaxed by {figure_text(result.settings.slack)}"
        edge = colour if result.rate else palette.GREY
        return markup.tile(key, title, value, detail, edge, chosen, refining(result))

    def bound_tiles(self, lookup: Lookup) -> tuple[Result | None, list[str], str]:
        """The chosen result, a tile for each bound, and a line if their order is surprising."""
        settings = self.state.settings
        point = self.result(lookup, settings)
        found = {link: self.result(lookup, link) for link in both_bounds(settings)}
        tiles = [
            self.rate_tile(link.flag_bound, rate_title(link), result, link == settings)
            for link, result in found.items()
        ]
        final = [result for result in found.values() if result and not refining(result)]
        return point, tiles, sharp_below_published(*final) if len(final) == 2 else ""

    def rate_steps(self, lookup: Lookup, links: dict[str, Settings]) -> list[RecipeStep]:
        """For each title, the rate of its tile, with the slack that the tile may have needed."""
        steps = []
        for title, link in links.items():
            found, options = lookup.fitted(link), {"alpha2": self.state.alpha2}
            steps.append(RecipeStep(title, "rate", found.settings if found else link, options))
        return steps

    def bound_steps(self, lookup: Lookup) -> list[RecipeStep]:
        links = both_bounds(self.state.settings)
        return self.rate_steps(lookup, {palette.proof_name(link): link for link in links})

    @property
    def bounds(self) -> dict[str, list[str]]:
        """An axis of a sweep for both flag bounds, if the proof has any."""
        names = [link.flag_bound for link in both_bounds(self.state.settings)]
        return {"flag_bound": names} if len(names) > 1 else {}

    def remarks(self, result: Result | None) -> str:
        """A result's caveats. Where no state fits exactly: why, and the ways on."""
        ways = [markup.button("Remove the slack", "slack", 0)] if self.state.slack else []
        if result is None or (refining(result) and not result.rate):
            return markup.buttons(*ways)
        why, bounded = "", markup.button("Use bounded dark counts", "dark_counts", "bounded")
        if fault := result.infeasibility:
            why, ways = WHY_NOTHING_FITS, [*ways, bounded]
            if slack := min(fault.least_slack or 0.0, SPECS["slack"].high):
                ways.append(markup.button("Use the paper's relaxation", "slack", exact(slack)))
        elif result.settings.slack > self.state.slack:
            why, ways = WHY_RELAXED.format(figure_text(result.settings.slack)), [*ways, bounded]
        if result.status == "no_key":
            why = f"Error correction costs more here than the proof can certify. {why}"
        return markup.paragraph(why, "notice") + markup.buttons(*ways) + markup.notes(result.notes)


def rate_title(settings: Settings) -> str:
    return f"Key rate by the {palette.proof_name(settings).lower()}"


def refining(result: Result) -> bool:
    """Whether it is proven by other points' certificates, until its own solve ends."""
    return result.terms[-1].status == REFINING


def reach_of(curve: LossCurve, axis: LossAxis) -> tuple[str, str | None, str]:
    """The title, value and detail of a tile for the greatest loss with key, rounded down."""
    title = "Greatest loss that still gives key"
    if not curve.complete or not (last := curve.reach):
        return title, "none" if curve.complete else None, ""
    eta = last.settings.eta
    decibels, km = axis.rounded_down(eta)
    return (
        f"{title}, relaxed" if last.relaxed else title,
        f"≥ {decibels:.1f} dB" if eta <= SPECS["eta"].low else f"{decibels:.1f} dB",
        f"{km} km of fibre" if km >= 0 else "less than the loss at 0 km",
    )


def needs_three_slots(advice: str) -> str:
    offer = markup.button("Record all three slots", "slots", THREE_SLOTS.name)
    return markup.paragraph(f"{MIDDLE} {advice}", "notice") + markup.buttons(offer)
