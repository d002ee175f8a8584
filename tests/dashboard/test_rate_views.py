"""The Key rate, Explore and Decoys views, and settings that a view cannot take."""

import re

import pytest

import ubb84
from pages import finish, opened, settle
from ubb84 import Settings
from ubb84.figures.decoy_plots import search_decoys
from ubb84.figures.grid_plots import Grid, Sample, Varied, curves
from ubb84.figures.loss_axis import loss_curve
from ubb84.figures.plot import Axis
from ubb84_dashboard.state.page_state import State
from ubb84_dashboard.work import worker_crew


@pytest.mark.slow
@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("eta=1.5", "with all three slots"),
        ("view=decoys&mismatch=0.1", "sets aside: mismatch 0.1"),
        ("view=decoys&slots=middle&key_basis=0.9,0.5&alpha2=0.4", "Key-basis chance"),
        ("view=proof&bob_choice=passive", "leaves out: passive receiver"),
    ],
)
def test_settings_that_do_not_go_together_say_so(submitted, caplog, query, words):
    page = opened(query)
    settle(page, submitted)
    assert words in page.frame["messages"]
    assert caplog.text == ""


@pytest.mark.slow
def test_the_greatest_distance_is_rounded_down(submitted):
    page = opened("attenuation=0.19")
    km = float(
        page.state.loss_axis.km(loss_curve(page.engine.lookup(), Settings()).reach.settings.eta)
    )
    assert km % 1 > 0.5
    assert f"{int(km)} km" in page.view.headline.object


@pytest.mark.slow
def test_moving_the_intensity_moves_only_the_rings(submitted):
    page = opened()
    drawings = [card.drawing for card in page.view.cards[:3]]
    lines = [drawing.sources["lines"].data for drawing in drawings]
    page.receive([["slide", "alpha2", "1.23"]])
    for drawing, before in zip(drawings, lines, strict=True):
        assert drawing.sources["lines"].data is before
        assert drawing.sources["ring"].data["y"] == [ubb84.key_rate(alpha2=1.23).rate]


def test_explore_says_so_if_its_setting_plays_no_part(submitted):
    page = opened("view=explore&slots=middle&overlay=dark_counts")
    assert (submitted, list(page.view.plots)) == ([], [])
    assert "play no part" in page.view.note.object


@pytest.mark.slow
def test_optimising_the_decoys_shows_progress_and_then_sets_them(submitted, undrawn):
    page = opened("view=decoys&na=1&nb=1&alpha2=0.3")
    view = page.view
    settle(page, submitted)
    page.receive([["do", "optimise", ""]])
    (order,) = searches(page)
    order.row[worker_crew.BEST] = 0.0123
    page.redraw()
    assert '"finite">0.0123</div>' in view.headline.object
    settle(page, submitted)
    assert page.state.alpha2 > 0.5
    assert 0 < page.state.decoys[0] < 0.1
    assert not view.optimising


def searches(page):
    running = (order for order in page.engine._running if not order.withdrawn)
    return [order for order in running if getattr(order.jobs[0], "function", 0) is search_decoys]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "text"), [("eta", "0.123"), ("visibility", "0.998")])
def test_loss_and_visibility_paint_a_proven_rate_before_any_solve(submitted, name, text):
    page = opened()
    page.receive([["type", name, text]])
    shown = r'data-figure="paper">([\d.]+)</div><div class="detail"[^>]*>([^<]*)'
    early, mark = re.search(shown, page.view.headline.object).groups()
    assert "refining" in mark
    assert page.view.by_intensity.plot is None  # so it cannot be exported yet
    finish(page, submitted)
    final, mark = re.search(shown, page.view.headline.object).groups()
    assert "refining" not in mark
    assert 0.8 * float(final) < float(early) <= float(final) * (1 + 1e-4)


@pytest.mark.slow
def test_a_setting_that_a_view_cannot_take_is_set_aside_or_mended_by_a_button(submitted, undrawn):
    page = opened("view=decoys&mismatch=0.1&alpha2=0.4&na=1&nb=1")
    settle(page, submitted, until=lambda: page.view.point)
    assert page.view.point.settings == Settings(na=1, nb=1)
    mend = 'data-name="slots" data-value="middle"'
    assert mend in page.frame["messages"]
    assert mend in opened("eta=1.5").frame["messages"]
    page = opened("view=finite&receiver=all&mismatch=0.1")
    finish(page, submitted)
    assert 'data-name="mismatch" data-value="0"' in page.view.headline.object


@pytest.mark.slow
def test_an_infeasible_rate_with_decoys_offers_two_ways_on(submitted, undrawn):
    page = opened("view=decoys&dark_counts=untrusted&alpha2=0.4&na=1&nb=1&eta=0.01")
    settle(page, submitted, until=lambda: page.view.point)
    slack = re.search(r'data-name="slack" data-value="([^"]+)', page.view.headline.object)[1]
    assert "Use bounded dark counts" in page.view.headline.object
    page.receive([["type", "slack", slack]])
    settle(page, submitted, until=lambda: page.view.point)
    for words in ("Relaxed: each probability", "Remove the slack"):
        assert words in page.view.headline.object


@pytest.mark.slow
def test_hiding_a_curve_leaves_a_pin_of_a_like_name(submitted):
    plot = opened("pin=flag_bound:sharp").view.by_loss.plot.without(["Sharp bound"])
    labels = [series.style.label for series in plot.series]
    assert "sharp bound" in labels and "Sharp bound" not in labels


def test_explore_gives_each_dark_count_model_its_dash():
    x, overlay = Varied("eta", (0.5, 1)), State(overlay="dark_counts").varied("overlay")
    plot = curves(Grid("", "", [x, overlay], Axis(""), lambda *_: Sample(1.0), {}))
    assert [series.style.dash for series in plot.series] == ["solid", "dotted", "dashed"]
