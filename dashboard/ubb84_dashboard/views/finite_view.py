"""A finite key: the best protocol for the present link or pass, and its plan."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from ubb84.checker.conditions import SHARED_DEAD_TIME
from ubb84.figures import finite_plots
from ubb84.figures.labels import figure_text, with_symbols
from ubb84.figures.lookup import Call, Lookup, vary
from ubb84.figures.orderings import finite_above_asymptotic
from ubb84.figures.plan_curves import Lengths, curve_of, make_plan, request_at, stand_in
from ubb84.finite.plans import Plan
from ubb84.request.given_values import OF_A_PASS
from ubb84.request.receivers import RECEIVERS
from ubb84.request.requests import PlanRequest
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import signal_key_basis
from ubb84.request.spec import SettingError
from ubb84.tables.channel_files import MAX_BYTES, Channel, read_channel
from ubb84_dashboard.parts import control_html, markup
from ubb84_dashboard.parts.code_recipes import RecipeStep, sweep_step
from ubb84_dashboard.state.control_table import PASS_OPTIONS, PASSES
from ubb84_dashboard.state.page_state import Upload
from ubb84_dashboard.views import plan_html
from ubb84_dashboard.views.base_view import LABORATORY_UNITS, NEED_DECOYS, Download, View
from ubb84_dashboard.views.budget_html import budget_table
from ubb84_dashboard.work import view_jobs

OWN = ("slots", "flag_bound", "slack")  # a plan has its own receiver, is sharp, and is not relaxed
STEADY = ("block", "eta", "attenuation", "eta_zero")  # a pass takes their place
_GIVEN = ("alpha2", "shares", "epsilon", "epsilon_correct", "afterpulse", "dead_time", "clock")
NO_TOLERANCES = "Set a tolerance under Tolerances, and a chart shows what each one costs."


@cache
def _shipped_pass(name: str) -> Channel:
    return read_channel(Path(PASSES[name]))


class FiniteKey(View):
    uses = (control_html.SIDEBAR | LABORATORY_UNITS) - set(OWN)
    toolbar = (
        "".join(map(control_html.control, ("block", "receiver", "channel", *PASS_OPTIONS)))
        + control_html.upload("finite", "pass", "Drop a pass: loss against time", MAX_BYTES)
    )  # fmt: skip

    def build(self) -> list[Any]:
        self.plan: Plan | None = None
        self.earlier: Plan | None = None  # the last one with key, whose protocol may stand in
        self.file: Upload | None = None  # a pass, until it is read
        self.channel: Channel | str = ""  # or what is wrong with its file
        self.headline, self.protocol, self.budget = markup.pane(), markup.pane(), markup.pane()
        self.by_block, self.by_loss = self.card(), self.card("show", "axis")
        self.in_time, self.by_extra_loss, self.costs = self.card(), self.card(), self.card()
        self.plots, self.conditions = markup.grid(), markup.pane()
        self.details = markup.column(
            self.plots, markup.grid(self.protocol, self.budget), self.conditions
        )
        return [self.headline, self.details]

    def uploaded(self, slot: str, file: Upload) -> None:
        self.file, self.channel, self.names[slot] = file, "", file.name

    def do_remove(self, slot: str) -> None:
        self.file, self.channel, self.names[slot] = None, "", ""

    @property
    def _has_pass(self) -> bool:
        return bool(self.names.get("pass")) or self.state.channel in PASSES

    @property
    def request(self) -> PlanRequest:
        s = self.state
        link = vary(s.link_with(slots=s.receiver, flag_bound="sharp", slack=0.0))
        given = {name: getattr(s, name) for name in (*_GIVEN, "ends")}
        request = PlanRequest(link, s.block, decoys=s.plan_decoys, **given)
        if not self._has_pass:
            return request
        channel = self.channel if isinstance(self.channel, Channel) else _shipped_pass(s.channel)
        of_a_pass = {name: getattr(s, name) for name in (*OF_A_PASS, "gate")}
        of_a_pass["channel"] = channel
        link = vary(link, eta=SPECS["eta"].default)
        return replace(request, settings=link, block=None, **of_a_pass)

    def unused(self) -> set[str]:
        """Whatever is set stays in sight, even if this receiver refuses it."""
        receiver, state = RECEIVERS[self.state.receiver], self.state
        unused = super().unused() | {*receiver.idle, *(STEADY if self._has_pass else PASS_OPTIONS)}
        if not receiver.takes_devices:
            at_default = (n for n in NEED_DECOYS if getattr(state, n) == SPECS[n].default)
            unused |= set(at_default) - {"intensity_error"}
        return unused | ({"channel"} if self.names.get("pass") else set())

    def idle(self) -> dict[str, str]:
        return {}

    def hints(self, lookup: Lookup) -> dict[str, str]:
        return {}

    def do_plan(self, _: str) -> Download | None:
        self.redraw()
        return plan_html.plan_download(self.plan)

    def _search(self, lookup: Lookup) -> Plan | str | None:
        """The plan, or why there is none; None while it is on its way."""
        if self.file:
            if not (read := lookup.call(view_jobs.read_pass, self.file)):
                return None
            self.file.data = b""  # the engine remembers the job, and not the file
            self.file, self.channel = None, read
        if isinstance(self.channel, str) and self.channel:
            return f"{self.names['pass']}: {self.channel}"
        request = self.request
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
        remove = markup.button("Remove the pass", "remove", "pass") * bool(self.names.get("pass"))
        self.details.visible = not (isinstance(found, str) or self.file)
        if isinstance(found, str) or self.file:
            text = markup.paragraph(str(found or ""), "error") + markup.lines(
                "Reading…" * (not found)
            )
            self.headline.object = text + markup.buttons(remove)
            return None
        request, own = self.request, None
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
            + markup.paragraph(SHARED_DEAD_TIME, "notice")
            + markup.lines(self._notes(lookup, found) if found else "Searching…")
            + markup.buttons(remove)
        )
        self.protocol.object = plan_html.protocol(found) if found else ""
        self.budget.object = budget_table(found.budget, found.length) if found else ""
        hint = NO_TOLERANCES * (request.quick and not (found and found.tolerance_costs))
        self.conditions.object = plan_html.conditions(found) + markup.lines(hint) if found else ""
        return found

    def _plots(self, lookup: Lookup, request: PlanRequest, own: Lengths | None) -> None:
        state, plan = self.state, self.plan
        if request.channel:
            figures = {
                self.by_extra_loss: lookup.figure(finite_plots.key_by_extra_loss, request, own)
            }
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

    def _notes(self, lookup: Lookup, plan: Plan) -> str:
        notes = list(plan.notes)
        if plan.length and not plan.window:
            try:
                asymptotic = lookup.fitted(self.state.settings)
            except SettingError:  # the Key rate view has no rate for this η
                asymptotic = None
            alice = signal_key_basis(plan.settings) or 0.5
            both = alice * (plan.key_basis_bob or alice)
            if asymptotic:
                there = asymptotic.result(self.state.alpha2)
                notes.append(finite_above_asymptotic(plan.rate, there, both))
        return with_symbols(" ".join(notes))

    def _last_tile(self, lookup: Lookup, request: PlanRequest) -> str:
        if request.channel:
            window: Any = self.plan and self.plan.window
            value = f"{window[0]:z.4g} to {window[1]:z.4g} s" if window else markup.WAITING
            pulses = f"{figure_text(float(self.plan.block), 3)} pulses" if self.plan else ""
            return markup.tile("window", "Window", value, pulses)
        curve, complete = curve_of(lookup, request, "block")
        least = next((each.block for each in curve.values() if each.proven), None)
        value = (figure_text(float(least), 2) if least else "none") if complete else markup.WAITING
        detail = "pulses, to within 15%" * bool(complete and least)
        return markup.tile("least", "Least block with key", value, detail)

    def steps(self, lookup: Lookup) -> list[RecipeStep]:
        if not self.plan:
            return []
        request = self.request
        options = request.changed_options
        options["slots"] = request.settings.slots
        if request.channel:
            name = self.names.get("pass") or PASSES[self.state.channel]
            options |= {"channel": name, "clock": request.clock}
        link = replace(request.settings, flag_bound=SPECS["flag_bound"].default)
        steps = [RecipeStep("The plan, and its expected length in bits", "plan", link, options)]
        for varied in ("extra_loss",) if request.channel else ("block", "eta"):
            points = [
                request_at(request, varied, place) for place in curve_of(lookup, request, varied)[0]
            ]
            values = [p.settings.eta if varied == "eta" else getattr(p, varied) for p in points]
            if values:
                name = f"key-by-{varied.replace('_', '-')}"
                steps.append(sweep_step(name, link, {varied: values}, **options))
        return steps
