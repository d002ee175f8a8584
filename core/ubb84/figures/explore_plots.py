"""Any result against any one or two settings, with a further one as an overlay."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ubb84.figures.grid_plots import Grid, Sample, Varied, curves, maps
from ubb84.figures.labels import OPTIMISED, VARIED, short_name
from ubb84.figures.lookup import Lookup, vary
from ubb84.figures.loss_axis import LossAxis
from ubb84.figures.plot import Axis, Plot
from ubb84.figures.rate_plots import RATE, RATIO, baseline_beside, over_baseline, record
from ubb84.rates.results import Result, worst_gap
from ubb84.request.number_lists import split_list
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import NEED_DECOYS, SETTING_NAMES, Settings
from ubb84.request.spec import SettingError

VARIABLES = (*(name for name in SETTING_NAMES if name not in NEED_DECOYS), "alpha2")
CURVE_POINTS, MAP_POINTS, OVERLAY_POINTS = 25, 13, 4
MOST = {"x": 60, "y": 30, "overlay": 6}  # values that can be listed
_LOGARITHMIC = ("eta", "p_dark", "slack")
_RANGES = {
    **{"kappa": (0.04, 1), "kappa_bob": (0.04, 1), "eta": (1e-4, 1), "p_dark": (1e-8, 1e-2)},
    **{"visibility": (0.82, 1), "na": (1, 5), "nb": (1, 5), "f_ec": (1, 2.2)},
    **{"slack": (1e-10, 1e-4), "key_basis": (0.5, 0.98), "alpha2": (0, 3)},
}
_OVERLAID = {
    "kappa": (1.0, 0.5, 0.1),
    "alpha2": (0.1, 0.3, 0.6, 1.0),
    "na": (1, 2, 3),
    "nb": (1, 2, 3, 4),
}


# Of a result, and of the intensity if that is given: the baseline then has that intensity too.
Reading = Callable[[Result, float | None], float | None]


@dataclass(frozen=True)
class Quantity:
    name: str
    axis: Axis
    value: Reading
    columns: tuple[str, ...] = ()  # of a sweep, that it follows from, if it has none of its own
    is_key: bool = False  # if so a map leaves 0 blank, as "No key"


def _term(n: int) -> Quantity:
    return Quantity(
        f"{n}-photon term",
        Axis(f"{n}-photon term (bits per such pulse)"),
        lambda result, _: result.terms[n].pa if n < len(result.terms) else None,
        ("rate",),  # a sweep has no column for a term
    )


def _plain(name: str, value: Reading, unit: str = "", *, is_key: bool = False) -> Quantity:
    return Quantity(name, Axis(f"{name} ({unit})" if unit else name), value, is_key=is_key)


# By the names of a sweep table's columns, where there is one.
QUANTITIES = {
    "rate": Quantity("Key rate", Axis(RATE), lambda r, _: r.rate, is_key=True),
    "ratio": Quantity("Rate over the baseline's", RATIO, over_baseline, ("rate", "baseline_rate")),
    "alpha2": _plain("Intensity |α|²", lambda r, _: r.alpha2 if r.rate else None),
    "baseline_rate": _plain("Baseline rate", baseline_beside, "bits per pulse", is_key=True),
    "baseline_alpha2": _plain(
        "The baseline's intensity |α|²", lambda r, _: r.baseline_alpha2 if r.baseline_rate else None
    ),
    "leak": _plain("Leak", lambda r, _: r.leak, "bits per pulse"),
    **{f"pa{n}": _term(n) for n in (1, 2, 3)},
    "least_slack": _plain("Slack used", lambda r, _: r.settings.slack),
    "relative_gap": _plain("Relative solver gap", lambda r, _: worst_gap(r)),
}


def values_of(name: str, text: str, count: int, most: int) -> Varied:
    """From "A to B" in `count` steps, or "A, B, C". No text gives the usual values."""
    spec = SPECS[name]
    first, ranged, last = text.partition(" to ")
    if not text.strip() and count == OVERLAY_POINTS and name in _OVERLAID:
        return Varied(name, _OVERLAID[name])
    if not text.strip() and spec.choices:
        return Varied(name, spec.choices)
    if text.strip() and (spec.choices or not ranged):
        values = [spec.parse(part) for part in split_list(name, text)]
    else:
        ends = map(spec.parse, (first, last)) if ranged else _RANGES.get(name, (0, spec.high))
        low, high = sorted(ends)
        spaced = (np.geomspace if name in _LOGARITHMIC and low > 0 else np.linspace)(
            low, high, count
        )
        values = [spec.check(round(v) if spec.integer else float(f"{v:.6g}")) for v in spaced]
    distinct = tuple(dict.fromkeys(values) if spec.choices else sorted(set(values)))
    if len(distinct) > most:
        raise SettingError(f"{name} can take {most} values at most here, not {len(distinct)}")
    return Varied(name, distinct)


def explore(
    lookup: Lookup,
    settings: Settings,
    alpha2: float | None,
    result: str,
    varied: Sequence[Varied],
    as_map: bool,
    loss: LossAxis,
) -> list[Plot]:
    """Against the first of `varied`, or `as_map` the first two; for each value of any other."""
    quantity = QUANTITIES[result]
    names = [each.name for each in varied]
    made_with = record(settings, alpha2=OPTIMISED if alpha2 is None else alpha2)
    made_with |= dict.fromkeys(names, VARIED) | (loss.record if "eta" in names else {})
    varied = [each.shown_as(loss) for each in varied]
    axes = varied[:2] if as_map else varied[:1]
    against = ("loss" if each.loss else short_name(each.name) for each in axes)
    name = "-".join([result, "by", *names]).replace("_", "-")
    title = f"{quantity.name} against " + " and ".join(against)

    def sample(*values: Any) -> Sample | None:
        changes = dict(zip(names, values, strict=True))
        intensity = changes.pop("alpha2", alpha2)
        if (solution := lookup.fitted(vary(settings, **changes))) is None:
            return None
        point = solution.result(intensity)
        value = quantity.value(point, intensity)
        why = point.status.replace("_", " ") if point.status != "ok" else ""
        blank = as_map and quantity.is_key and not value
        return Sample(None if blank else value, solution.settings.slack, why)

    if not as_map:
        return [curves(Grid(name, title, varied, quantity.axis, sample, made_with))]
    scale = Axis(quantity.axis.label, most=quantity.axis.most)
    empty = "No key" if quantity.is_key else "Undefined"
    return maps(Grid(name, title, varied, scale, sample, made_with), empty)
