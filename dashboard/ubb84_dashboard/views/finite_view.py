"""A finite key: the best protocol for the present link or pass, and its plan."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from ubb84.figures import finite_plots
from ubb84.figures.labels import figure_text, with_symbols
from ubb84.figures.lookup import Call, Lookup, vary
from ubb84.figures.orderings import finite_above_asymptotic
from ubb84.figures.plan_curves import Lengths, curve_of, make_plan, request_at, stand_in
from ubb84.finite.plans import Plan
from ubb84.request.given_values import IDLE_WITHOUT_A_PASS, OF_A_PASS
from ubb84.request.receivers import RECEIVERS
from ubb84.request.requests import PlanRequest
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import DEVICE_SETTINGS, signal_key_basis
from ubb84.request.spec import SettingError
from ubb84.tables.channel_files import MAX_BYTES, Channel, read_channel
from ubb84_dashboard.parts import control_html, markup
from ubb84_dashboard.parts.code_recipes import RecipeStep, sweep_step
from ubb84_dashboard.state.control_table import (
    CONTROLS,
    OWN_PASS,
    PASSES,
    PLANS_OWN,
    Role,
    with_role,
)
from ubb84_dashboard.state.page_state import Upload
from ubb84_dashboard.state.unit_fields import LABORATORY_UNITS
from ubb84_dashboard.views import plan_html
from ubb84_dashboard.views.base_view import Download, View
from ubb84_dashboard.work import view_jobs

FIXED = {"flag_bound": "sharp", "slack": 0.0}  # a plan is sharp, and is not relaxed
NO_PASS = (
    "These settings are for a pass of your own. Drop its file above, or choose another channel."
)
READING = "The pass is being read…"
SEARCHING = "The search for the best protocol is running…"
NO_TOLERANCES = "Set a tolerance under Tolerances, and a chart shows what each one costs."


@cache
def _shipped_pass(name: str) -> Channel:
    return read_channel(Path(PASSES[name]))


class FiniteKey(View):
    receiver_control = "receiver"
    uses = (control_html.SIDEBAR | LABORATORY_UNITS) - FIXED.keys() - PLANS_OWN.keys()
    toolbar = (
        "".join(map(control_html.control, ("block", "receiver", "channel", *OF_A_PASS)))
        + control_html.upload("finite", "pass", "Drop a pass: loss against time", MAX_BYTES,
                              needs=f"channel={OWN_PASS}")
    )  # fmt: skip

    def build(self) -> list[Any]:
        self.plan: Plan | None = None
        self.earlier: Plan | None = None  # the last one with key, whose protocol may stand in
        self.request: PlanRequest | None = None  # as it was last drawn
        self.headline, self.protocol, self.budget = markup.pane(), markup.pane(), markup.pane()
        self.by_block, self.by_loss = self.card(), self.card("show", "axis")
        self.in_time, self.by_extra_loss, self.costs = self.card(), self.card(), self.card()
        self.plots, self.hint = markup.grid(), markup.pane()
        self.details = markup.column(self.plots, markup.grid(self.protocol, self.budget), self.hint)
        return [self.headline, self.details]

    @property
    def files(self) -> dict[str, Upload]:
        return {"pass": self.state.pass_file} if self.state.pass_file else {}

    def uploaded(self, slot: str, file: Upload) -> None:
        self.state.update(pass_file=file, channel=OWN_PASS)

    def do_remove(self, _: str) -> None:
        self.state.update(pass_file=None, channel=CONTROLS["channel"].default)

    def _request(self, channel: Channel | None) -> PlanRequest:
        state = self.state
        link = vary(state.link_with(state.receiver, **FIXED))
        names = (name for name in PlanRequest.option_names() if name in CONTROLS)
        options = {name: getattr(state, PLANS_OWN.get(name, name)) for name in names}
        if channel is None:
            idle = ("channel", *IDLE_WITHOUT_A_PASS)
            return PlanRequest(link, **{n: v for n, v in options.items() if n not in idle})
        link = vary(link, eta=SPECS["eta"].default)
        options.update(block=None, channel=channel)
        return PlanRequest(link, **options)

    def unused(self) -> set[str]:
        """Whatever is set stays in sight, even if this receiver refuses it."""
        receiver, state = RECEIVERS[self.state.receiver], self.state
        of_the_other_channel = with_role(Role.STEADY) if state.has_pass else OF_A_PASS
        unused = super().unused() | {*receiver.idle, *of_the_other_channel}
        if not receiver.takes_devices:
            unused |= set(DEVICE_SETTINGS) - state.given.keys()
        return unused

    def left_out(self) -> list[str]:
        return []

    def hints(self, lookup: Lookup) -> dict[str, str]:
        return {}

    def download_plan(self, _: str) -> Download | None:
        return plan_html.plan_download(self.plan)

    def _search(self, lookup: Lookup) -> Plan | str | None:
        """The plan, or why there is none; None while it is on its way."""
        state, channel, self.request = self.state, None, None
        if own := state.own_pass:
            if not isinstance(read := lookup.call(view_jobs.read_pass, own), Channel):
                return read and f"{own.name}: {read}"
            channel = read
        elif state.channel == OWN_PASS:
            return NO_PASS
        elif state.has_pass:
            channel = _shipped_pass(state.channel)
        self.request = request = self._request(channel)
        # A search for all three slots is too long for the workers that serve headlines.
        found = lookup.call(make_plan, request, urgent=request.quick)
        return with_symbols(found) if isinstance(found, str) else found

    def _so_far(self, lookup: Lookup, request: PlanRequest) -> Lengths | None:
        """What is proven already, while the search runs."""
        if request.quick:
            return stand_in(request, self.earlier) if self.earlier else None
        rate = lookup.progress(Call(make_plan, (request,)))
        block = request.block or 0
        return Lengths(block, int(rate * block), None) if rate else None

    def draw(self, lookup: Lookup) -> Plan | None:
        found = self._search(lookup)
        self.plan, self.searching = found if isinstance(found, Plan) else None, False
        remove = markup.button("Remove the pass", "remove") if self.state.own_pass else ""
        request, own = self.request, None
        self.details.visible = request is not None and not isinstance(found, str)
        if request is None or isinstance(found, str):
            text = markup.error(str(found)) if found else markup.lines(READING)
            ways = self.ways_on() if request else []
            self.headline.object = text + markup.buttons(*ways, remove)
            return None
        if found:
            self.earlier = found if found.length else self.earlier
            own = Lengths(found.block, found.length, found.baseline_length)
            tiles = plan_html.tiles(found)
        else:
            self.searching = not request.quick
            tiles = plan_html.early_tiles(self._so_far(lookup, request))
        self._plots(lookup, request, own)
        self.headline.object = (
            markup.tiles(*tiles, self._last_tile(lookup, request))
            + plan_html.dead_time(request.settings, request.dead_time)
            + markup.lines(self._order(lookup, found) if found else SEARCHING)
            + (plan_html.notes(found) if found else "")
            + markup.buttons(remove)
        )
        self.protocol.object = plan_html.protocol(found) if found else ""
        self.budget.object = plan_html.budget_table(found.budget, found.length) if found else ""
        unused = request.quick and found and not found.tolerance_costs
        self.hint.object = markup.lines(NO_TOLERANCES) if unused else ""
        return found

    def _plots(self, lookup: Lookup, request: PlanRequest, own: Lengths | None) -> None:
        state, plan = self.state, self.plan
        if request.channel:
            curve = lookup.figure(finite_plots.key_by_extra_loss, request, own)
            figures = {self.by_extra_loss: curve}
            drawn = lookup.figure(finite_plots.pass_plot, request, plan.window)[0] if plan else None
            self.in_time.show(drawn)
            cards = [self.in_time, self.by_extra_loss]
        else:
            ratio = state.show == "ratio" and not (plan and plan.baseline_length is None)
            shown_as = state.loss_axis, ratio
            figures = {  # the slower one first
                self.by_loss: lookup.figure(finite_plots.key_by_loss, request, *shown_as, own),
                self.by_block: lookup.figure(finite_plots.key_by_block, request, own),
            }
            cards = [self.by_block, self.by_loss]
        for card, (plot, complete) in figures.items():
            card.show(plot if complete or len(plot.series[0].x) else None, complete and bool(plan))
        if plan and plan.tolerance_costs:
            self.costs.show(finite_plots.tolerance_costs(request, plan))
            cards.append(self.costs)
        elif not plan and self.costs.layout in self.plots.objects:
            self.costs.show(None)
            cards.append(self.costs)
        if (layouts := [markup.half(card.layout) for card in cards]) != self.plots.objects:
            self.plots.objects = layouts

    def _order(self, lookup: Lookup, plan: Plan) -> str:
        """A line if this key beats that of the Key rate view."""
        if not plan.length or plan.window:
            return ""
        try:
            asymptotic = lookup.fitted(self.state.settings)
        except SettingError:  # the Key rate view has no rate for this η
            return ""
        if asymptotic is None:
            return ""
        alice = signal_key_basis(plan.settings) or 0.5
        both = alice * (plan.key_basis_bob or alice)
        return finite_above_asymptotic(plan.rate, asymptotic.result(self.state.alpha2), both)

    def _last_tile(self, lookup: Lookup, request: PlanRequest) -> str:
        if request.channel:
            window: Any = self.plan and self.plan.window
            value = f"{window[0]:z.4g} to {window[1]:z.4g} s" if window else None
            pulses = f"{figure_text(float(self.plan.block), 3)} pulses" if self.plan else ""
            return markup.tile("window", "Window of the pass that is used", value, pulses)
        curve, complete = curve_of(lookup, request, "block")
        least = next((each.block for each in curve.values() if each.proven), None)
        value = (figure_text(float(least), 2) if least else "none") if complete else None
        detail = "pulses, to within 15%" if complete and least else ""
        return markup.tile("least", "Smallest block that gives key", value, detail)

    def steps(self, lookup: Lookup) -> list[RecipeStep]:
        if not (self.plan and (request := self.request)):
            return []
        options = request.changed_options
        options["slots"] = request.settings.slots
        if request.channel:
            own = self.state.own_pass
            name = own.name if own else PASSES[self.state.channel]
            options |= {"channel": name, "clock": request.clock}
        link = replace(request.settings, flag_bound=SPECS["flag_bound"].default)
        steps = [RecipeStep("The plan, and its expected length in bits", "plan", link, options)]
        for varied in ("extra_loss",) if request.channel else ("block", "eta"):
            places, _ = curve_of(lookup, request, varied)
            points = [request_at(request, varied, place) for place in places]
            values = [p.settings.eta if varied == "eta" else getattr(p, varied) for p in points]
            if values:
                name = f"key-by-{varied.replace('_', '-')}"
                sweep = sweep_step(name, link, {varied: values}, **options)
                steps.append(replace(sweep, columns=("length", "rate")))
        return steps
