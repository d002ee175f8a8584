"""The dashboard as `panel serve dashboard` serves it, in Chromium: its controls and its numbers."""

import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

import ubb84
from browsing import download, export, exported_rows, library_rate, marks, painted
from driver import choose, field, figure, handle, open_view, type_into, up_to_date
from reference import DATA
from ubb84 import Settings
from ubb84.figures import palette
from ubb84.figures.labels import figure_text
from ubb84_dashboard.parts.markup import rate_text


def test_dragging_ends_on_the_last_value_and_tabs_keep_apart(visit):
    other, page = visit("view=proof&kappa=0.9"), visit("view=proof")
    for name, end in (("kappa", 0.2), ("p_dark", -0.05)):
        box = handle(page, name).bounding_box()
        page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 5)
        page.mouse.down()
        page.mouse.move(box["x"] + end * box["width"], box["y"] + 5, steps=25)
        page.mouse.up()
    expect(field(page, "p_dark")).to_have_value("0")
    kappa = float(field(page, "kappa").input_value())
    assert kappa == float(handle(page, "kappa").input_value()) < 0.3
    expect(figure(page, "rate")).to_have_text(library_rate(kappa=kappa, p_dark=0))
    expect(figure(other, "rate")).to_have_text(library_rate(kappa=0.9))


def test_a_bad_link_shows_its_text_as_text_and_a_certificate_verifies(visit):
    page = visit("eta=</script><b id=injected>x</b>&theme=%ff&kappa=1&view=proof")
    expect(page.get_by_text("not '</script><b id=injected>x</b>'")).to_be_visible()
    expect(figure(page, "rate")).to_have_text(library_rate(kappa=1))
    assert page.locator("#injected").count() == 0
    proven = ubb84.verify(download(page, page.get_by_text("Download the certificate")))
    assert rate_text(proven) == figure(page, "rate").inner_text()


def test_exports_are_fit_for_a_paper_and_hold_what_is_shown(visit):
    page = visit("kappa=0.3")
    page.get_by_text("Pin these settings").click()
    type_into(page, "kappa", "0.5")
    up_to_date(page)
    expect(page.locator(".plot-rate-by-loss .legend")).to_contain_text("κ = 0.3")
    assert "κ = 0.3" in {row[0] for row in exported_rows(page, "rate-by-loss")}

    plain, full = (export(page, "rate-by-loss", "svg", *o) for o in ((), ("title", "marker")))
    for text in ("Key rate against loss</text>", "Your setting"):
        assert text in full
        assert text not in plain
    assert (
        r"$p_\mathrm{d}$ = $8.5{\times}10^{-7}$" in plain
    )  # Matplotlib notes the source of what it typesets
    for alpha2 in ("0.3", "0.4"):
        type_into(page, "alpha2", alpha2)
        up_to_date(page)
        assert exported_rows(page, "rate-by-intensity", "marker")[-1][:2] == [
            "Your setting",
            alpha2,
        ]

    saved = export(page, "rate-by-intensity", "html")
    page.goto("about:blank")
    page.set_content(saved)
    expect(page.locator("canvas").first).to_be_visible()
    expect(page.get_by_text("Settings: κ = 0.5, η = 0.5")).to_be_visible()


