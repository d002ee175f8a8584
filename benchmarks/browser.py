"""Time the dashboard in Chromium: python benchmarks/browser.py [rate] [finite] [tabs]"""

import os
import statistics
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from playwright.sync_api import Browser, Page

import ubb84
from driver import (
    CHROMIUM,
    QUIET,
    chromium,
    field,
    figure,
    handle,
    new_tab,
    paused,
    server,
    type_into,
    up_to_date,
)
from ubb84_dashboard.parts.markup import rate_text

TABS, ROUNDS = 10, 2

# Moves a slider by so many steps, and returns the milliseconds until the frame after the headline
# shows a new number; with `tight`, one that is no longer being refined.
_PRESS = """async ([handle, steps, tight, key]) => {
    const figure = `[data-figure="${key}"]`;
    const roots = [...Bokeh.index.all_views()].map((view) => view.shadow_el);
    const root = roots.find((each) => each?.querySelector(figure));
    const read = () => root.querySelector(figure).textContent;
    const early = () => tight && root.querySelector(".refining");
    const frame = () => new Promise(requestAnimationFrame);
    const started = performance.now();
    let before = read();
    handle.stepUp(steps);
    handle.dispatchEvent(new Event("input"));
    while (read() === before || !/\\d/.test(read()) || early()) {
        if (performance.now() - started > 30000) throw new Error("the headline did not change");
        if (read() !== before) before = "";  // it was seen waiting, so an equal number is new too
        await frame();
    }
    await frame();
    return performance.now() - started;
}"""
# Moves the intensity between two frames. Returns the milliseconds until the next frame has been
# drawn, and whether the headline and every ring are new in that very frame.
_STEP = """async ([handle, steps]) => {
    const views = [...Bokeh.index.all_views()], figure = '[data-figure="paper"]';
    const root = views.map((view) => view.shadow_el).find((each) => each?.querySelector(figure));
    const plots = views.filter((view) => view.repainted), painted = new Set();
    const afterFrame = () => new Promise((go) => requestAnimationFrame(() => setTimeout(go)));
    await afterFrame();
    const before = root.querySelector(figure).textContent, started = performance.now();
    const slots = plots.map((plot) => () => painted.add(plot));
    plots.forEach((plot, at) => plot.repainted.connect(slots[at]));
    handle.stepUp(steps);
    handle.dispatchEvent(new Event("input"));
    const inTime = await new Promise((go) => requestAnimationFrame(
        () => go(root.querySelector(figure).textContent !== before && painted.size >= 3)
    ));
    await new Promise((go) => setTimeout(go));
    plots.forEach((plot, at) => plot.repainted.disconnect(slots[at]));
    return [performance.now() - started, inTime];
}"""
# Keeps a slider moving, a step at a time, for so many steps.
_DRAG = """([handle, steps, pause]) => {
    const press = () => (handle.stepDown(), handle.dispatchEvent(new Event("input")));
    for (let step = 0; step < steps; step++) setTimeout(press, step * pause);
}"""


def press(page: Page, name: str, steps: int = 1, tight: bool = False, key: str = "paper") -> float:
    return float(page.evaluate(_PRESS, [handle(page, name).element_handle(), steps, tight, key]))


def report(what: str, milliseconds: list[float]) -> None:
    median, worst = statistics.median(milliseconds), max(milliseconds)
    print(
        f"{what}: median {median:.0f} ms, worst {worst:.0f} ms of {len(milliseconds)}", flush=True
    )


def step_intensity(page: Page, what: str, count: int, pause: float) -> None:
    slider, moves = handle(page, "alpha2").element_handle(), []
    for _ in range(count):
        moves.append(page.evaluate(_STEP, [slider, 1 if moves else 10]))
        time.sleep(pause)
    report(what, [milliseconds for milliseconds, _ in moves])
    print(f"  in the very next frame: {sum(in_time for _, in_time in moves)} of {count}")


def open_tab(browser: Browser, url: str) -> tuple[Page, float]:
    page, started = new_tab(browser), time.perf_counter()
    page.goto(url, wait_until="commit")
    page.locator(".plot-rate-by-intensity canvas").first.wait_for()
    page.evaluate("new Promise(requestAnimationFrame)")
    return page, 1000 * (time.perf_counter() - started)


def one_tab(browser: Browser, url: str, pid: int) -> None:
    opening = []
    for _ in range(6):
        page, milliseconds = open_tab(browser, url)
        opening.append(milliseconds)
        time.sleep(2)
        page.close()
    report("First plot, the server's first page", opening[:1])
    report("First plot, later pages (empty browser cache)", opening[1:])

    page, _ = open_tab(browser, url)
    up_to_date(page)
    time.sleep(1)
    step_intensity(page, "|alpha|^2 to paint", 20, 0.3)
    with paused(pid):
        step_intensity(page, "|alpha|^2 to paint, with the server paused", 20, 0.05)
    up_to_date(page)
    page.get_by_text("Receiver and fibre").click()
    for name, steps in (
        ("eta", -1),
        ("visibility", -1),
    ):  # the visibility last: it moves the curves
        early, tight = [], []
        for _ in range(15):
            early.append(press(page, name, steps))
            up_to_date(page)
            time.sleep(0.3)
        for _ in range(8):
            tight.append(press(page, name, steps, tight=True))
            up_to_date(page)
            time.sleep(0.3)
        report(f"{name} to a proven headline", early)
        report(f"{name} to a tight headline", tight)
    type_into(page, "visibility", "1")
    up_to_date(page)
    headlines, plots = [], []
    for name in ("kappa", "p_dark", "trusted_loss"):
        for _ in range(4):
            time.sleep(0.5)
            started = time.perf_counter()
            headlines.append(press(page, name, 10 if name == "p_dark" else 1))
            plots.append(until_done(page, started))
    report("Other sliders to a proven headline", headlines)
    report("Full new plots against loss and kappa", plots[:8])
    report(
        "Full new plots against loss and kappa, with trusted loss (two solves a term)", plots[8:]
    )
    page.close()


