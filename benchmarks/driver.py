"""Start the dashboard on loopback and drive it in Chromium. The browser tests use this too."""

import os
import shutil
import socket
import subprocess
import sys
import sysconfig
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path

import psutil
from playwright.sync_api import Browser, Locator, Page, expect, sync_playwright

ROOT = Path(__file__).parents[1]
BROWSERS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
CHROMIUM = os.environ.get("UBB84_CHROMIUM") or next(filter(None, map(shutil.which, BROWSERS)), None)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
PATIENCE_MS = int(os.environ.get("UBB84_PATIENCE_MS", 300_000))  # other tests share the cores
expect.set_options(timeout=PATIENCE_MS)


def _command(entry: str, port: int) -> list[str]:
    where = ["--address", "127.0.0.1", "--port", str(port)]
    if entry == "panel":
        origin = ["--allow-websocket-origin", f"127.0.0.1:{port}"]
        return [sys.executable, "-m", "panel", "serve", "dashboard", *where, *origin]
    return [str(Path(sysconfig.get_path("scripts")) / entry), *where, "--no-browser"]


def _answers(port: int) -> bool:
    """A server that listens answers once its start-up hook has run."""
    try:
        with closing(HTTPConnection("127.0.0.1", port, timeout=PATIENCE_MS / 1000)) as probe:
            probe.request("HEAD", "/static/js/bokeh.min.js")
            return probe.getresponse().status == 200
    except ConnectionError:
        return False


@contextmanager
def server(
    folder: Path, *options: str, port: int = 0, entry: str = "panel"
) -> Iterator[tuple[str, int]]:
    """`panel` or `ubb84-dashboard`, with its cache and log in `folder`. Yields its URL and pid."""
    if not port:
        with socket.socket() as free:
            free.bind(("127.0.0.1", 0))
            port = free.getsockname()[1]
    command = [*_command(entry, port), *options]
    environment = {**os.environ, "UBB84_CACHE_DIR": str(folder / "cache")}
    log, cwd = folder / "server.log", ROOT if entry == "panel" else folder
    with (
        log.open("w") as output,
        subprocess.Popen(command, cwd=cwd, env=environment, stdout=output, stderr=output) as child,
    ):
        try:
            deadline = time.monotonic() + PATIENCE_MS / 1000
            while not _answers(port):
                if child.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"the server did not start:\n{log.read_text()}")
                time.sleep(0.1)
            yield f"http://127.0.0.1:{port}/dashboard", child.pid
        finally:
            child.terminate()


@contextmanager
def paused(pid: int) -> Iterator[None]:
    """The server answers nothing meanwhile, and its connections stay open."""
    psutil.Process(pid).suspend()
    try:
        yield
    finally:
        psutil.Process(pid).resume()


@contextmanager
def chromium(*flags: str) -> Iterator[Browser]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=[*QUIET, *flags])
        yield browser
        browser.close()


def new_tab(browser: Browser) -> Page:
    page = browser.new_page(viewport={"width": 1280, "height": 720})
    page.set_default_timeout(PATIENCE_MS)
    return page


def up_to_date(page: Page) -> None:
    page.locator("#status.done").wait_for()


def figure(page: Page, key: str) -> Locator:
    return page.locator(f'[data-figure="{key}"]')


def field(page: Page, name: str) -> Locator:
    return page.locator(f"#set-{name}")


def handle(page: Page, name: str) -> Locator:
    return page.locator(f".slider-{name}")


def type_into(page: Page, name: str, text: str) -> None:
    field(page, name).fill(text)
    field(page, name).press("Enter")


def choose(page: Page, name: str, value: str) -> None:
    """Press a control's button, in the settings or beside a plot."""
    radio, button = (
        f'[name="{name}"][value="{value}"]',
        f'[data-name="{name}"][data-value="{value}"]',
    )
    page.locator(f"input{radio}, button{button}").first.click()


def open_view(page: Page, view: str) -> None:
    if field(page, "view").is_visible():  # a phone's menu
        field(page, "view").select_option(view)
    else:
        page.locator(f'[data-view="{view}"]').click()
    up_to_date(page)
