"""The browser tests share one server and one browser."""

import os
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest

import driver
from browsing import tracebacks_in

# No page lives long enough to repay a GPU, the slowest compiler or early garbage collection.
LIGHT = (
    "--disable-gpu",
    "--js-flags=--max-opt=2 --min-semi-space-size=64 --initial-old-space-size=1024",
)


class SharedServer:
    """A start is costly, so it runs until a test needs another entry point. It keeps its port."""

    def __init__(self, new_folder):
        self.new_folder, self.running = new_folder, ExitStack()
        self.entry, self.url, self.pid = None, "", None

    def run(self, entry):
        if entry != self.entry:
            self.stop()
            self.folder, port = self.new_folder("server"), urlsplit(self.url).port or 0
            server = driver.server(self.folder, port=port, entry=entry)
            self.entry, (self.url, self.pid) = entry, self.running.enter_context(server)

    def stop(self):
        self.running.close()
        ran, self.entry = self.entry, None
        assert not ran or tracebacks_in(self.folder / "server.log") == []


@pytest.fixture(scope="package")
def served(tmp_path_factory):
    if not driver.CHROMIUM:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("no Chromium on PATH; install it, or set UBB84_CHROMIUM")
    yield (server := SharedServer(tmp_path_factory.mktemp))
    server.stop()


@pytest.fixture
def entry():
    return "panel"


@pytest.fixture(scope="package")  # no longer: Playwright keeps an event loop running in this thread
def context(served):
    with driver.chromium("--process-per-site", *LIGHT) as browser:
        context = browser.new_context(viewport={"width": 1280, "height": 720})
        context.set_default_timeout(driver.PATIENCE_MS)
        yield context


@pytest.fixture
def visit(context, served, entry):
    """Opens pages. None may raise an error, or ask anything of another host."""
    served.run(entry)
    pages, faults, site = [], [], served.url.removesuffix("dashboard")
    local = (site, "data:", "blob:")
    if not context.pages:  # an idle tab keeps the pages' one process, with Bokeh's scripts compiled
        context.new_page().goto(f"{site}static/extensions/panel/css/loading.css")

    def visit(query="", *, before=None, wait=True):
        pages.append(page := context.new_page())
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda r: r.url.startswith(local) or faults.append(r.url))
        if before:
            before(page)
        page.goto(f"{served.url}?{query}", wait_until="commit")
        if wait:
            driver.up_to_date(page)
        return page

    yield visit
    for page in pages:
        page.close()
    assert faults == []
