"""A new user's first minutes, through each way of serving the dashboard.

These run against whatever ubb84 the running Python has, so also against an installed wheel.
"""

import pytest
from playwright.sync_api import expect

import driver
from browsing import export, library_rate, tracebacks_in
from driver import field, figure, handle


@pytest.fixture(params=driver.ENTRIES)
def address(request, url, tmp_path):
    if request.param == "panel":
        yield url
        return
    with driver.server(tmp_path, entry=request.param) as (own, _):
        yield own
    assert tracebacks_in(tmp_path / "server.log") == []


def test_a_link_solves_every_slider_gives_the_librarys_number_and_a_plot_exports(address, visit):
    page = visit("kappa=0.3", at=address)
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
