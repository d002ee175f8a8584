"""What a page solves, in which order, and what it shows when a job or a drawing fails."""

import asyncio
import logging
from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import pytest
from bokeh.document import Document
from tornado.websocket import WebSocketClosedError

from pages import finish, opened
from ubb84 import Settings
from ubb84.figures.lookup import run
from ubb84_dashboard.page.page_turns import Turns
from ubb84_dashboard.page.panel_app import is_a_fault
from ubb84_dashboard.state.control_table import VIEWS
from ubb84_dashboard.work import worker_crew


def test_an_error_in_waking_a_page_reaches_the_log(caplog):
    document = Document()
    Turns(document, lambda: 1 / 0)
    (waiting,) = document.session_callbacks
    asyncio.run(waiting.callback())
    assert "waking a page" in caplog.text
    assert "ZeroDivisionError" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(
    "view", [view for view in VIEWS if view not in ("decoys", "finite", "dark-counts")]
)
def test_opening_a_view_and_moving_the_intensity_never_solve(submitted, view):
    page = opened(f"view={view}")
    page.receive([["slide", "alpha2", "1.23"]])
    assert submitted == []
    assert (page.frame["left"], page.frame["messages"]) == (0, "")
    assert list(page.views) == [view]


@pytest.mark.slow
def test_the_current_point_comes_first_and_stale_work_is_dropped(submitted):
    page = opened()
    view = page.view
    for kappa in ("0.51", "0.52", "0.53"):
        page.receive([["slide", "kappa", kappa]])
    assert [jobs for jobs, _ in submitted] == [
        [Settings(kappa=0.51, flag_bound=bound)] for bound in ("paper", "sharp")
    ]
    finish(page, submitted)
    assert 'data-figure="paper">solving' in view.headline.object
    assert view.by_intensity.plot is view.by_loss.plot is None
    finish(page, submitted)
    assert 'data-figure="paper">0.03' in view.headline.object
    assert {job.kappa for jobs, _ in submitted[2:] for job in jobs} == {0.53}
    batch = submitted[-1][0]  # now the curves: many losses of one link in a job
    assert len(batch) > 1 == len({replace(job, eta=1) for job in batch})


def test_a_job_that_still_waits_is_withdrawn_when_the_slider_moves_on(monkeypatch):
    futures = []

    def submit(jobs, urgent):
        futures.append(Future())
        return worker_crew.Order(jobs, urgent, futures[-1], np.array([1.0, 0.0]))

    monkeypatch.setattr(worker_crew, "submit", submit)
    page = opened("view=proof&kappa=0.77")
    page.receive([["type", "kappa", "0.78"]])
    page.redraw()
    assert [future.cancelled() for future in futures] == [True, False]
    assert not page.frame["failed"]


def test_nothing_changes_on_the_page_before_the_browser_has_spoken(submitted):
    page = opened("view=proof&kappa=0.77")
    submitted[0][1].set_result(run(submitted[0][0]))
    page._on_wake()
    assert "solving" in page.view.headline.object
    page.receive([["hello", "", ""]])
    assert "solving" not in page.view.headline.object


@pytest.mark.slow
def test_an_unfinished_plot_is_not_exported(submitted):
    page = opened()
    page.receive([["type", "kappa", "0.77"], ["export", "1", '{"kind": "csv"}']])
    assert (page.frame["files"], page.frame["writing"]) == ([], 0)
    assert "The plot changed" in page.frame["messages"]


def test_a_job_that_keeps_failing_is_reported_and_not_retried_for_ever(submitted):
    page = opened("view=proof&kappa=0.77")
    for _ in range(2):
        submitted[-1][1].set_exception(MemoryError())
        page.redraw()
    assert len(submitted) == 2
    assert page.frame["failed"]
    assert "MemoryError" in page.frame["messages"]


@pytest.mark.slow
def test_an_error_in_drawing_takes_the_old_numbers_off_the_page(submitted, monkeypatch):
    page = opened()
    monkeypatch.setattr(page.view, "draw", None)
    page.receive([["type", "eta", "0.3"]])
    assert page.body.objects == []
    assert page.frame["failed"]


def test_a_tab_that_closes_during_a_frame_leaves_no_traceback(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("asyncio"), "filters", [is_a_fault])
    loop = asyncio.new_event_loop()
    for error in (WebSocketClosedError(), ZeroDivisionError()):
        loop.call_exception_handler({"message": "never retrieved", "exception": error})
    loop.close()
    assert [record.exc_info[0] for record in caplog.records] == [ZeroDivisionError]
