"""The page never shows what belongs to other settings, or less than it claims."""

import re

import pytest
from playwright.sync_api import expect

import driver
import ubb84
from browsing import library_rate, marks, painted
from driver import choose, field, figure, handle, type_into, up_to_date
from ubb84 import Settings
from ubb84_dashboard.parts.markup import rate_text

# Holds back what the page sends while `window.held` is a list.
HOLD = """const send = WebSocket.prototype.send;
WebSocket.prototype.send = function (data) {
    window.held ? window.held.push(() => send.call(this, data)) : send.call(this, data);
};
window.release = () => { const all = window.held; window.held = null; all.forEach((go) => go()); };
"""
# Notes each value and detail that a tile shows from now on.
WATCH = """(figure) => {
    const root = figure.getRootNode(), find = () => root.querySelector('[data-figure="paper"]');
    window.seen = [];
    const note = () => seen.push([find().textContent, find().nextSibling.textContent]);
    new MutationObserver(note).observe(root, {childList: true, subtree: true});
}"""


def slow_start(page):
    """The answers then come in while the browser is still building the page."""
    page.context.new_cdp_session(page).send("Emulation.setCPUThrottlingRate", {"rate": 2})


def test_a_link_opens_whole_however_the_answers_fall(visit):
    link = Settings(kappa=0.3, eta=0.2)
    best = ubb84.key_rate(link)
    for before in (None, slow_start):  # with a cold cache, and a warm one
        page = visit("view=decoys", before=before)
        *solved, ring = marks(page, "rate-with-decoys", "circle")
        assert len(solved) == 7
        assert ring[0] == float(field(page, "alpha2").input_value())
        assert rate_text(ring[1]) == figure(page, "finite").inner_text()
        page.close()

        page = visit("kappa=0.3&eta=0.2", before=before)
        assert [len(line) for line in painted(page, "rate-by-loss")["MultiLine"]] == [43] * 3
        (ring,) = marks(page, "rate-by-intensity", "circle")
        assert ring == pytest.approx((best.alpha2, best.rate), rel=1e-3)
        page.close()


def test_what_is_typed_while_the_page_connects_is_not_lost(visit):
    page = visit("view=proof", before=lambda p: p.add_init_script(HOLD + "held = []"), wait=False)
    expect(field(page, "kappa")).to_have_value("0.5")
    type_into(page, "kappa", "0.7")
    expect(page.locator("#status")).to_have_text("Connecting…")
    page.evaluate("release()")
    expect(figure(page, "rate")).to_have_text(library_rate(kappa=0.7))


def test_back_and_forward_change_the_page_and_a_new_view_fades_the_old(visit):
    page = visit("view=proof", before=lambda page: page.add_init_script(HOLD))
    type_into(page, "kappa", "0.3")
    expect(page).to_have_url(re.compile("kappa=0.3"))
    page.evaluate("held = []")
    page.locator('[data-view="counts"]').click()
    expect(page.locator("#view")).to_have_css("opacity", "0.12")
    expect(page.locator("#status")).to_have_text("Updating…")
    page.evaluate("release()")
    expect(page.get_by_text("Try example patterns")).to_be_visible()
    expect(page.locator("#view")).to_have_css("opacity", "1")

    page.go_back()
    expect(figure(page, "rate")).to_have_text(library_rate(kappa=0.3))
    page.go_back()
    expect(figure(page, "rate")).to_have_text(library_rate())
    expect(field(page, "kappa")).to_have_value("0.5")
    page.go_forward()
    expect(field(page, "kappa")).to_have_value("0.3")
    page.go_forward()
    expect(page.get_by_text("Try example patterns")).to_be_visible()


def test_axes_follow_the_data_after_a_drag_and_a_plot_without_key_says_so(visit):
    page, name = visit(), "rate-by-intensity"
    card, whole = page.locator(f".plot-{name}"), painted(page, name)["y"]

    def drag():
        box = card.locator(".bk-events").bounding_box()
        page.mouse.move(box["x"] + 120, box["y"] + 60)
        page.mouse.down()
        page.mouse.move(box["x"] + 200, box["y"] + 140, steps=5)
        page.mouse.up()
        return painted(page, name)["y"]

    assert drag() == whole
    card.get_by_title("Box Zoom").click()
    assert drag() != whole
    card.get_by_title("Reset").click()
    assert painted(page, name)["y"] == whole
    assert drag() != whole
    type_into(page, "eta", "0.01")
    up_to_date(page)
    shown = painted(page, name)
    peak = max(max(line) for line in shown["MultiLine"])
    assert shown["y"][0] < 0 < peak < shown["y"][1] < 1.1 * peak

    page.get_by_text("Receiver and fibre").click()
    type_into(page, "visibility", "0.6")
    up_to_date(page)
    shown = painted(page, "rate-by-loss")
    assert (shown["message"], shown["MultiLine"]) == ("No key at any loss", [])
    assert shown["x"] == pytest.approx((0, 60), abs=3)


