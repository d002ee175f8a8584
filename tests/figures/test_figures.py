import csv
import io
import re
from dataclasses import replace
from itertools import product

import matplotlib
import numpy as np
import pytest
from matplotlib.text import Text
from numpy.testing import assert_array_equal

import ubb84
from ubb84 import Settings
from ubb84.figures import paper_plots, rate_plots, trust_plots
from ubb84.figures.dark_count_maps import trust_map
from ubb84.figures.dark_count_plots import dark_count_models
from ubb84.figures.lookup import Lookup, complete
from ubb84.figures.loss_axis import LossAxis, decibels_of, eta_of, loss_curve
from ubb84.figures.plan_curves import GRIDS, whole_curve
from ubb84.figures.plot import Axis, Plot, Series, Style
from ubb84.render import matplotlib_plot
from ubb84.render.bokeh_plot import Drawing
from ubb84.render.export import KINDS, export
from ubb84.render.legend import legend_html
from ubb84.request.requests import PlanRequest


@pytest.fixture(scope="module")
def plots():
    link = Settings()
    return complete(
        lambda lookup: {
            "loss": rate_plots.rate_by_loss(lookup, link, LossAxis("eta")),
            "bars": rate_plots.contributions(lookup, link, 0.5),
            "models": dark_count_models(lookup, link, LossAxis("km", 0.2, 0.6)),
            "map": trust_map(lookup, link, "p_dark", LossAxis()),
        }
    )


def table(plot):
    return list(csv.reader(io.StringIO(export(plot, "csv").decode("utf-8-sig"))))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kind"),
    [
        *(("models", kind) for kind in KINDS),
        *product(("loss", "bars", "map"), ("pdf", "html", "csv")),
    ],
)
def test_every_export_records_the_version_and_settings(plots, name, kind):
    data = export(plots[name], kind)
    starts = {"svg": b"<?xml", "pdf": b"%PDF", "png": b"\x89PNG", "html": b"<!DOC", "csv": b"\xef"}
    assert data.startswith(starts[kind])
    assert f"ubb84 {ubb84.__version__}; kappa=0.5 ".encode() in data
    if kind == "html":
        assert not re.search(rb"<(script|link)[^>]*(src|href)=", data)


def test_print_and_screen_share_scales_labels_legend_and_data(plots):
    plot = plots["loss"]
    paper, screen = matplotlib_plot.draw(plot), Drawing(plot)
    (axes,) = paper.axes
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    assert {type(s).__name__ for s in (screen.figure.x_scale, screen.figure.y_scale)} == {
        "LogScale"
    }
    assert axes.get_ylabel() == screen.figure.yaxis[0].axis_label
    assert axes.get_xlabel() == r"Total transmissivity $\eta$"
    assert axes.get_ylim() == (screen.figure.y_range.start, screen.figure.y_range.end)
    legend = re.findall(r"</svg> (.*?)</span>", legend_html(plot))
    assert [text.get_text() for text in paper.legends[0].texts] == legend
    assert len(axes.lines) == len(plot.series) == 4
    for line, y in zip(axes.lines[:3], screen.sources["lines"].data["ys"], strict=True):
        assert_array_equal(line.get_ydata(), y)
        assert not (y <= 0).any()


@pytest.mark.slow
def test_a_printed_figure_has_typeset_symbols_and_a_caption_that_fits(plots):
    for plot in plots.values():
        with matplotlib.rc_context(matplotlib_plot.STYLE):
            figure = matplotlib_plot.draw(plot.unmarked())
            figure.draw_without_rendering()
        texts = [text for text in figure.findobj(Text) if text.get_text()]
        assert not any(re.search(r"[κη²]|\de-\d|_(?!\\)", text.get_text()) for text in texts)
        assert not figure.axes[0].get_title()
        assert any("$\\kappa$ = 0.5" in text.get_text() for text in figure.texts)
        for part in (*figure.texts, *figure.legends):
            box = part.get_window_extent()
            assert figure.bbox.contains(box.x0, box.y0) and figure.bbox.contains(box.x1, box.y1)


@pytest.mark.slow
def test_no_type_in_an_export_is_below_six_points(plots):
    for plot in plots.values():
        sizes = re.findall(r"font(?:-size)?:[^;\"]*?([\d.]+)px", export(plot, "svg").decode())
        assert 6 <= min(map(float, sizes)) < 6.1  # the subscripts


def test_one_stray_point_does_not_stretch_a_trimmed_axis():
    line = Series(Style("line", "#000000"), range(7), [1, 0.3, 0.1, 0.03, 0.01, 0.003, 1e-12])
    plot = Plot("stray", "Title", Axis("x"), Axis("y", log=True, trim=True), (line,))
    assert 1e-3 < plot.limits[1][0] < 0.003


@pytest.mark.parametrize("alpha2", [None, 0.3])
def test_the_rings_of_trusted_loss_are_at_the_users_own_rate_and_intensity(alpha2):
    result = ubb84.key_rate(alpha2=alpha2)
    plots = complete(lambda lookup: trust_plots.by_trusted_loss(lookup, Settings(), alpha2))
    assert [plot.series[-1].y for plot in plots] == [[result.rate], [result.alpha2]]


