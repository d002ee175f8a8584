"""A page without a browser, whose jobs end when a test says so."""

import re
from concurrent.futures import Future
from urllib.parse import parse_qs

import numpy as np
import pytest

from ubb84.request.spec import SettingError


@pytest.fixture
def submitted(monkeypatch):
    """Jobs handed to the workers, as (jobs, future)."""
    from ubb84_dashboard.work import worker_crew

    seen = []

    def submit(jobs, urgent):
        seen.append((jobs, Future()))
        seen[-1][1].set_running_or_notify_cancel()
        return worker_crew.Order(jobs, urgent, seen[-1][1], np.array([1.0, 0.0]))

    monkeypatch.setattr(worker_crew, "submit", submit)
    return seen


def opened(query=""):
    from bokeh.document import Document

    from ubb84_dashboard.page.bokeh_defaults import remember_defaults
    from ubb84_dashboard.page.live_page import Page

    remember_defaults()  # as the server does
    page = Page(Document(), parse_qs(query))
    while page.engine.hurried:
        page.redraw()
    return page


def finish(page, submitted):
    from ubb84.figures.lookup import run

    for jobs, future in [each for each in submitted if not each[1].done()]:
        try:
            future.set_result(run(jobs))
        except SettingError as error:
            future.set_exception(error)
    page.redraw()


def settle(page, submitted, until=lambda: False):
    while page.frame["left"] and not until():
        finish(page, submitted)


def upload(page, slot, data):
    from ubb84_dashboard.state.page_state import Upload

    page.view.uploaded(slot, Upload("file", data))
    page.redraw()


def shown(html, key):
    return re.search(f'data-figure="{key}">([^<]*)', html)[1]
