"""Time Dark counts at new settings, on an empty cache: python benchmarks/dark_counts.py [runs]"""

import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import psutil
from playwright.sync_api import Browser, Page

from driver import chromium, new_tab, server, up_to_date
from ubb84_dashboard.views.dark_counts_view import QUESTION

QUERY = "view=dark-counts&kappa=0.37&eta=0.06&p_dark=3e-6"
RUNS = int(sys.argv[1]) if sys.argv[1:] else 3

# Waits for the frame in which the three plots of curves have their lines, and both maps all their
# cells.
_FIRST_SIGHT = """async () => {
    const frame = () => new Promise(requestAnimationFrame);
    const rows = (name, column) => [...window.Bokeh?.documents[0]?.all_models ?? []]
        .filter((model) => model.name === name).map((model) => model.data[column].length);
    const seen = () => rows("lines", "xs").filter((count) => count >= 3).length === 3
        && rows("boxes", "left").reduce((sum, count) => sum + count, 0) === 33 * (25 + 17);
    while (!seen()) await new Promise((resolve) => setTimeout(resolve, 40));
    await frame();
}"""


def cpu_seconds(pid: int) -> float:
    """Of the server and its workers."""
    processes = [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def by_its_link(page: Page, url: str) -> None:
    page.goto(f"{url}?{QUERY}", wait_until="commit")
    page.locator(".plot-dark-count-models canvas").first.wait_for()


def in_an_open_page(page: Page, url: str) -> None:
    """All three settings change at once, as with a preset or the Back button."""
    change = (
        "(query) => { history.pushState(null, '', query); dispatchEvent(new Event('popstate')) }"
    )
    page.evaluate(change, f"?{QUERY}")
    page.get_by_text(QUESTION).wait_for()


def one_run(browser: Browser, ask: Callable[[Page, str], None]) -> dict[str, float]:
    """A server that has served the view at its opening settings is asked for the new ones."""
    with tempfile.TemporaryDirectory() as folder, server(Path(folder)) as (url, pid):
        page = new_tab(browser)
        page.goto(f"{url}?view=dark-counts", wait_until="commit")
        up_to_date(page)
        time.sleep(2)
        started, spent = time.perf_counter(), cpu_seconds(pid)
        ask(page, url)
        times = {"the view is there": time.perf_counter() - started}
        page.evaluate(_FIRST_SIGHT)
        times["all curves and coarse maps"] = time.perf_counter() - started
        up_to_date(page)
        times["everything"] = time.perf_counter() - started
        times["CPU time of the server and its workers"] = cpu_seconds(pid) - spent
        page.close()
        return times


def main() -> None:
    for ask in (in_an_open_page, by_its_link):
        with chromium() as browser:
            runs = [one_run(browser, ask) for _ in range(RUNS)]
        print(ask.__name__.replace("_", " ").capitalize())
        for what in runs[0]:
            seconds = [run[what] for run in runs]
            print(
                f"  {what}: median {statistics.median(seconds):.1f} s, worst {max(seconds):.1f} s"
            )


if __name__ == "__main__":
    main()
