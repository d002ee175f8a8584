"""The Finite key view: its first paint, its refusals and its conditions."""

import inspect
import re

import pytest

import ubb84
from pages import finish, opened, settle
from ubb84.figures.lookup import run
from ubb84.figures.plan_curves import make_plan
from ubb84.request.requests import PlanRequest


@pytest.mark.slow
@pytest.mark.parametrize("change", ["eta=0.45", "block=3e9", "mismatch=0.1", "extra_loss=1"])
def test_a_finite_key_is_painted_before_any_search_and_is_near_the_best(submitted, undrawn, change):
    page = opened("view=finite" + "&channel=satellite-downlink&kappa=1" * ("extra" in change))

    def rate():
        return float(re.search(r'"finite-rate">([^<]*)', page.view.headline.object)[1])

    def search():
        jobs, future = next(e for e in submitted if not e[1].done() and _is_a_plan(e[0][0]))
        future.set_result(run(jobs))
        page.redraw()
        return page.view.plan

    search()
    page.receive([["type", *change.split("=")]])
    assert "the best so far" in page.view.headline.object
    assert page.view.plan is None  # so it cannot be downloaded yet
    early = rate()
    assert 0.7 * search().rate < early < 1.1 * rate()


def _is_a_plan(job):
    return getattr(job, "function", None) is make_plan


def test_the_finite_key_view_takes_every_argument_of_plan():
    arguments = set(inspect.signature(ubb84.plan).parameters) - {"progress"}
    assert arguments - {"slots", "settings"} == set(PlanRequest.option_names())


def test_a_finite_key_that_cannot_be_planned_says_why(submitted):
    page = opened("view=finite&receiver=all&dark_counts=untrusted")
    finish(page, submitted)
    assert "must be trusted or bounded" in page.view.headline.object


@pytest.mark.slow
def test_a_key_for_devices_with_a_memory_shows_its_conditions_and_its_costs(submitted):
    flaws = "detector_memory=0.01&state_intensities=differ&intensity_error=0.01,0.1,1"
    page = opened(f"view=finite&eta=0.01&dead_time=50&dead_time_kind=separate&{flaws}")
    view = page.view
    assert "recovers fully within 50 ns" in view.headline.object  # before any key is shown
    settle(page, submitted, until=lambda: view.plan)
    in_sight, _, folded = view.headline.object.partition("<details>")
    assert "recovers fully within 50 ns" in in_sight
    assert folded.count("<tr>") == 1 + len(view.plan.claims)
    assert folded.count("taken as perfect") == sum(claim.perfect for claim in view.plan.claims)
    assert "rowded" in view.budget.object
    assert view.costs.plot.x.ticks == ("Intensities", "Lasers", "Afterpulses")
    assert (
        "separate dead times" in opened("view=proof&dead_time_kind=separate")._view("rate").notice()
    )