def test_untrusted_dark_counts_have_a_figure_a_whole_curve_and_maps(visit):
    page = visit("view=dark-counts")
    slack = ubb84.key_rate(Settings(dark_counts="untrusted")).infeasibility.least_slack
    expect(figure(page, "untrusted")).to_have_text(
        library_rate(dark_counts="untrusted", slack=slack)
    )
    expect(page.get_by_text("Blaming the dark counts on Eve costs this link")).to_be_in_viewport()
    expect(page.get_by_text(re.compile("relaxed", re.IGNORECASE))).to_have_count(1)
    expect(page.get_by_text("Your settings need one of 5.7")).to_be_visible()

    link = Settings()
    for model in ("trusted", "bounded"):  # the view leads with how far each model reaches
        reach = figure(page, f"reach-{model}")
        expect(reach).to_be_in_viewport()
        eta = 10 ** (-float(reach.inner_text().removesuffix(" dB")) / 10)
        rates = [
            ubb84.key_rate(replace(link, eta=e, dark_counts=model)).rate for e in (eta, eta / 1.06)
        ]
        assert rates[0] > 0 == rates[1]
    expect(page.get_by_text("Untrusted can lie above bounded")).to_be_visible()
    shown = painted(page, "dark-count-models")
    lowest = min(rate for line in shown["MultiLine"] for rate in line if rate)
    assert 10 < shown["x"][0] < 30  # it opens where the models differ
    assert shown["y"][0] > 10 * lowest  # and its last point does not stretch it
    choose(page, "span", "whole")
    up_to_date(page)
    assert painted(page, "dark-count-models")["x"][0] < 0

    relaxed = [loss for loss, _ in marks(page, "dark-count-models", "diamond")]
    assert (min(relaxed), max(relaxed)) == pytest.approx((3, 42.5), abs=0.5)
    rows = [row for row in exported_rows(page, "dark-count-models") if "Untrusted" in row[0]]
    assert {(row[0], float(row[4]) > 0) for row in rows} == {
        ("Untrusted", False),
        ("Untrusted, relaxed", True),
    }
    for name in ("share-of-trusted-by-loss", "share-of-trusted-by-dark-counts"):
        trusted, *others = painted(page, name)["MultiLine"]
        assert set(trusted) - {None} == {1}
        assert all(each[0] > 0.99 and min(set(each) - {None}) < 0.2 for each in others)
    choose(page, "show", "ratio")
    assert 1 < max(painted(page, "dark-count-models-over-baseline")["y"]) < 3.2

    name = "trust-by-eta-and-p-dark"
    shown = painted(page, name)
    assert (shown["scales"], len(shown["Quad"])) == (["LinearScale", "LogScale"], 33 * 25)
    assert len(shown["MultiLine"]) == 1  # the outline
    assert not marks(page, name, "diamond")
    choose(page, "map", "bounded")
    up_to_date(page)
    assert not painted(page, name)["MultiLine"]
    box = painted(page, name)["frame"]  # its middle cell is at 20 dB and p_d = 1e-5
    middle = {"x": box["left"] + box["width"] / 2, "y": box["top"] + box["height"] / 2}
    page.locator(f".plot-{name} .bk-events").click(position=middle)
    expect(field(page, "p_dark")).to_have_value("1e-5")
    expect(figure(page, "trusted")).to_have_text(library_rate(eta=0.01, p_dark=1e-5))


def test_key_rate_and_proof_tell_one_story_of_untrusted_dark_counts(visit):
    page = visit("dark_counts=untrusted", wait=False)  # its curves are not needed
    expect(figure(page, "paper")).to_contain_text("0.03")
    # The page may redraw meanwhile, and an element that it has replaced has no inner_text.
    rate, why = figure(page, "paper").text_content(), page.locator("p.notice").text_content()
    open_view(page, "proof")
    expect(figure(page, "rate")).to_have_text(rate)
    expect(page.locator("p.notice")).to_have_text(why)
    assert (
        rate_text(ubb84.verify(download(page, page.get_by_text("the certificate").first))) == rate
    )
    assert ubb84.verify(download(page, page.get_by_text("the proof that no state fits"))) is None
    page.get_by_text("Use bounded dark counts").click()
    expect(figure(page, "rate")).to_have_text(library_rate(dark_counts="bounded"))


def test_explore_draws_curves_and_maps_and_exports_them(visit):
    page = visit("view=explore&p_dark=1e-6")  # not shipped, so it fills in
    assert painted(page, "rate-by-eta-kappa")["x"] == pytest.approx((0, 40), abs=2)  # dB
    choose(page, "axis", "km")
    expect(page).to_have_url(re.compile("axis=km"))
    assert painted(page, "rate-by-eta-kappa")["x"] == pytest.approx((0, 200), abs=10)
    choose(page, "axis", "eta")
    expect(page).to_have_url(re.compile("axis=eta"))
    strokes = page.locator(".legend svg").evaluate_all(
        "all => all.map(s => s.getAttribute('stroke'))"
    )
    assert strokes == [palette.KAPPA_COLOURS[kappa] for kappa in (1, 0.5, 0.1)]
    shown = painted(page, "rate-by-eta-kappa")
    rates = [rate for line in shown["Line"] for rate in line if rate]
    assert shown["scales"] == ["LogScale"] * 2
    assert [len(line) for line in shown["Line"]] == [25] * 3
    assert shown["y"][0] < min(rates) < max(rates) < shown["y"][1]
    assert rate_text(shown["Line"][1][-1]) == library_rate(eta=1, p_dark=1e-6)
    expect(field(page, "kappa")).to_be_disabled()

    type_into(page, "x_values", "0.1 to 7")
    expect(page.get_by_text("Total transmissivity η must be a number")).to_be_visible()
    type_into(page, "x_values", "0.2, 0.4, 0.6")
    field(page, "y").select_option("alpha2")
    expect(page.locator(".bk-Figure")).to_have_count(3)
    up_to_date(page)
    assert (
        len({round(each.bounding_box()["width"]) for each in page.locator(".bk-Figure").all()}) == 1
    )
    field(page, "overlay").select_option("none")
    up_to_date(page)
    assert len(painted(page, "rate-by-eta-alpha2")["Quad"]) == 3 * 13
    cells = {(row[0], row[1]): row[2] for row in exported_rows(page, "rate-by-eta-alpha2")}
    assert rate_text(float(cells["0.4", "0.75"])) == library_rate(0.75, eta=0.4, p_dark=1e-6)
    expect(page).to_have_url(re.compile("y=alpha2&overlay=none&x_values=0.2,"))