def test_a_pin_is_named_by_what_differs():
    pin = Settings(kappa=0.3, eta=0.1, p_dark=1e-5, flag_bound="sharp")
    assert rate_plots.pin_name(pin, Settings()) == "κ = 0.3, p_d = 1e-5, sharp bound"


@pytest.mark.slow
def test_the_papers_panels_carry_its_numbers():
    titles = [plot.title for plot in complete(paper_plots.paper_figures)]
    numbers = [title.split()[1] for title in titles if title.startswith("Fig.")]
    assert numbers == ["3(a).", "3(b).", "4.", "5.", "6(a).", "6(b)."]


def test_the_data_file_holds_the_librarys_rates(plots):
    rows = [row for row in table(plots["loss"]) if row[0] == "Sharp bound"]
    for _, eta, rate, *_ in rows[::12]:
        expected = ubb84.key_rate(Settings(eta=float(eta), flag_bound="sharp"), cache=False).rate
        assert float(rate) == pytest.approx(expected, rel=1e-4)


def test_the_bars_add_up_to_the_rate(plots):
    total = sum(float(row[2]) for row in table(plots["bars"])[1:])
    assert total == pytest.approx(ubb84.solve().rate(0.5), rel=1e-9)


@pytest.mark.slow
def test_a_relaxed_point_is_the_librarys_rate_at_its_slack_and_is_marked(plots):
    rows = [row for row in table(plots["models"]) if row[0].startswith("Untrusted")]
    etas = [eta_of(round(0.2 * float(row[1]) + decibels_of(0.6), 3)) for row in rows]
    assert [row[0].endswith(", relaxed") for row in rows] == [eta < 0.53 for eta in etas]
    for eta, (*_, rate, _, slack) in list(zip(etas, rows, strict=True))[2:24:7]:
        link = Settings(eta=eta, dark_counts="untrusted")
        least = ubb84.key_rate(link, cache=False).infeasibility.least_slack
        assert float(slack) == pytest.approx(least, rel=2e-3)
        relaxed = ubb84.key_rate(replace(link, slack=float(slack)), cache=False)
        assert float(rate) == pytest.approx(relaxed.rate, rel=1e-3)
    for kind in ("svg", "html"):
        bare = export(plots["models"], kind, caption=False)
        assert b"Relaxed by a slack" in bare
        assert b"Diamonds: proven" in bare
    assert "a slack of 5.4" in plots["models"].caption
    cells = {(float(row[0]), float(row[1])): row[3] for row in table(plots["map"])[1:]}
    assert (cells[10, 1e-6], cells[0, 1e-6]) == ("1", "0")


def test_the_greatest_loss_gives_key_and_a_little_more_does_not():
    reach = complete(lambda lookup: loss_curve(lookup, Settings())).reach.settings.eta
    assert ubb84.key_rate(Settings(eta=reach), cache=False).rate > 0
    assert ubb84.key_rate(Settings(eta=0.97 * reach), cache=False).rate == 0


def test_nothing_is_drawn_for_settings_that_are_not_solved():
    lookup = Lookup({Settings(): ubb84.solve()}.get)
    other = replace(Settings(), kappa=0.51)
    plot = rate_plots.rate_by_loss(lookup, other, LossAxis())
    assert rate_plots.rate_by_intensity(lookup, other, None) is None
    assert plot.message == ""
    assert not any(len(series.x) for series in plot.series)


@pytest.mark.slow
def test_a_plot_without_any_key_still_exports():
    empty = Series(Style("none", "#000000"), [1, 2], [0, None])
    plot = Plot("empty", "Title", Axis("x"), Axis("y", log=True), (empty,), message="No key")
    assert np.isnan(plot.drawn(empty)[1]).all()
    assert b"No key" in export(plot, "svg")


@pytest.mark.slow
def test_the_rate_never_falls_as_the_block_grows():
    flaws = {"mismatch": 0.05, "state_error": 1, "leakage": 1e-8, "bob_choice": "passive"}
    link = ubb84.Settings(eta=0.1, visibility=0.98, slots="middle", **flaws)
    curve = whole_curve(PlanRequest(link, 10**10), "block")
    rates = [each.proven / each.block for each in curve.values()]
    assert rates == sorted(rates)
    assert rates[-1] > 0


@pytest.mark.slow
def test_the_curve_against_the_block_has_the_key_of_plan_where_the_peaks_change(monkeypatch):
    monkeypatch.setitem(GRIDS, "block", range(13, 10, -1))
    flaws = {"mismatch": 0.1, "state_error": 2, "intensity_error": 0.02}
    link = ubb84.Settings(eta=0.1, visibility=0.98, slots="middle", **flaws)
    curve = whole_curve(PlanRequest(link, 10**10), "block")
    assert curve[12].proven >= ubb84.plan(link, block=10**12).length
