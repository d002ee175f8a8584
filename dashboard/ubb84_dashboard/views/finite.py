"""A finite key: the best protocol for the present link, and its plan."""

import json
from typing import Any

from ubb84.figures import finite, palette
from ubb84.figures.lookup import Lookup, vary
from ubb84.figures.words import figure_text, with_symbols
from ubb84.finite.plans import Plan
from ubb84.receivers import receiver_of
from ubb84.settings import idle_settings
from ubb84_dashboard import inputs, markup
from ubb84_dashboard.views.base import MIDDLE, SIDEBAR, Download, View
from ubb84_dashboard.views.budget import budget_table

OWN = ("slots", "flag_bound", "slack")  # a plan has its own receiver, is sharp, and is not relaxed
NEXT = (
    "Save the plan before the block is sent. Its counts and the plan then give the key's length, "
    "under Measured counts or with: ubb84 length plan.json counts.csv"
)


def _duration(seconds: float) -> str:
    units = ((86400, "days"), (3600, "h"), (60, "min"), (1, "s"), (1e-3, "ms"), (1e-6, "µs"))
    size, unit = next((pair for pair in units if seconds >= 2 * pair[0]), units[-1])
    return f"{figure_text(float(f'{seconds / size:.3g}'))} {unit}"


class FiniteKey(View):
    uses = SIDEBAR - set(OWN)
    toolbar = inputs.control("block") + inputs.control("receiver")

    def build(self) -> list[Any]:
        self.plan: Plan | None = None
        self.headline, self.protocol, self.budget = markup.pane(), markup.pane(), markup.pane()
        self.by_block, self.by_loss = self.card(), self.card("show", "axis")
        self.details = markup.column(
            markup.grid(self.by_block.layout, self.by_loss.layout),
            markup.grid(self.protocol, self.budget),
        )
        return [self.headline, self.details]

    @property
    def request(self) -> finite.Request:
        s = self.state
        link = vary(s.link, slots=s.receiver, flag_bound="sharp", slack=0.0)
        return finite.Request(link, s.block, s.alpha2, s.epsilon, s.epsilon_correct, s.afterpulse)

    def idle(self) -> dict[str, str]:
        return dict.fromkeys(idle_settings(self.request.settings), MIDDLE) | super().idle()

    def do_plan(self, _: str) -> Download | None:
        self.redraw()
        if self.plan is None:
            return None
        return Download.ready("plan.json", json.dumps(self.plan.document()).encode())

    def draw(self, lookup: Lookup) -> Plan | None:
        state, request = self.state, self.request
        # A search for all three slots is too long for the workers that serve headlines.
        quick = not receiver_of(request.settings).outer_slots
        found = lookup.call(finite.make_plan, request, state.dead_time, state.clock, urgent=quick)
        self.details.visible = not isinstance(found, str)
        if isinstance(found, str):
            self.plan, self.headline.object = None, markup.paragraph(with_symbols(found), "error")
            return None
        self.plan, rates = found, None
        if found:
            rates = finite.Rates(found.rate, (found.baseline_length or 0) / found.block)
        ratio = state.show == "ratio"
        plots = (
            lookup.figure(finite.key_by_block, request, found and found.rate),
            lookup.figure(finite.key_by_loss, request, state.loss_axis, ratio, rates),
        )
        for card, (plot, complete) in zip(self.cards, plots, strict=True):
            card.show(plot if complete or len(plot.series[0].x) else None, complete and bool(found))
        notes = with_symbols(" ".join(found.notes)) if found else ""
        tiles = markup.tiles(*self._tiles(found), self._least(lookup, request))
        self.headline.object = tiles + markup.paragraph(notes or "Searching…", "quiet")
        self.protocol.object = _protocol(found) if found else ""
        self.budget.object = budget_table(found.budget, found.length) if found else ""
        return found

    def _tiles(self, plan: Plan | None) -> list[str]:
        length = rate = baseline = (markup.WAITING, "")
        if plan:
            time = f"a block takes {_duration(plan.block_seconds)}"
            length = markup.bits_text(plan.length, 5) if plan.length else "no key", time
            speed = plan.block / plan.block_seconds / 1e6
            rate = markup.rate_text(plan.rate), markup.rate_detail(plan.rate, speed)
            baseline = (
                ("–", "it does not apply") if plan.baseline_length is None else ("no key", "")
            )
            if bits := plan.baseline_length:
                baseline = markup.bits_text(bits, 5), f"ours is {plan.length / bits:.3g} times that"
        return [
            markup.tile("length", "Expected key of a block", *length, palette.FINITE, chosen=True),
            markup.tile("finite-rate", "Its rate", *rate, palette.FINITE),
            markup.tile("finite-baseline", finite.BASELINE.label, *baseline, palette.GREY),
        ]

    def _least(self, lookup: Lookup, request: finite.Request) -> str:
        curve, complete = finite.block_curve(lookup, request)
        least = next((each.block for each, rates in curve.items() if rates.ours), None)
        value = (figure_text(float(least), 2) if least else "none") if complete else markup.WAITING
        detail = "pulses, to within 15%" * bool(complete and least)
        return markup.tile("least", "Least block with key", value, detail)


def _protocol(plan: Plan) -> str:
    names = ("Signal", *("Decoy" if decoy else "Vacuum" for decoy in plan.decoys))
    rows = [
        (name, alpha2, f"{alpha2 * (1 + plan.settings.kappa):.3g}", share)
        for name, alpha2, share in zip(names, (plan.alpha2, *plan.decoys), plan.shares, strict=True)
    ]
    text = f"Both choose the key basis with chance {plan.key_basis:g}; "
    text += f"λ = {figure_text(plan.lambda_)}."
    if plan.length:
        text += f" The length varies by about {markup.bits_text(plan.spread, 2)} between blocks."
    return (
        markup.heading("The best protocol" if plan.length else "No protocol gives key; a usual one")
        + markup.table(("", "|α|²", "Both pulses, μ", "Share of the pulses"), rows)
        + markup.paragraph(text)
        + markup.buttons(markup.button("Download the plan", "plan"))
        + markup.paragraph(NEXT, "quiet")
    )
