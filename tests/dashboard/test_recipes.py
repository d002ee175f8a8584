"""Copy as Python and Copy as a command give what a view shows."""

import json
import shlex
from urllib.parse import parse_qs

import pandas as pd
import pytest

from pages import shown
from ubb84.figures.lookup import complete
from ubb84.figures.plan_curves import GRIDS
from ubb84.tables.templates import totals_example
from ubb84_dashboard.parts.code_recipes import recipe
from ubb84_dashboard.parts.markup import bits_text, rate_text
from ubb84_dashboard.state.page_state import State, Upload
from ubb84_dashboard.views import VIEW_TYPES

NAME = "-it's a table.csv"


def drawn(query, **files):
    state = State()
    assert state.restore(parse_qs(query)) == []
    view = VIEW_TYPES[state.view](state)
    for slot, (name, data) in files.items():
        view.uploaded(slot, Upload(name, data))
    return view, complete(lambda lookup: (view.draw(lookup), view.steps(lookup)))[1]


def both_ways(steps, run):
    """What Python prints, once the commands have given the same."""
    printed = []

    def note(value):  # a sweep is printed as text, with its rates in sight
        if isinstance(value, str):
            assert "rate" in value.split("\n")[0].split() and "..." not in value
        printed.append(names["table"] if isinstance(value, str) else value)

    exec(recipe(steps, "python"), names := {"print": note})
    lines = [line for line in recipe(steps, "command").splitlines() if line.startswith("ubb84")]
    for step, line, value in zip(steps, lines, printed, strict=True):
        code, out, _ = run(*shlex.split(line)[1:], "--json")
        assert code == 0, line
        if step.out:
            assert pd.read_csv(step.out).rate.tolist() == pytest.approx(
                value.rate.tolist(), rel=1e-3
            )
        else:
            answer = json.loads(out)
            assert answer.get("length", answer["rate"]) == value
    return printed


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_the_key_rate_view(run):
    view, steps = drawn("alpha2=0.3")
    *rates, by_kappa = both_ways(steps[:3], run)
    assert list(map(rate_text, rates)) == [
        shown(view.headline.object, k) for k in ("paper", "sharp")
    ]
    published, sharp, *_ = view.by_kappa.plot.series
    assert by_kappa.rate.tolist() == pytest.approx([*published.y, *sharp.y], rel=1e-4)


@pytest.mark.slow
def test_a_relaxed_rate_has_its_slack(run, undrawn):
    view, steps = drawn("view=dark-counts")
    rates, models = both_ways(steps[:3], run), ("trusted", "bounded", "untrusted")
    assert steps[2].settings.slack > 0
    assert list(map(rate_text, rates)) == [shown(view.table.object, k) for k in models]


def test_explore(run):
    view, steps = drawn("view=explore&x_values=3,10 dB&overlay=slots&alpha2=0.4")
    (table,) = both_ways(steps, run)
    for slots, series in zip(("all", "middle"), view.cards[0].plot.series, strict=True):
        assert list(series.x) == pytest.approx([3, 10], abs=1e-4)
        assert table[table.slots == slots].rate.tolist()[::-1] == pytest.approx(series.y, rel=1e-4)


@pytest.mark.slow
def test_a_finite_key(run, undrawn, monkeypatch):
    # Each point of a curve is a search. These blocks still reach down to where the key ends.
    monkeypatch.setitem(GRIDS, "block", range(9, 2, -1))
    monkeypatch.setitem(GRIDS, "eta", range(1))
    view, steps = drawn(
        "view=finite&eta=0.1&block=1e8&mismatch=0.1&shares=0.8,0.15,0.05&alpha2=0.4"
    )
    (length,) = both_ways(steps[:1], run)
    assert bits_text(length, 5) == shown(view.headline.object, "length")
    assert steps[1].vary["block"] == list(view.by_block.plot.series[0].x)


@pytest.mark.slow
def test_measured_counts(run, undrawn, tmp_path):
    (tmp_path / NAME).write_bytes(totals_example())
    view, steps = drawn("view=counts&key_basis=0.9", table=(NAME, totals_example()))
    (rate,) = both_ways(steps, run)
    assert rate_text(rate) == shown(view.report.object, "measured")
