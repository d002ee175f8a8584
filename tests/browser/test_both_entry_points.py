"""A new user's first minutes, through each way of serving the dashboard.

These run against whatever ubb84 the running Python has, so also against an installed wheel.
"""

import pytest
from playwright.sync_api import expect

from browsing import export, library_rate
from driver import choose, field, figure, handle, up_to_date
from reference import DATA


def first_minutes(visit):
    """A link solves, every slider gives the library's number, and a plot exports."""
    page = visit("kappa=0.3")
    expect(figure(page, "paper")).to_have_text(library_rate(kappa=0.3))
    page.get_by_text("Receiver and fibre").click()
    sliders = page.locator("input[type=range]:visible").evaluate_all("e => e.map(s => s.name)")
    assert {"kappa", "eta", "p_dark", "trusted_loss", "alpha2", "visibility"} == set(sliders)
    for name in sorted(sliders):  # the intensity first, so that it no longer follows the optimum
        before = field(page, name).input_value()
        handle(page, name).press("PageDown" if name in ("eta", "visibility") else "PageUp")
        expect(field(page, name)).not_to_have_value(before)
        values = {name: float(field(page, name).input_value()) for name in sliders}
        expect(figure(page, "paper")).to_have_text(library_rate(**values))
    expect(figure(page, "sharp")).to_have_text(library_rate(**values, flag_bound="sharp"))
    page.locator(".plot-rate-by-intensity .download:enabled").wait_for()
    assert "Key rate (bits per pulse)" in export(page, "rate-by-intensity", "svg")

    page.locator('[data-view="finite"]').click()
    expect(figure(page, "length")).to_contain_text("bit")
    before = figure(page, "length").inner_text()
    handle(page, "block").press("PageDown")
    expect(figure(page, "length")).not_to_have_text(before)
    expect(figure(page, "length")).to_contain_text("bit")


@pytest.mark.parametrize("entry", ["ubb84-dashboard"])
def test_the_command_serves_a_new_user(visit):
    first_minutes(visit)


@pytest.mark.parametrize("entry", ["ubb84-dashboard"])
def test_a_lost_server_is_shown_and_the_page_comes_back_as_it_was(visit, served):
    page = visit("view=counts")
    page.get_by_label("a count table").set_input_files(DATA / "counts-v1.csv")
    choose(page, "dark_counts", "bounded")
    expect(page.get_by_text("What was read")).to_be_visible()
    up_to_date(page)
    rate = figure(page, "measured").inner_text()
    served.stop()
    expect(page.locator("#status")).to_have_text("Disconnected")
    expect(page.get_by_text("The server is not answering")).to_be_visible()
    expect(page.locator("#view")).to_have_css("opacity", "0")
    served.run("panel")
    up_to_date(page)
    expect(page.locator('[name="dark_counts"][value="bounded"]')).to_be_checked()
    expect(figure(page, "measured")).to_have_text(rate)


def test_panel_serves_a_new_user(visit):
    first_minutes(visit)
