"""The shortcuts behind the Dark counts view, against plain solves."""

from dataclasses import replace

import numpy as np
import pytest

import ubb84
from ubb84 import Settings
from ubb84.figures import dark_count_maps
from ubb84.figures.dark_count_maps import MAP_VALUES, trust_map
from ubb84.figures.lookup import complete
from ubb84.figures.loss_axis import LossAxis
from ubb84.figures.model_curves import comparison_of
from ubb84.figures.plot import Axis, HeatMap, Plot
from ubb84.figures.trusted_shares import row_of_shares
from ubb84.render.bokeh_plot import Drawing
from ubb84.render.export import export
from ubb84.solvers import feasibility

LINK = Settings(kappa=0.37, eta=0.06, p_dark=3e-6)


def plainly(link):
    """The rate and the slack, from all the terms and their least slack."""
    result = ubb84.key_rate(link, cache=False)
    if result.infeasibility:
        result = ubb84.key_rate(replace(link, slack=result.infeasibility.least_slack), cache=False)
    return result.rate, result.settings.slack


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "values"), [("eta", (1, 0.3, 0.01, 3e-3, 4e-4, 1e-5)), ("p_dark", (1e-7, 1e-4, 1e-2))]
)
def test_a_row_that_leaves_out_empty_terms_has_the_shares_of_plain_solves(name, values):
    models = ("bounded", "untrusted")
    row = row_of_shares(LINK, models, name, values)
    assert row[-1] == [[None, 0], [None, 0]]
    for value, cell in zip(values[:-1], row, strict=False):
        link = replace(LINK, **{name: value})
        for model, (share, slack) in zip(models, cell, strict=True):
            rate, least = plainly(replace(link, dark_counts=model))
            assert share == pytest.approx(rate / plainly(link)[0], abs=2e-4)
            assert slack == pytest.approx(least, rel=2e-3)


@pytest.mark.slow
def test_a_point_that_fits_its_slack_needs_no_search_for_one(monkeypatch):
    link, searches, decide = replace(LINK, dark_counts="untrusted"), [], feasibility.decide
    _, least = plainly(link)
    monkeypatch.setattr(feasibility, "decide", lambda *one: searches.append(one) or decide(*one))
    assert ubb84.key_rate(replace(link, slack=least), cache=False).status == "ok"
    assert not searches
    for share in (0.995, 0.5, 1e-3):
        result = ubb84.key_rate(replace(link, slack=share * least), cache=False)
        assert result.status == "infeasible"


def made_up_share(eta, p_dark):
    return 1 - 300 * p_dark / eta if 300 * p_dark < eta else None


@pytest.mark.slow
def test_a_map_is_fine_where_the_key_ends_and_shows_each_value_where_it_was_solved(monkeypatch):
    def row(link, models, name, etas):
        return [[[made_up_share(eta, link.p_dark), 1e-7 if eta < 0.3 else 0]] for eta in etas]

    monkeypatch.setattr("ubb84.figures.trusted_shares.row_of_shares", row)
    plot = complete(lambda lookup: trust_map(lookup, LINK, "p_dark", LossAxis()))
    cells, etas, solved = plot.cells, dark_count_maps.map_columns(LossAxis()).values, set()
    assert plot.x.label == "Total loss (dB)"
    for row_, column in np.ndindex(cells.values.shape):
        own = made_up_share(etas[column], MAP_VALUES["p_dark"][row_])
        assert np.isnan(cells.values[row_, column]) == (own is None)
        solved.add(source := cells.source(row_, column))
        assert (cells.slack[row_, column] > 0) == (etas[source[1]] < 0.3)
        assert (etas[source[1]] < 0.3) == (etas[column] < 0.3) or abs(source[1] - column) == 1
        share = made_up_share(etas[source[1]], MAP_VALUES["p_dark"][source[0]])
        assert own is None or cells.values[row_, column] == pytest.approx(100 * (1 - share))
    assert len(solved) < 0.4 * cells.values.size
    assert len(export(plot, "csv").splitlines()) == 1 + len(solved)
    in_km = LossAxis("km", eta_zero=0.5)
    assert complete(lambda lookup: trust_map(lookup, LINK, "p_dark", in_km)).cells.known.all()
    told = Drawing(plot).sources["boxes"].data
    assert set(zip(told["x"], told["y"], strict=True)) == {
        (cells.x[column], cells.y[row_]) for row_, column in solved
    }


@pytest.mark.slow
def test_an_outline_encloses_the_relaxed_cells_that_have_a_value():
    values, slack = np.array([[1, 1, 1, np.nan]]), np.array([[0, 1e-7, 1e-7, 1e-7]])
    cells = HeatMap(Axis("v"), np.arange(4.0), np.zeros(1), values, slack, np.ones((1, 4), bool))
    plot = Plot("map", "Map", Axis("x"), Axis("y"), (), cells=cells)
    x, y = (each.reshape(-1, 3)[:, :2] for each in plot.outline)
    assert (x.min(), x.max(), y.min(), y.max()) == (0.5, 2.5, -0.5, 0.5)
    assert np.hypot(np.diff(x), np.diff(y)).sum() == 6
    assert b"Inside the outline: proven" in export(plot, "svg", caption=False)


@pytest.mark.slow
def test_curves_that_stop_where_the_key_ends_have_the_rates_of_plain_solves():
    found = complete(lambda lookup: comparison_of(lookup, LINK))
    for model, curve in found.curves.items():
        reach = curve.reach.settings.eta
        assert plainly(replace(LINK, dark_counts=model, eta=0.97 * reach))[0] == 0
        for eta in (1, 10**-1.5, reach):
            nearest = curve.results[min(curve.results, key=lambda each: abs(each / eta - 1))]
            rate, slack = plainly(replace(nearest.settings, slack=0))
            assert nearest.rate == pytest.approx(rate, rel=1e-3, abs=1e-6 * eta)
            assert nearest.settings.slack == pytest.approx(slack, rel=2e-3)
