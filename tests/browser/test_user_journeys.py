"""What a student, a theorist and an experimentalist once tripped over."""

import json
import re
import time

import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect

import ubb84
from browsing import download, export, exported_rows, marks, painted, upload
from driver import choose, field, figure, handle, open_view, type_into, up_to_date
from ubb84 import Settings
from ubb84.rates.tagging_baseline import baseline_rate
from ubb84_dashboard.parts.markup import bits_text, rate_text

GREEN = "rgb(0, 158, 115)"


def busy(server):
    """The share of one core that the server's workers take over the next 0.3 s."""
    workers = psutil.Process(server).children(recursive=True)
    before = sum(worker.cpu_times().user for worker in workers)
    time.sleep(0.3)
    return (sum(worker.cpu_times().user for worker in workers) - before) / 0.3


def test_a_long_search_shows_its_best_so_far_and_stops_when_nobody_wants_it(visit, served):
    page = visit("view=finite&kappa=0.47&eta=0.09&receiver=all", wait=False)
    expect(page.get_by_text("the best so far")).to_be_visible()
    expect(figure(page, "length")).to_contain_text("Mbit")
    assert busy(served.pid) > 0
    open_view(page, "counts")
    time.sleep(1)
    assert busy(served.pid) < 0.05
    page.locator('[data-view="finite"]').click()
    expect(page.locator("#status")).to_contain_text("to solve")
    page.close()
    time.sleep(1)
    assert busy(served.pid) < 0.05


def test_uploads_keep_apart_from_the_settings_and_from_each_other(visit):
    plan = ubb84.plan(Settings(kappa=0.4, eta=0.1, visibility=0.98), block=10**9)
    tables = [plan.simulate(seed) for seed in range(3)]
    noisy = tables[2].assign(
        test_errors=tables[2].test_clicks // 4, kept_errors=tables[2].kept // 4
    )
    page = visit("view=counts&kappa=0.7")

    def show(name, table, **options):
        upload(page, "a count table", name, table.to_csv(index=False))
        expect(page.locator(".drop").filter(has_text=name)).to_be_visible()
        length = ubb84.key_length(plan, table, **options).length
        expect(figure(page, "key")).to_have_text(f"{length:,} bit" if length else "no key")

    upload(page, "The table's plan", "monday.json", json.dumps(plan.document()))
    show("first.csv", tables[0])
    expect(page.get_by_text("The plan's own settings")).to_contain_text("κ = 0.4")
    expect(page.get_by_text("bits per pulse sent", exact=True)).to_be_visible()
    expect(page.get_by_text("bits per signal pulse", exact=True)).to_be_visible()
    expect(page.locator(".warnings")).to_have_count(0)
    expect(page).to_have_url(re.compile(r"\?view=counts&kappa=0.7$"))

    type_into(page, "leak", "1000")
    leaky = ubb84.key_length(plan, tables[0], leak=1000).length
    expect(figure(page, "key")).to_have_text(f"{leaky:,} bit")
    expect(page.locator(".warnings")).to_contain_text("Check the leak")
    expect(page.locator(".warnings")).not_to_contain_text("peer-reviewed")
    assert "leak" not in page.url
    show("second.csv", tables[1])
    expect(field(page, "leak")).to_have_value("")

    show("noisy.csv", noisy)
    expect(figure(page, "key").locator("..")).not_to_have_css("border-left-color", GREEN)
    expect(page.locator(".warnings").first).to_contain_text("error rate of the test rounds is 25")

    many = pd.concat(table.assign(run=run) for run, table in enumerate([noisy, *tables[:2]]))
    upload(page, "a count table", "week.csv", many.to_csv(index=False))
    lengths = [ubb84.key_length(plan, table).length for table in tables[:2]]
    expect(figure(page, "total")).to_have_text(f"{sum(lengths):,} bit")
    up_to_date(page)
    assert marks(page, "key-by-order", "circle")[:3] == [(2, lengths[0]), (3, lengths[1]), (1, 0)]
    page.get_by_text("Earlier block").click()
    expect(figure(page, "key")).to_have_text(f"{lengths[0]:,} bit")
    page.get_by_text("Plan the next block").click()
    following = download(page, page.get_by_text("Download the plan"))
    assert ubb84.key_length(following, tables[1]).length == pytest.approx(lengths[1], rel=0.05)

    page.goto(page.url.partition("?")[0] + "?view=counts&kappa=0.9")  # the files come along
    expect(page.get_by_text("The plan's own settings")).to_be_visible()
    up_to_date(page)
    assert [field(page, name).input_value() for name in ("kappa", "key_basis")] == ["0.9", ""]
    page.get_by_text("Copy them to the controls").click()
    expect(page).to_have_url(re.compile("kappa=0.4.*key_basis=0.9"))