def until_done(page: Page, started: float) -> float:
    page.wait_for_function("document.getElementById('status').className === 'done'")
    return 1000 * (time.perf_counter() - started)


def finite_key(browser: Browser, url: str) -> None:
    """With the middle slot. Each move of κ or p_d makes both curves new."""
    page = new_tab(browser)
    page.goto(f"{url}?view=finite&kappa=0.47&eta=0.09")
    up_to_date(page)
    painted, curves, best = [], [], []
    for name, steps in (("kappa", 1), ("p_dark", 2), ("eta", -2), ("block", -2)):
        for _ in range(5):
            time.sleep(0.4)
            started = time.perf_counter()
            painted.append(press(page, name, steps, key="length"))
            done = until_done(page, started)
            curves += [done] * (name in ("kappa", "p_dark"))
    for _ in range(5):
        best.append(press(page, "kappa", tight=True, key="length"))
        up_to_date(page)
    report("Finite key: a slider to a proven key", painted)
    report("Finite key: a slider to the best protocol's key", best)
    report("Finite key: both new curves", curves)
    page.close()


def abandoned_search(browser: Browser, url: str, pid: int) -> None:
    """Leave a search for all three slots, for a view that needs the workers and for one that
    does not."""
    curves, stops, workers = [], [], psutil.Process(pid).children(recursive=True)

    def working() -> bool:
        before = sum(worker.cpu_times().user for worker in workers)
        time.sleep(0.05)
        return sum(worker.cpu_times().user for worker in workers) > before

    for round_, view in enumerate(("rate", "counts") * 3):
        page = new_tab(browser)
        page.goto(f"{url}?view=finite&kappa={0.371 + round_ / 100:.3f}&eta=0.09&receiver=all")
        page.get_by_text("the best so far").wait_for()
        started = time.perf_counter()
        page.locator(f'[data-view="{view}"]').click()
        if view == "rate":
            curves.append(until_done(page, started))
        else:
            while working():
                pass
            stops.append(1000 * (time.perf_counter() - started))
        page.close()
    report("From a click that abandons a search to idle workers", stops)
    report("From such a click to all of Key rate's curves", curves)


def lower_priority(processes: set[psutil.Process]) -> None:
    """Linux may weigh whole sessions against each other first, so theirs is lowered too."""
    for process in processes:
        with suppress(psutil.Error, OSError):
            for thread in process.threads():
                os.setpriority(os.PRIO_PROCESS, thread.id, 19)
            if os.getsid(process.pid) == process.pid:
                Path(f"/proc/{process.pid}/autogroup").write_text("19")


def many_tabs(browser: Browser, url: str, round_: int) -> None:
    kappas = [round(0.95 - 0.03 * tab - 0.003 * round_, 3) for tab in range(TABS)]
    pages = [open_tab(browser, f"{url}?kappa={kappas[0]}&alpha2=1.5")[0]]
    before = set(psutil.Process().children(recursive=True))
    theirs = browser.browser_type.launch(executable_path=CHROMIUM, args=QUIET)
    pages += [open_tab(theirs, f"{url}?kappa={kappa}&alpha2=1.5")[0] for kappa in kappas[1:]]
    where = "sharing the cores"
    if round_:  # as if they were other people's, whose painting costs this machine nothing
        where = "at low priority"
        lower_priority(set(psutil.Process().children(recursive=True)) - before)
    for page in pages:
        up_to_date(page)
    for page in pages[1:]:
        page.evaluate(_DRAG, [handle(page, "kappa").element_handle(), 20, 1000])
    step_intensity(
        pages[0], f"|alpha|^2 to paint while {TABS - 1} tabs {where} move kappa", 45, 0.3
    )
    time.sleep(5)
    own = 0
    for page in pages:
        up_to_date(page)
        kappa, alpha2 = (float(field(page, name).input_value()) for name in ("kappa", "alpha2"))
        rate = ubb84.key_rate(ubb84.Settings(kappa=kappa), alpha2=alpha2, cache=False).rate
        own += figure(page, "paper").inner_text() == rate_text(rate)
    print(f"Tabs that show the library's rate for their own sliders: {own} of {TABS}")
    pages[0].close()
    theirs.close()


def main() -> None:
    expiry = ("--check-unused-sessions", "1000", "--unused-session-lifetime", "10000")
    with (
        tempfile.TemporaryDirectory() as folder,
        server(Path(folder), *expiry) as (url, pid),
        chromium() as browser,
    ):

        def memory(when: str) -> None:
            time.sleep(20)  # closed sessions expire
            print(f"Server memory {when}: {psutil.Process(pid).memory_info().rss / 1e6:.0f} MB")

        parts = sys.argv[1:] or ["rate", "finite", "tabs"]
        if "rate" in parts:
            one_tab(browser, url, pid)
        if "finite" in parts:
            finite_key(browser, url)
            abandoned_search(browser, url, pid)
        if "tabs" not in parts:
            return
        memory("before the ten tabs")
        for round_ in range(ROUNDS):
            many_tabs(browser, url, round_)
            memory(f"after round {round_ + 1} has closed")


if __name__ == "__main__":
    main()
