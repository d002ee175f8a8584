"""`ubb84.explore`: sliders and live plots for a notebook."""

from dataclasses import replace
from typing import Any

import holoviews as hv
import numpy as np
import panel as pn
import param

from ubb84.figures.labels import figure_text
from ubb84.figures.lookup import Job, Lookup, complete, vary
from ubb84.figures.loss_axis import LossAxis
from ubb84.figures.rate_plots import headline, rate_by_intensity, rate_by_loss
from ubb84.render.holoviews_plot import element, load_bokeh
from ubb84.render.setting_parameters import parameter_of
from ubb84.render.symbols import as_html, axis_text
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import Settings, idle_settings

LINK = ("kappa", "eta", "p_dark", "trusted_loss", "dark_counts")
KEPT = 2000  # solutions
_DECADES = {"eta": np.logspace(-6, 0, 121), "p_dark": np.append(0, np.logspace(-10, -2, 81))}
# The curve against loss does not depend on these, so the plots can follow them during a drag.
_QUICK = ("eta", "alpha2")
_Sliders: Any = param.parameterized_class(
    "Sliders", {name: parameter_of(SPECS[name]) for name in (*LINK, "alpha2")}, pn.viewable.Viewer
)


class Explorer(_Sliders):
    """One link. Its parameters and its sliders follow each other."""

    result = param.Parameter(constant=True, doc="The Result at the present parameters.")

    def __init__(self, settings: Settings) -> None:
        super().__init__(**{name: getattr(settings, name) for name in LINK})
        load_bokeh()
        self._given = settings
        self._known: dict[Job, Any] = {}
        self._showing = False  # the widgets are being set from here
        self._headline = pn.pane.HTML(sizing_mode="stretch_width", min_height=60)
        self._plots = [pn.pane.HoloViews(linked_axes=False) for _ in range(2)]
        self._widgets = {name: self._widget(name) for name in (*LINK[:-1], "alpha2", LINK[-1])}
        self._follow = pn.widgets.Checkbox(label="Follow the optimal intensity")
        self._follow.param.watch(self._on_follow, "value")
        self._layout = pn.Column(
            pn.FlexBox(*self._widgets.values(), self._follow, align_items="center"),
            self._headline,
            pn.FlexBox(*self._plots),
            sizing_mode="stretch_width",
        )
        self._update()

    def __panel__(self) -> pn.Column:
        return self._layout

    @property
    def settings(self) -> Settings:
        """Those that it was given, with the present parameters."""
        return replace(self._given, **{name: getattr(self, name) for name in LINK})

    def _widget(self, name: str) -> Any:
        spec = SPECS[name]
        widget: Any
        shared: dict[str, Any] = {
            "label": axis_text(spec.label),
            "disabled": name in idle_settings(self._given),
        }
        if spec.choices:
            widget = pn.widgets.Select(options=list(spec.choices), **shared)
        elif name in _DECADES:
            widget = pn.widgets.DiscreteSlider(options=self._stops(name), **shared)
        else:
            end = min(spec.high, 3)
            widget = pn.widgets.FloatSlider(start=spec.low, end=end, step=0.01, **shared)

        linear = isinstance(widget, pn.widgets.FloatSlider)  # its steps add up with rounding errors

        def moved(event: Any) -> None:
            if not self._showing:
                setattr(self, name, round(event.new, 6) if linear else event.new)

        widget.param.watch(moved, "value" if spec.choices or name in _QUICK else "value_throttled")
        return widget

    def _stops(self, name: str) -> dict[str, float]:
        """Those of a logarithmic slider, and the present value among them."""
        values = {*(float(f"{value:.3g}") for value in _DECADES[name]), getattr(self, name)}
        return {figure_text(value, 12): value for value in sorted(values)}

    def _on_follow(self, event: Any) -> None:
        if not self._showing:
            self.alpha2 = None if event.new else self._widgets["alpha2"].value

    def _figures(self, lookup: Lookup) -> tuple[Any, ...]:
        link = vary(self.settings)
        return (
            lookup.solution(link),
            rate_by_intensity(lookup, link, self.alpha2),
            rate_by_loss(lookup, link, LossAxis(), alpha2=self.alpha2),
        )

    @param.depends(*LINK, "alpha2", watch=True)
    def _update(self) -> None:
        if len(self._known) > KEPT:
            self._known.clear()
        solution, *plots = complete(self._figures, known=self._known)
        with param.edit_constant(self):
            self.result = solution.result(self.alpha2)
        self._headline.object = as_html(headline(self.result))
        for pane, plot in zip(self._plots, plots, strict=True):
            small = hv.opts.Overlay(
                frame_width=330, frame_height=240, legend_position="bottom", legend_cols=2,
                backend="bokeh",
            )  # fmt: skip
            pane.object = element(plot).opts(small)
        self._show_values()

    def _show_values(self) -> None:
        self._showing = True
        try:
            for name, widget in self._widgets.items():
                value = (self.result.alpha2 or 0.0) if name == "alpha2" else getattr(self, name)
                if name in _DECADES and value not in widget.values:
                    widget.options = self._stops(name)
                elif name == "alpha2":
                    widget.end = max(widget.end, value)
                widget.value = value
            self._follow.value = self.alpha2 is None
        finally:
            self._showing = False


def explore(settings: Settings | None = None) -> Explorer:
    """Sliders and live plots for a link, as a Panel object that a notebook shows.

    Its parameters kappa, eta, p_dark, trusted_loss, dark_counts and alpha2 (None for the optimum)
    can be read, set and watched. `result` and `settings` follow them.
    """
    if not isinstance(settings, Settings | None):
        raise TypeError(f"settings must be a ubb84.Settings, not {type(settings).__name__}")
    return Explorer(settings or Settings())
