"""Time Dark counts at new settings, on an empty cache: python benchmarks/dark_counts.py [runs]"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

import psutil
from playwright.sync_api import Browser

from driver import chromium, new_tab, server, up_to_date

SETTINGS = {"kappa": "0.37", "eta": "0.06", "p_dark": "3e-6"}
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


def one_run(browser: Browser) -> dict[str, float]:
    """A server that has served one page is asked for the link, in that page's tab."""
    with tempfile.TemporaryDirectory() as folder, server(Path(folder)) as (url, pid):
        page = new_tab(browser)
        page.goto(url, wait_until="commit")
        up_to_date(page)
        time.sleep(2)
        query = "&".join(f"{name}={value}" for name, value in SETTINGS.items())
        started, spent = time.perf_counter(), cpu_seconds(pid)
        page.goto(f"{url}?view=dark-counts&{query}", wait_until="commit")
        page.locator(".plot-dark-count-models canvas").first.wait_for()
        times = {"the page has opened": time.perf_counter() - started}
        page.evaluate(_FIRST_SIGHT)
        times["all curves and coarse maps"] = time.perf_counter() - started
        up_to_date(page)
        times["everything"] = time.perf_counter() - started
        times["CPU time of the server and its workers"] = cpu_seconds(pid) - spent
        page.close()
        return times


def main() -> None:
    with chromium() as browser:
        runs = [one_run(browser) for _ in range(RUNS)]
    for what in runs[0]:
        seconds = [run[what] for run in runs]
        print(f"{what}: median {statistics.median(seconds):.1f} s, worst {max(seconds):.1f} s")


if __name__ == "__main__":
    main()
