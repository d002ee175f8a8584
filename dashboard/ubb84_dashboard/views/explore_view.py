"""Any result against any settings, drawn with HoloViews."""

from dataclasses import replace
from typing import Any

from ubb84.figures.explore_plots import QUANTITIES, explore
from ubb84.figures.lookup import Lookup
from ubb84.figures.plot import Plot
from ubb84.request.settings import Settings, idle_settings
from ubb84_dashboard.parts import control_html, markup
from ubb84_dashboard.parts.code_recipes import RecipeStep, sweep_step
from ubb84_dashboard.parts.plot_card import HoloViewsCard
from ubb84_dashboard.state.page_state import AXES
from ubb84_dashboard.views.base_view import LINK, View, needs_three_slots

VARIED, UNSET = "Greyed settings are varied in the plot.", "Choose a setting for this axis first."
IN_A_NOTEBOOK = (
    "All other settings are as you have set them. In a notebook, ubb84.plot(ubb84.sweep(…)) gives "
    "such a plot as a HoloViews object."
)


class Explore(View):
    uses = LINK - {"clock"}
    toolbar = control_html.control("result") + "".join(
        f"<div>{control_html.control(axis)}{control_html.control(f'{axis}_values')}</div>"
        for axis in AXES
    )

    def build(self) -> list[Any]:
        self.note, self.plots = markup.pane(), markup.grid()
        return [self.plots, self.note]

    @property
    def _varied(self) -> set[str]:
        return {getattr(self.state, axis) for axis in AXES} - {"none"}

    def idle(self) -> dict[str, str]:
        idle = {} if "slots" in self._varied else super().idle()
        unset = [f"{axis}_values" for axis in AXES if getattr(self.state, axis) == "none"]
        return idle | dict.fromkeys(self._varied, VARIED) | dict.fromkeys(unset, UNSET)

    @property
    def _link(self) -> Settings:
        """Those that are idle count again where the slots vary."""
        idle = {name: getattr(self.state, name) for name in idle_settings(self.state.link)}
        return replace(self.state.settings, **idle)

    def steps(self, lookup: Lookup) -> list[RecipeStep]:
        state = self.state
        axes = {each.name: each.values for each in filter(None, map(state.varied, AXES))}
        sweep = sweep_step("explore", self._link, axes, alpha2=state.alpha2)
        columns = QUANTITIES[state.result].columns or (state.result,)
        return [replace(sweep, columns=tuple(name for name in columns if name not in axes))]

    def draw(self, lookup: Lookup) -> None:
        state, complete = self.state, True
        plots: list[Plot] = []
        if "slots" not in self._varied and self._varied & set(idle_settings(state.link)):
            self.note.object = needs_three_slots("Vary another setting, or record all three slots.")
        else:
            axes = tuple(filter(None, map(state.varied, AXES)))
            shown = self._link, state.alpha2, state.result, axes, state.y != "none", state.loss_axis
            plots, complete = lookup.figure(explore, *shown)
            self.note.object = markup.paragraph(IN_A_NOTEBOOK, "quiet")
        while len(self.cards) < len(plots):
            markup.half(self.card(kind=HoloViewsCard).layout)
        for card, plot in zip(self.cards, plots, strict=False):
            card.switches = ("axis",) if "eta" in self._varied and not card.number else ()
            card.show(plot, complete)
        if len(self.plots) != len(plots):
            self.plots.objects = [card.layout for card in self.cards[: len(plots)]]
