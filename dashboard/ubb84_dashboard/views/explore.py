"""Any result against any settings, drawn with HoloViews."""

from dataclasses import replace
from typing import Any

from ubb84.figures.explore import explore
from ubb84.figures.lookup import Lookup
from ubb84.figures.plot import Plot
from ubb84.receivers import THREE_SLOTS
from ubb84.settings import idle_settings
from ubb84_dashboard import inputs, markup
from ubb84_dashboard.plot_card import HoloViewsCard
from ubb84_dashboard.state import AXES
from ubb84_dashboard.views.base import LINK, MIDDLE, UNUSED, View

IN_A_NOTEBOOK = (
    "All other settings are as you have set them. In a notebook, ubb84.plot(ubb84.sweep(…)) gives "
    "such a plot as a HoloViews object."
)


class Explore(View):
    uses = LINK - {"intensity_error", "clock"}
    toolbar = inputs.control("result") + "".join(
        f"<div>{inputs.control(axis)}{inputs.control(f'{axis}_values')}</div>" for axis in AXES
    )

    def build(self) -> list[Any]:
        self.note, self.plots = markup.pane(), markup.grid()
        return [self.plots, self.note]

    @property
    def _varied(self) -> set[str]:
        return {getattr(self.state, axis) for axis in AXES} - {"none"}

    def idle(self) -> dict[str, str]:
        idle = super().idle()
        if "slots" in self._varied:
            idle = {name: why for name, why in idle.items() if why != MIDDLE}
        unset = [f"{axis}_values" for axis in AXES if getattr(self.state, axis) == "none"]
        return idle | dict.fromkeys([*self._varied, *unset], UNUSED)

    def draw(self, lookup: Lookup) -> None:
        state, complete = self.state, True
        plots: list[Plot] = []
        if "slots" not in self._varied and self._varied & set(idle_settings(state.link)):
            text = f"{MIDDLE} Vary another setting, or record all three slots."
            self.note.object = markup.paragraph(text, "notice") + markup.buttons(
                markup.button("Record all three slots", "slots", THREE_SLOTS.name)
            )
        else:
            axes = map(state.varied, AXES)
            idle = {name: getattr(state, name) for name in idle_settings(state.link)}
            link = replace(state.settings, **idle)  # they count again where the slots vary
            plots, complete = lookup.figure(explore, link, state.alpha2, state.result, *axes)
            self.note.object = markup.paragraph(IN_A_NOTEBOOK, "quiet")
        while len(self.cards) < len(plots):
            markup.half(self.card(kind=HoloViewsCard).layout)
        for card, plot in zip(self.cards, plots, strict=False):
            card.show(plot, complete)
        if len(self.plots) != len(plots):
            self.plots.objects = [card.layout for card in self.cards[: len(plots)]]
