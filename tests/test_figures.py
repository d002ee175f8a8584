import csv
import io
import re
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import ubb84
from ubb84 import Settings
from ubb84.figures import key_rate, trust
from ubb84.figures.lookup import Lookup, complete
from ubb84.figures.loss import LossAxis
from ubb84.figures.plot import Axis, Plot, Series, Style
from ubb84.render import printed
from ubb84.render.export import KINDS, export
from ubb84.render.screen import Drawing


@pytest.fixture(scope="module")
def plots():
    link = Settings()
    return complete(
        lambda lookup: {
            "loss": key_rate.rate_by_loss(lookup, link, LossAxis("eta"))[0],
            "bars": key_rate.contributions(ubb84.solve(), 0.5),
            "band": trust.dark_count_models(lookup, link, LossAxis("km", 0.2, 0.6)),
            "map": trust.trust_map(lookup, link, "p_dark"),
        }
    )


def table(plot):
    return list(csv.reader(io.StringIO(export(plot, "csv").decode("utf-8-sig"))))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["loss", "bars", "band", "map"])
def test_every_export_records_the_version_and_settings(plots, name, kind):
    data = export(plots[name], kind)
    starts = {"svg": b"<?xml", "pdf": b"%PDF", "png": b"\x89PNG", "html": b"<!DOC", "csv": b"\xef"}
    assert data.startswith(starts[kind])
    assert f"ubb84 {ubb84.__version__}; kappa=0.5 ".encode() in data
    if kind == "html":
        assert not re.search(rb"<(script|link)[^>]*(src|href)=", data)


def test_print_and_screen_share_scales_labels_legend_and_data(plots):
    plot = plots["loss"]
    paper, screen = printed.draw(plot), Drawing(plot)
    (axes,) = paper.axes
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    assert {type(s).__name__ for s in (screen.figure.x_scale, screen.figure.y_scale)} == {
        "LogScale"
    }
    assert axes.get_xlabel() == screen.figure.xaxis[0].axis_label
    assert axes.get_ylabel() == screen.figure.yaxis[0].axis_label
    legend = [item.label.value for item in screen.figure.legend[0].items]
    assert [text.get_text() for text in paper.legends[0].texts] == legend
    assert len(axes.lines) == len(plot.series) == 4
    for line, source in zip(axes.lines, screen.sources, strict=False):
        assert_array_equal(line.get_ydata(), source.data["y"])
        assert not (source.data["y"] <= 0).any()


def test_the_data_file_holds_the_librarys_rates(plots):
    rows = [row for row in table(plots["loss"]) if row[0] == "Sharp bound (ours)"]
    for _, eta, rate, _ in rows[::12]:
        expected = ubb84.key_rate(Settings(eta=float(eta), flag_bound="sharp"), cache=False).rate
        assert float(rate) == pytest.approx(expected, rel=1e-4)


def test_the_bars_add_up_to_the_rate(plots):
    total = sum(float(row[2]) for row in table(plots["bars"])[1:])
    assert total == pytest.approx(ubb84.solve().rate(0.5), rel=1e-9)


def test_the_band_and_the_map_mark_where_untrusted_is_infeasible(plots):
    ((start, end),) = plots["band"].band.spans
    assert 0.6 * 10 ** (-0.02 * start) == pytest.approx(0.53, abs=0.005)  # the threshold in η
    assert end > 200
    cells = {(row[0], row[1]): row[3] for row in table(plots["map"])[1:]}
    assert (cells["0.1", "1e-6"], cells["1", "1e-6"]) == ("1", "0")


def test_the_greatest_loss_gives_key_and_a_little_more_does_not():
    reach = complete(lambda lookup: key_rate.rate_by_loss(lookup, Settings(), LossAxis())[1])
    assert ubb84.key_rate(Settings(eta=reach), cache=False).rate > 0
    assert ubb84.key_rate(Settings(eta=0.97 * reach), cache=False).rate == 0


def test_nothing_is_drawn_for_settings_that_are_not_solved():
    lookup = Lookup({Settings(): ubb84.solve()}.get)
    other = replace(Settings(), kappa=0.51)
    plot, reach = key_rate.rate_by_loss(lookup, other, LossAxis())
    assert key_rate.rate_by_intensity(lookup, other, None) is None
    assert reach is None
    assert not any(len(series.x) for series in plot.series)


def test_a_plot_without_any_key_still_exports():
    empty = Series(Style("none", "#000000"), [1, 2], [0, None])
    plot = Plot("empty", "No key", Axis("x"), Axis("y", log=True), (empty,))
    assert np.isnan(plot.drawn(empty)[1]).all()
    assert b"No key" in export(plot, "svg")


def test_the_figures_command_writes_a_file_and_data_for_each_panel(run, tmp_path):
    assert run("figures", "--out", tmp_path / "figures", "--format", "pdf")[0] == 0
    assert (
        len(list(tmp_path.glob("figures/*.pdf"))) == len(list(tmp_path.glob("figures/*.csv"))) == 7
    )