def test_a_preset_clears_bad_text_and_is_left_with_any_change(visit):
    page = visit("view=proof")
    preset, paper = field(page, "preset"), "The paper's settings"
    for name, text in (("p_dark", "lots"), ("eta", "7")):  # the preset changes only one of them
        type_into(page, name, text)
    expect(
        page.get_by_text("Total transmissivity η must be a number from 1e-9 to 2")
    ).to_be_visible()
    expect(figure(page, "rate")).to_have_text(library_rate())
    preset.select_option("GYS")
    gys = {"kappa": 0.625, "eta": 0.117, "visibility": 0.934, "slots": "middle"}
    expect(figure(page, "rate")).to_have_text(library_rate(**gys))
    expect(field(page, "p_dark")).to_have_value("8.5e-7")
    expect(page.locator(".error:visible")).to_have_count(0)
    expect(page.locator("#source")).to_contain_text("second-hand")

    for change in (
        lambda: choose(page, "dark_counts", "bounded"),
        lambda: choose(page, "flag_bound", "sharp"),
        lambda: handle(page, "alpha2").press("ArrowRight"),
    ):
        preset.select_option(paper)
        expect(figure(page, "rate")).to_have_text(library_rate())
        change()
        expect(preset).to_have_value("Your own settings")


def test_the_sidebar_shows_only_what_a_view_uses(visit):
    page = visit("view=counts")

    def open_view(page, view):  # the sidebar does not wait for the view's solves
        page.locator(f'[data-view="{view}"]').click()
        expect(page).to_have_url(re.compile(f"view={view}"))

    def shown():
        names = "e => e.filter(c => !c.closest('[hidden]')).map(c => c.name)"
        return set(page.locator("#sidebar [name]").evaluate_all(names))

    def height():
        return page.locator("#sidebar").evaluate(
            "bar => Math.max(...[...bar.children].map(part => part.getBoundingClientRect().bottom))"
        )

    assert {"kappa", "p_dark", "dark_counts"} <= shown()
    assert not {"eta", "loss_km", "alpha2", "visibility", "trusted_loss"} & shown()
    open_view(page, "decoys")
    assert {"eta", "alpha2", "intensity_error"} <= shown()
    open_view(page, "proof")
    assert not {"intensity_error", "mismatch", "mu"} & shown()
    usual = height()
    open_view(page, "finite")
    assert {"mismatch", "mu", "shares", "loss_db"} <= shown()
    assert not {"slots", "dark_counts", "flag_bound"} & shown()  # it has its own receiver
    assert height() <= usual


def test_a_rate_that_is_being_refined_says_so_and_is_replaced(visit):
    page, name = visit(), "eta"
    figure(page, "paper").evaluate(WATCH)
    handle(page, name).press("PageDown")
    up_to_date(page)
    final = library_rate(**{name: float(field(page, name).input_value())})
    expect(figure(page, "paper")).to_have_text(final)
    (early, detail), *_, last = page.evaluate("seen")
    assert "refining" in detail
    assert 0.8 * float(final) < float(early) <= float(final) * (1 + 1e-4)
    assert "refining" not in last[1]


# Moves the intensity, and reads the headline and the rings' heights in the very next frame.
STEP = """async (slider, alpha2) => {
    slider.value = alpha2;
    slider.dispatchEvent(new Event("input"));
    await new Promise(requestAnimationFrame);
    const views = [...Bokeh.index.all_views()];
    const text = (key) => views.map((v) => v.shadow_el?.querySelector(`[data-figure="${key}"]`))
        .find(Boolean).textContent;
    const rings = views.filter((view) => view.model.data_source?.name === "ring" && view.glyph);
    return [text("paper"), text("sharp"), ...rings.flatMap((ring) => [...ring.glyph.y])];
}"""


def test_the_intensity_needs_no_server_and_never_shows_other_settings(visit, served):
    page = visit()
    slider, rings = handle(page, "alpha2"), ("rate-by-kappa", "rate-by-intensity", "rate-by-loss")

    def expected(alpha2, **settings):
        rate = ubb84.key_rate(Settings(**settings), alpha2=alpha2).rate
        texts = rate_text(rate), library_rate(alpha2, flag_bound="sharp", **settings)
        return [*texts, *[pytest.approx(rate, rel=1e-5)] * len(rings)]

    with driver.paused(served.pid):
        for alpha2 in (0.3, 1.77):
            assert slider.evaluate(STEP, alpha2) == expected(alpha2)
        expect(field(page, "alpha2")).to_have_value("1.77")
        assert page.locator("#view").get_attribute("class") == "ahead"  # the headline stays bright
    up_to_date(page)  # the late answers agree
    assert figure(page, "paper").inner_text() == expected(1.77)[0]

    with driver.paused(served.pid):  # the table is not for this η, so it is not used
        type_into(page, "eta", "0.1")
        assert slider.evaluate(STEP, 0.5) == expected(1.77)
        assert page.locator("#view").get_attribute("class") == "behind"
    up_to_date(page)
    assert figure(page, "paper").inner_text() == library_rate(0.5, eta=0.1)

    # The server sees no change here, and so sends none. The page must undo its own.
    slider.evaluate(f"""async (slider) => {{
        await ({STEP})(slider, 1);
        const field = Object.assign(document.getElementById("set-alpha2"), {{value: "0.5"}});
        for (const name of ["input", "blur"]) field.dispatchEvent(new Event(name));
    }}""")
    up_to_date(page)
    assert figure(page, "paper").inner_text() == library_rate(0.5, eta=0.1)
    assert [marks(page, name, "circle")[0][1] for name in rings] == expected(0.5, eta=0.1)[2:]