def test_the_middle_slot_alone_disables_what_it_does_not_need(visit):
    page = visit("view=proof")
    choose(page, "slots", "middle")
    expect(page.get_by_text("records the middle time slot alone")).to_be_visible()
    for name in ("dark_counts", "trusted_loss", "flag_bound", "nb"):
        expect(page.locator(f'input[name="{name}"]').first).to_be_disabled()
    expect(page.locator("#idle")).to_contain_text("With the middle slot alone")
    page.get_by_text("Receiver and fibre").click()
    type_into(page, "kappa_bob", "0.4")
    expect(figure(page, "rate")).to_have_text(library_rate(slots="middle", kappa_bob=0.4))
    type_into(page, "kappa_bob", "")
    expect(page).to_have_url(re.compile(r"view=proof&slots=middle$"))
    open_view(page, "rate")
    expect(page.get_by_text("only the middle slot is recorded")).to_be_visible()
    assert len(painted(page, "rate-by-loss")["MultiLine"]) == 2  # one proof, and the baseline
    open_view(page, "dark-counts")
    expect(page.get_by_text("nothing to compare")).to_be_visible()
    expect(page.locator("canvas:visible")).to_have_count(0)


def test_uploaded_counts_give_the_librarys_rate_and_outlive_the_theme(visit, tmp_path):
    page = visit("view=counts")
    template = download(page, page.get_by_text("Template file").last).read_text()
    assert "\nalpha2,alice_phase,bob_phase,early,middle_0,middle_1,late,count" in template

    def upload(data):
        files = {"name": "<i id=injected>lab.csv", "mimeType": "text/csv", "buffer": data}
        page.get_by_label("a count table").set_input_files(files)

    upload(template.replace("0.75", "<b id=injected>", 1).encode())
    expect(page.get_by_text("alpha2 must be a number, not '<b id=injected>'")).to_be_visible()
    upload(("Zählung\n" + (DATA / "counts-v1.csv").read_text()).encode("utf-16"))
    expected = ubb84.analyse(DATA / "counts-v1.csv", kappa=0.5, p_dark=8.5e-7, alpha2=0.6)
    expect(figure(page, "measured")).to_have_text(rate_text(expected.rate))
    expect(page.get_by_text("not a finite-key length")).to_be_visible()
    assert page.locator("#injected").count() == 0

    page.get_by_text("Dark theme").click()
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    up_to_date(page)
    assert figure(page, "measured").inner_text() == rate_text(expected.rate)

    (tmp_path / "large.csv").write_bytes(b"0" * 30_000_000)
    page.get_by_label("a count table").set_input_files(tmp_path / "large.csv")
    expect(page.get_by_role("alert").filter(has_text="large.csv")).to_contain_text("10 MB")
    expect(figure(page, "measured")).to_be_hidden()


def test_the_finite_key_view_gives_a_proven_plan_and_its_least_block(visit):
    page = visit("view=finite")
    plan = download(page, page.get_by_text("Download the plan"))
    assert rate_text(ubb84.verify(plan)) == figure(page, "finite-rate").inner_text()
    ours, baseline, limit = painted(page, "key-by-block")["MultiLine"]
    assert all(b <= o < most for b, o, most in zip(baseline, ours, limit, strict=True))
    expect(page.get_by_text("beats the infinite one of the Key rate view")).to_be_visible()
    least = min(
        float(row[1])
        for row in exported_rows(page, "key-by-block")
        if "Finite" in row[0] and float(row[2])
    )
    assert figure(page, "least").inner_text() == figure_text(least, 2)
    assert ubb84.plan(block=least).length > 0 == ubb84.plan(block=int(least / 1.2)).length


def test_the_example_totals_and_their_template(visit):
    page = visit("view=counts")
    assert (
        "# kept: the detections"
        in download(page, page.get_by_text("Template file").first).read_text()
    )
    table = download(page, page.get_by_text("Example file").first)
    page.get_by_text("Try example totals").click()
    expect(page.get_by_text("The example's own settings")).to_contain_text("chance 0.9")
    assert "key_basis" not in page.url
    expected = ubb84.analyse(table.read_bytes(), kappa=0.5, alpha2=0.35, key_basis=0.9)
    expect(figure(page, "measured")).to_have_text(rate_text(expected.rate))
    assert (
        ubb84.verify(download(page, page.get_by_text("Download the certificate"))) == expected.rate
    )
