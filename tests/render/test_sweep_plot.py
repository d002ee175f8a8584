"""`ubb84.plot`: a sweep table as a HoloViews object."""

import subprocess
import sys
from itertools import product

import holoviews as hv
import numpy as np
import pandas as pd
import pytest

import ubb84
from ubb84 import SettingError, Settings
from ubb84.figures.sweep_plots import sweep_plots

ETAS = [1e-3, 1e-2, 0.1, 1]


@pytest.fixture(scope="module")
def table():
    return ubb84.sweep({"flag_bound": ["paper", "sharp"], "eta": ETAS}, cache=False)


def made_up(**axes):
    table = pd.DataFrame(product(*axes.values()), columns=list(axes))
    return table.assign(rate=np.linspace(0.1, 0.2, len(table)))


def test_importing_ubb84_loads_no_plotting_library():
    code = "import sys, ubb84; sys.exit(bool({'holoviews', 'bokeh', 'pandas'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.slow
def test_a_sweep_is_overlaid_curves_with_labels_and_log_scales(table, tmp_path):
    table.to_csv(tmp_path / "saved.csv", index=False)
    drawn = ubb84.plot(pd.read_csv(tmp_path / "saved.csv"))
    assert [curve.label for curve in drawn] == ["published proof", "sharp bound"]
    assert np.concatenate([curve["y"] for curve in drawn]).tolist() == pytest.approx(
        table.rate.tolist(), rel=1e-12
    )
    figure = hv.render(drawn, backend="bokeh")
    assert [type(s).__name__ for s in (figure.x_scale, figure.y_scale)] == ["LogScale"] * 2
    assert figure.xaxis[0].axis_label == "Total transmissivity η"
    assert figure.yaxis[0].axis_label == "Key rate (bits per pulse)"


@pytest.mark.slow
def test_the_scales_hold_in_matplotlib_too(table):
    hv.renderer("matplotlib")
    for kind in ("curves", "map"):
        axes = hv.render(ubb84.plot(table, kind=kind), backend="matplotlib").axes[0]
        assert (axes.get_xscale(), axes.get_yscale()) == (
            "log",
            "linear" if kind == "map" else "log",
        )


def test_an_optimised_intensity_is_a_result_and_a_varied_one_an_axis(table):
    (plot,) = sweep_plots(table, "alpha2")
    assert (plot.x.label, plot.y.log, len(plot.series)) == ("Total transmissivity η", False, 2)
    (plot,) = sweep_plots(made_up(alpha2=[0, 0.5, 1], kappa=[0.5, 1]))
    assert (plot.x.label, plot.x.log, len(plot.series)) == ("Intensity |α|²", False, 2)


@pytest.mark.slow
def test_two_long_axes_make_a_map_and_a_third_setting_several():
    table = made_up(eta=np.geomspace(1e-4, 1, 9), kappa=np.linspace(0.1, 1, 7), nb=[2, 4])
    layout = ubb84.plot(table)
    meshes = layout.traverse(specs=[hv.QuadMesh])
    assert [mesh.dimension_values("value", flat=False).shape for mesh in meshes] == [(7, 9)] * 2
    hv.render(layout, backend="bokeh")
    (plot,) = sweep_plots(table, x="kappa", kind="curves")
    assert (plot.x.label, len(plot.series)) == ("Modulator transmissivity κ", 18)


def test_any_setting_and_any_result_column_will_do():
    table = made_up(block=[10**6, 10**8, 10**10], kappa_bob=[None, 0.4])
    (plot,) = sweep_plots(table.assign(length=table.block * table.rate), "length")
    assert (plot.x.log, plot.y.log, plot.y.label) == (True, True, "Key length (bits)")
    assert [series.style.label for series in plot.series] == ["κ_B = κ", "κ_B = 0.4"]


@pytest.mark.slow
def test_a_map_of_one_row_of_nothing_or_of_its_own_axis_still_draws():
    table = made_up(eta=[0.1, 0.2], alpha2=[0.5, 1])
    for drawn in (
        ubb84.plot(table.assign(rate=0.0), kind="map"),
        ubb84.plot(table, "alpha2", kind="map"),
        ubb84.plot(table[:2], x="eta", kind="map"),
    ):
        assert len(hv.render(drawn, backend="bokeh").renderers[0].data_source.data["left"]) in (
            2,
            4,
        )


@pytest.mark.slow
def test_infeasible_rows_are_gaps_and_relaxed_ones_are_marked():
    link = Settings(dark_counts="untrusted")
    table = ubb84.sweep({"eta": [0.1, 0.5, 1], "slack": [0, 1e-6]}, link, cache=False)
    exact, _, lone, marked = ubb84.plot(table)
    assert lone["x"].tolist() == [1]
    assert np.isnan(exact["y"]).tolist() == [True, True, False]
    assert (marked.label, len(marked)) == ("Relaxed by a slack", 3)


@pytest.mark.slow
def test_the_legend_names_what_cannot_be_drawn():
    grid = {"eta": [1e-6, 5e-4, 1e-3, 0.1], "dark_counts": ["trusted", "untrusted"]}
    table = ubb84.sweep(grid, cache=False)
    assert [curve.label for curve in ubb84.plot(table)] == [
        "trusted dark counts (no key at 1 of 4 points)",
        "untrusted dark counts (infeasible throughout)",
    ]
    legend = hv.render(ubb84.plot(table), backend="bokeh").legend[0]
    assert "infeasible throughout" in str(legend.items[1].label)
    title = hv.render(ubb84.plot(table, kind="map"), backend="bokeh").title.text
    assert title.endswith("Grey: infeasible or no key")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (None, {"y": "status"}, "y must be a column of numbers .*rate.*not 'status'"),
        (None, {"x": "loss"}, "x must be a column .*not 'loss'"),
        (None, {"kind": "pie"}, "kind must be one of curves, map"),
        (lambda t: t[:4], {"kind": "map"}, "needs two varied settings, and only eta varies"),
        (lambda t: t[:1], {}, "table must vary a setting"),
        (lambda t: t[:0], {}, "at least one row"),
        (lambda t: pd.concat([t, t.assign(rate=0)]), {}, "one value of rate at eta=0.001"),
        (lambda t: made_up(eta=range(40), nb=range(30)), {"kind": "curves"}, "30 curves, and 24"),
    ],
)
def test_a_table_that_cannot_be_drawn_says_why(table, change, options, message):
    with pytest.raises(SettingError, match=message):
        ubb84.plot(change(table) if change else table, **options)
