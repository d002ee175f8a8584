"""The page for someone who is new, has a small screen, or uses no pointer."""

from axe_playwright_python.base import AXE_SCRIPT
from playwright.sync_api import expect

import ubb84
from browsing import library_rate, painted
from driver import field, figure, open_view, type_into, up_to_date
from ubb84_dashboard.parts.markup import rate_text
from ubb84_dashboard.state.control_table import VIEWS

MARKS = {
    "rate": "Gain over",
    "dark-counts": "costs this link",
    "trusted-loss": "Why the bounds",
    "explore": "Key rate against loss",
    "decoys": "these decoys keep",
    "finite": "Where the bits go",
    "counts": "Totals for each intensity",
    "proof": "Assumptions",
    "paper": "Fig. 6(b)",
}


# The rules whose faults are serious or critical. None of them needs the style sheets preloaded.
GRAVE = """(context) => {
    const grave = (rule) => ["serious", "critical"].includes(rule.impact);
    const others = axe._audit.rules.filter((rule) => rule.impact && !grave(rule));
    const rules = Object.fromEntries(others.map((rule) => [rule.id, {enabled: false}]));
    const options = {rules, preload: false, resultTypes: ["violations"]};
    return axe.run(context ?? document, options).then((found) => found.violations);
}"""


def faults(page, sidebar=True):
    found = page.evaluate(GRAVE, None if sidebar else {"exclude": ["aside"]})
    return [(fault["id"], node["html"][:150]) for fault in found for node in fault["nodes"]]


def overflow(page):
    return page.evaluate("document.documentElement.scrollWidth - innerWidth")


def test_every_view_passes_axe_and_fits_a_phone(visit):
    page = visit()
    page.evaluate(AXE_SCRIPT)
    page.locator("#sidebar details").evaluate_all("all => all.forEach(each => each.open = true)")
    assert list(MARKS) == list(VIEWS)
    for narrow in (False, True):  # and then in the dark theme
        if narrow:
            page.set_viewport_size({"width": 390, "height": 844})
            page.get_by_text("Dark theme").click()
            open_view(page, "rate")
            expect(page.locator("nav a:visible, nav select:visible")).to_have_count(1)  # one menu
            page.locator("#drawer").click()
        for view, mark in MARKS.items():
            open_view(page, view)
            expect(page.get_by_text(mark).first).to_be_visible()
            sidebar = view in ("rate", "finite")  # between them they show all of its controls
            assert (view, faults(page, sidebar), overflow(page) > 0) == (view, [], False)
        expect(page.get_by_role("complementary")).to_be_hidden()  # the last view has no settings
        shown = "all => all.filter(control => !control.closest('[hidden]')).length"
        assert page.locator("#sidebar [name]").evaluate_all(shown) == 0
    assert page.locator(".statement table").count() == 7
    open_view(page, "rate")
    type_into(page, "kappa", "0.4")
    expect(figure(page, "paper")).to_have_text(library_rate(kappa=0.4))
    drawer = page.get_by_role("complementary").bounding_box()
    for key in ("paper", "reach"):  # the open drawer leaves the headline in sight
        box = figure(page, key).bounding_box()
        assert 46 < box["y"] < drawer["y"] - box["height"]
    page.locator("#drawer").click()
    open_view(page, "counts")
    page.get_by_text("Try a plan and its block").click()
    expect(page.get_by_text("What was read")).to_be_visible()
    up_to_date(page)
    page.get_by_text("What this result rests on").first.click()
    assert (faults(page), overflow(page) > 0) == ([], False)


def test_the_first_screen_shows_the_set_up_and_explains_its_words(visit):
    page = visit()
    for part in (page.locator(".setup"), figure(page, "paper")):
        expect(part).to_be_in_viewport(ratio=1)
    expect(page.locator(".plot-rate-by-kappa canvas").first).to_be_in_viewport(ratio=0.9)
    share = ubb84.key_rate().rate / ubb84.key_rate(ubb84.Settings(kappa=1)).rate
    expect(page.get_by_text(f"leaves {share:.0%} of the key that κ = 1")).to_be_in_viewport()
    expect(page.get_by_text("The outlined card is the answer")).to_be_in_viewport()
    assert rate_text(painted(page, "rate-by-kappa")["MultiLine"][0][-1]) == library_rate(kappa=1)
    for _ in range(3):  # past Manual and the theme
        page.keyboard.press("Tab")
    expect(page.get_by_role("link", name="Key rate")).to_be_focused()
    page.get_by_text("Skip the settings").press("Enter")
    expect(page.get_by_role("main")).to_be_focused()
    groups = page.get_by_role("navigation").get_by_role("group")
    assert groups.evaluate_all("all => all.map(group => group.ariaLabel)") == [
        *("Exploring the model", "Running a link", "The proof")
    ]
    expect(page.get_by_role("slider", name="Modulator transmissivity κ")).to_be_visible()

    def explanation(name):
        page.get_by_role("button", name=name, exact=True).first.press("Enter")
        expect(page.locator("#help")).to_be_visible()
        text = page.locator("#help").inner_text()
        page.keyboard.press("Escape")
        expect(page.locator("#help")).to_be_hidden()
        return text

    assert "1 is a balanced interferometer" in explanation("About Modulator transmissivity κ")
    assert "A flag stands in for" in explanation("About Flag bound")
    assert "standard decoy-state formula" in explanation("baseline")
    assert "the chance that a pulse is kept" in explanation("ppass")
    open_view(page, "trusted-loss")
    assert "outer time slot" in explanation("cross-click")
    assert "A flag stands in for" in explanation("flags")


def test_loss_can_be_typed_in_decibels_or_kilometres(visit):
    page = visit("view=proof&eta_zero=0.5")
    type_into(page, "eta_db", "10")
    expect(field(page, "eta")).to_have_value("0.1")
    type_into(page, "loss_km", "100 km")
    expect(field(page, "eta_db")).to_have_value("23.01")
    expect(figure(page, "rate")).to_have_text(library_rate(eta=0.005))
    type_into(page, "loss_km", "-3")
    expect(page.get_by_text("Loss in km must be a number from 0 to 434.9, not -3")).to_be_visible()


def test_the_manual_opens_from_the_page(visit):
    page = visit("view=proof")
    page.get_by_role("link", name="Manual").evaluate("link => link.target = ''")  # to watch it
    page.get_by_role("link", name="Manual").click()
    expect(page.get_by_role("heading", name="A tour of the dashboard")).to_be_visible()
    page.get_by_role("link", name="models", exact=True).click()
    expect(page.locator("h2#dark-counts")).to_be_in_viewport()
    page.set_viewport_size({"width": 390, "height": 844})
    page.evaluate(AXE_SCRIPT)
    assert (faults(page), overflow(page) > 0) == ([], False)