def test_cards_compare_like_with_like_and_say_why_an_order_looks_wrong(visit):
    page = visit()
    field(page, "preset").select_option("Gated InGaAs receiver")
    link, alpha2 = Settings(eta=0.205, p_dark=2.1e-5), 0.425 / 1.5
    expect(figure(page, "baseline")).to_have_text(rate_text(float(baseline_rate(link, alpha2))))
    handle(page, "alpha2").press("ArrowRight")  # the lesser plots follow a slider a moment later
    expect(field(page, "alpha2")).to_have_value("0.29")
    up_to_date(page)
    rates = [float(figure(page, key).inner_text()) for key in ("baseline", "paper", "sharp")]
    assert rates == sorted(rates)
    assert figure(page, "gain").inner_text() == f"{rates[1] / rates[0] - 1:+.1%}"
    for name in ("rate-by-kappa", "rate-by-intensity", "rate-by-loss"):
        assert marks(page, name, "circle")[0][1] == pytest.approx(rates[1], rel=1e-4)

    type_into(page, "trusted_loss", "0.8")
    expect(page.get_by_text("This gains nothing here under the published proof")).to_be_visible()
    field(page, "preset").select_option("The paper's settings")
    expect(page.get_by_text("This gains nothing here")).to_be_hidden()
    type_into(page, "eta", "3e-4")
    choose(page, "dark_counts", "untrusted")
    expect(page.get_by_text("The sharp bound is lower because it needs a wider")).to_be_visible()


def test_an_export_keeps_the_zoom_and_the_labels_and_leaves_out_hidden_curves(visit):
    page, name = visit(), "rate-by-intensity"
    card = page.locator(f".plot-{name}")
    whole = export(page, name, "svg")
    assert not re.search(r"\bours?\b", whole + page.locator(".legend").first.inner_text())
    card.get_by_role("button", name="Sharp bound").click()
    expect(card.get_by_role("button", name="Sharp bound")).to_have_attribute(
        "aria-pressed", "false"
    )
    assert len(painted(page, name)["MultiLine"]) == 2
    card.get_by_title("Box Zoom").click()
    box = card.locator(".bk-events").bounding_box()
    page.mouse.move(box["x"] + 120, box["y"] + 20)
    page.mouse.down()
    page.mouse.move(box["x"] + 200, box["y"] + 120, steps=5)
    page.mouse.up()
    low, high = painted(page, name)["x"]

    card.locator(".download").click()
    page.get_by_text("Edit the labels").click()
    page.get_by_label("In place of: Published proof").fill("=Li & $Lütkenhaus")
    svg = download(page, page.locator('[data-kind="svg"]')).read_text("utf-8")
    assert "=Li &amp; $Lütkenhaus" in svg
    assert "Sharp bound</text>" in whole and "Sharp bound</text>" not in svg
    ticks = re.findall(r'id="xtick_\d+">.*?<!-- \$\\mathdefault{([\d.]+)}', svg, re.DOTALL)
    assert len(ticks) > 1 and all(low <= float(tick) <= high for tick in ticks)
    assert {row[0] for row in exported_rows(page, name)} == {
        "'=Li & $Lütkenhaus",
        "Tagged baseline",
    }

    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    for button, words in (("Python", "ubb84.key_rate("), ("a command", "ubb84 rate")):
        page.get_by_text(f"Copy as {button}").click()
        expect(page.get_by_text("Copied.")).to_be_visible()
        assert words in page.evaluate("navigator.clipboard.readText()")
        page.keyboard.press("Escape")


def test_the_finite_key_takes_a_data_sheet_tolerances_a_pass_and_a_file(visit):
    page = visit("view=finite")
    page.locator("#sidebar details").evaluate_all("all => all.forEach(each => each.open = true)")
    sheet = {"modulator_loss_db": 2.5, "dark_rate": 200, "gate": 0.5, "error_rate": 0.01, "mu": 0.5}
    sheet |= {"mismatch": 0.1, "state_error": 2, "block": 1e8}
    for name, value in (*sheet.items(), ("loss_db", 12), ("decoys_mu", "0.1, 0")):
        type_into(page, name, str(value))
    type_into(page, "shares", "0.8, 0.15, 0.05")
    link = ubb84.Link(**sheet, loss_db=12, decoys=[0.1, 0], shares=[0.8, 0.15, 0.05])
    plan = link.plan()
    expect(figure(page, "length")).to_have_text(bits_text(plan.length, 5))
    up_to_date(page)
    expect(page.get_by_text("no baseline: the formula is for ideal devices")).to_be_visible()
    expect(page.locator(".plot-key-by-block .legend")).not_to_contain_text("Lim")
    bars = {row[1]: float(row[2]) for row in exported_rows(page, "tolerance-costs")}
    lost = [100 * (1 - plan.length / without) for without in plan.tolerance_costs.values()]
    assert bars == pytest.approx(dict(zip(("Efficiencies", "States"), lost, strict=True)), rel=1e-3)
    assert page.get_by_text(re.compile(r"\de\+\d|-0\.0%")).count() == 0
    saved = download(page, page.get_by_label("Save the settings"))
    assert ubb84.Link(saved).plan().length == pytest.approx(plan.length, rel=1e-6)

    rows = "".join(f"{t},{25 + (t / 8) ** 2}\n" for t in range(-60, 61, 2))
    upload(page, "Drop a pass", "pass.csv", "time,loss_db\n" + rows)
    expect(figure(page, "window")).to_contain_text(" to ")
    start, end = map(float, re.findall(r"-?[\d.]+", figure(page, "window").inner_text()))
    assert -60 < start < 0 < end < 60
    expect(page.locator(".plot-pass .legend")).to_contain_text(f"Window, {start:g} to {end:g} s")
    handle(page, "extra_loss").press("ArrowRight")
    page.get_by_text("Remove the pass").click()

    field(page, "preset").select_option("The paper's settings")
    upload(page, "a settings file", "typo.toml", "kapa = 0.3")
    expect(page.get_by_text("typo.toml was not loaded")).to_contain_text("the nearest is kappa")
    upload(page, "a settings file", "link.toml", saved.read_bytes())
    expect(figure(page, "length")).to_have_text(bits_text(plan.length, 5))
