"""The browser tests share one server and one browser."""

import os

import pytest

import driver
from browsing import tracebacks_in

LIGHT = ("--disable-gpu", "--js-flags=--max-opt=2")  # no page lives long enough to repay either


@pytest.fixture(scope="package")
def served(tmp_path_factory):
    """The URL and the process id of the server."""
    if not driver.CHROMIUM:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("no Chromium on PATH; install it, or set UBB84_CHROMIUM")
    folder = tmp_path_factory.mktemp("server")
    with driver.server(folder) as running:
        yield running
    assert tracebacks_in(folder / "server.log") == []


@pytest.fixture(scope="package")
def url(served):
    return served[0]


@pytest.fixture(scope="package")  # no longer: Playwright keeps an event loop running in this thread
def context(url):
    """All pages share one process, which an idle tab keeps alive with Bokeh's scripts compiled."""
    with driver.chromium("--process-per-site", *LIGHT) as browser:
        context = browser.new_context(viewport={"width": 1280, "height": 720})
        context.set_default_timeout(driver.PATIENCE_MS)
        context.new_page().goto(url.replace("dashboard", "static/extensions/panel/css/loading.css"))
        yield context


@pytest.fixture
def visit(context, url):
    """Opens pages. None may raise an error, or ask anything of another host."""
    pages, faults = [], []

    def visit(query="", *, at=url, before=None, wait=True):
        local = (at.removesuffix("dashboard"), "data:", "blob:")
        pages.append(page := context.new_page())
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda r: r.url.startswith(local) or faults.append(r.url))
        if before:
            before(page)
        page.goto(f"{at}?{query}", wait_until="commit")
        if wait:
            driver.up_to_date(page)
        return page

    yield visit
    for page in pages:
        page.close()
    assert faults == []
