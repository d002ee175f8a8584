"""The dashboard's logic, without a browser."""

import asyncio
import inspect
import logging
import re
from concurrent.futures import Future
from dataclasses import replace
from itertools import permutations, product
from urllib.parse import parse_qs

import numpy as np
import pytest
from bokeh.document import Document
from tornado.websocket import WebSocketClosedError

import ubb84
from pages import finish, opened, settle, upload
from reference import DATA
from ubb84 import Settings
from ubb84.figures.decoy_plots import search_decoys
from ubb84.figures.grid_plots import Sample, Varied, curves
from ubb84.figures.lookup import run
from ubb84.figures.loss_axis import loss_curve
from ubb84.figures.plan_curves import make_plan
from ubb84.figures.plot import Axis
from ubb84.optics.link_statistics import pass_probability
from ubb84.request.requests import PlanRequest
from ubb84.request.setting_table import LIMITS
from ubb84.request.settings import SETTING_NAMES, sifting
from ubb84.request.spec import SettingError
from ubb84.request.units import in_proof_units
from ubb84.tables.templates import totals_example
from ubb84_dashboard.page import manual_pages
from ubb84_dashboard.page.page_turns import Turns
from ubb84_dashboard.page.panel_app import is_a_fault
from ubb84_dashboard.parts import control_html, glossary, markup
from ubb84_dashboard.state.control_table import CONTROLS, VIEWS
from ubb84_dashboard.state.page_state import State
from ubb84_dashboard.state.saved_settings import PRESETS, matching
from ubb84_dashboard.state.unit_fields import ALIASES
from ubb84_dashboard.views import VIEW_TYPES
from ubb84_dashboard.work import worker_crew


def test_a_link_restores_the_whole_state():
    state = State(kappa=0.123456789012345, alpha2=0.0, flag_bound="sharp", view="decoys", axis="km")
    pins = (Settings(), Settings(nb=2, eta=1e-5, kappa_bob=0.4, key_basis=0.9, slots="middle"))
    state.update(decoys=(0.2, 1e-3), pulses=123456789012, pins=pins, key_basis=0.8)
    state.update(x="kappa", y="eta", overlay="nb", x_values="0.1 to 0.5", overlay_values="1, 2")
    restored = State(eta=0.1)
    assert restored.restore(parse_qs(state.query()[1:])) == []
    assert restored.values == state.values


def test_the_state_has_the_bounds_and_help_of_the_table_of_settings():
    state = State()
    for name in SETTING_NAMES:
        spec, parameter = LIMITS[name], state.param[name]
        assert (parameter.doc, parameter.default) == (spec.help, spec.default)
        if spec.choices:
            assert tuple(parameter.objects) == spec.choices
        else:
            assert parameter.bounds == (spec.low, spec.high)
    with pytest.raises(ValueError, match="kappa"):
        state.kappa = 2
    seen = []
    state.param.watch(lambda event: seen.append(event.new), "eta")
    state.type("eta_db", "10")
    assert seen == [0.1]


def test_an_error_in_waking_a_page_reaches_the_log(caplog):
    document = Document()
    Turns(document, lambda: 1 / 0)
    (waiting,) = document.session_callbacks
    asyncio.run(waiting.callback())
    assert "waking a page" in caplog.text
    assert "ZeroDivisionError" in caplog.text


def test_a_link_takes_a_laboratorys_units_but_no_quantity_twice():
    sheet = {"mu": 0.5, "loss_db": 20, "dark_rate": 100, "gate": 2, "modulator_loss_db": 4}
    state = State()
    assert state.restore({name: [str(value)] for name, value in sheet.items()}) == []
    given = in_proof_units(sheet)
    assert {name: getattr(state, name) for name in given} == given
    assert "the same quantity" in state.restore(parse_qs("eta=0.1&loss_db=3"))[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("eta=1.5", "with all three slots"),
        ("view=decoys&mismatch=0.1", "sets aside: mismatch 0.1"),
        ("view=decoys&slots=middle&key_basis=0.9,0.5&alpha2=0.4", "Key-basis chance"),
        ("view=proof&bob_choice=passive", "leaves out: passive receiver"),
    ],
)
def test_settings_that_do_not_go_together_say_so(submitted, caplog, query, words):
    page = opened(query)
    settle(page, submitted)
    assert words in page.frame["messages"]
    assert caplog.text == ""


@pytest.mark.slow
@pytest.mark.parametrize("change", ["eta=0.45", "block=3e9", "mismatch=0.1", "extra_loss=1"])
def test_a_finite_key_is_painted_before_any_search_and_is_near_the_best(submitted, change):
    page = opened("view=finite" + "&channel=satellite-downlink&kappa=1" * ("extra" in change))

    def rate():
        return float(re.search(r'"finite-rate">([^<]*)', page.view.headline.object)[1])

    def search():
        jobs, future = next(e for e in submitted if not e[1].done() and _is_a_plan(e[0][0]))
        future.set_result(run(jobs))
        page.redraw()
        return page.view.plan

    search()
    page.receive([["type", *change.split("=")]])
    assert "the best so far" in page.view.headline.object
    assert page.view.plan is None  # so it cannot be downloaded yet
    early = rate()
    assert 0.7 * search().rate < early < 1.1 * rate()


def _is_a_plan(job):
    return getattr(job, "function", None) is make_plan


@pytest.mark.slow
def test_every_choice_of_axes_survives_a_link():
    names = ("eta", "kappa", "p_dark", "none")
    for x, y, overlay in permutations(names, 3):
        if x != "none":
            state, restored = State(x=x, y=y, overlay=overlay), State()
            restored.restore(parse_qs(state.query()[1:]))
            assert restored.values == state.values


def test_a_setting_is_on_one_axis_only():
    state = State()
    for axis, name in product(("x", "y", "overlay", "y", "x"), ("eta", "kappa", "p_dark", "eta")):
        state.type(axis, name)
        used = [each for each in (state.x, state.y, state.overlay) if each != "none"]
        assert getattr(state, axis) == name
        assert state.x != "none"
        assert len(set(used)) == len(used)


def test_a_bad_field_of_a_link_is_named_and_the_rest_applies():
    state = State()
    problems = state.restore(parse_qs("eta=nan&kappa=0.2&pin=na:0&colour=red&nb=2&view=%00"))
    assert (state.kappa, state.nb, state.eta, state.pins) == (0.2, 2, 0.5, ())
    starts = ("Total transmissivity η must", "Alice's cutoff N_A must", "'colour' is", "View must")
    assert all(map(str.startswith, problems, starts))
    assert len(problems) == 4


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [*(name for name in CONTROLS if name != "by"), "eta_db", "loss_km"]
)
def test_an_error_names_the_label_and_changes_nothing(name):
    state = State(y="p_dark")
    with pytest.raises(SettingError) as caught:
        state.type(name, "-1")
    label = (
        CONTROLS[getattr(state, name.removesuffix("_values"))].label if "_values" in name else ""
    )
    assert str(caught.value).startswith(
        label or (CONTROLS[name].label if name in CONTROLS else "Loss")
    )
    assert state.values == State(y="p_dark").values


def test_every_view_is_listed_and_every_setting_has_a_control():
    assert list(VIEW_TYPES) == list(VIEWS)
    assert {"rate", "dark-counts", "trusted-loss", "decoys", "counts", "paper", "proof"} <= {*VIEWS}
    named = set(re.findall(r' name="(\w+)"', control_html.sidebar()))
    assert named - {"follow", *ALIASES} == control_html.SIDEBAR >= set(SETTING_NAMES)


def test_the_finite_key_view_takes_every_argument_of_plan():
    arguments = set(inspect.signature(ubb84.plan).parameters) - {"progress"}
    assert arguments - {"slots", "settings"} == set(PlanRequest.option_names())


def test_gys_clicks_as_the_experiment_did():
    state = State(**PRESETS["GYS"].values)
    link = replace(state.settings, p_dark=0)
    assert (state.clock, link.kappa, link.slots) == (2, 1 / 1.6, "middle")
    assert pass_probability(link, 1) / sifting(link) == pytest.approx(0.045)
    assert (1 - link.visibility) / 2 == pytest.approx(0.033)


@pytest.mark.slow
@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_survives_a_link_and_says_how_it_was_seen(name):
    state, restored = State(**PRESETS[name].values), State()
    assert restored.restore(parse_qs(state.query()[1:])) == []
    assert matching(restored) == name
    read = ("Li and Lütkenhaus", "Lim et al.", "An illustration")
    source = PRESETS[name].source
    assert ("second-hand" in source) != any(paper in source for paper in read)


@pytest.mark.slow
def test_the_greatest_distance_is_rounded_down(submitted):
    page = opened("attenuation=0.19")
    km = float(
        page.state.loss_axis.km(loss_curve(page.engine.lookup(), Settings()).reach.settings.eta)
    )
    assert km % 1 > 0.5
    assert f"{int(km)} km" in page.view.headline.object


@pytest.mark.slow
@pytest.mark.parametrize(
    "view", [view for view in VIEWS if view not in ("decoys", "finite", "dark-counts")]
)
def test_opening_a_view_and_moving_the_intensity_never_solve(submitted, view):
    page = opened(f"view={view}")
    page.receive([["slide", "alpha2", "1.23"]])
    assert submitted == []
    assert (page.frame["left"], page.frame["messages"]) == (0, "")
    assert list(page.views) == [view]


@pytest.mark.slow
def test_moving_the_intensity_moves_only_the_rings(submitted):
    page = opened()
    drawings = [card.drawing for card in page.view.cards[:3]]
    lines = [drawing.sources["lines"].data for drawing in drawings]
    page.receive([["slide", "alpha2", "1.23"]])
    for drawing, before in zip(drawings, lines, strict=True):
        assert drawing.sources["lines"].data is before
        assert drawing.sources["ring"].data["y"] == [ubb84.key_rate(alpha2=1.23).rate]


@pytest.mark.slow
def test_the_current_point_comes_first_and_stale_work_is_dropped(submitted):
    page = opened()
    view = page.view
    for kappa in ("0.51", "0.52", "0.53"):
        page.receive([["slide", "kappa", kappa]])
    assert [jobs for jobs, _ in submitted] == [
        [Settings(kappa=0.51, flag_bound=bound)] for bound in ("paper", "sharp")
    ]
    finish(page, submitted)
    assert 'data-figure="paper">solving' in view.headline.object
    assert view.by_intensity.plot is view.by_loss.plot is None
    finish(page, submitted)
    assert 'data-figure="paper">0.03' in view.headline.object
    assert {job.kappa for jobs, _ in submitted[2:] for job in jobs} == {0.53}
    batch = submitted[-1][0]  # now the curves: many losses of one link in a job
    assert len(batch) > 1 == len({replace(job, eta=1) for job in batch})


def test_a_job_that_still_waits_is_withdrawn_when_the_slider_moves_on(monkeypatch):
    futures = []

    def submit(jobs, urgent):
        futures.append(Future())
        return worker_crew.Order(jobs, urgent, futures[-1], np.array([1.0, 0.0]))

    monkeypatch.setattr(worker_crew, "submit", submit)
    page = opened("view=proof&kappa=0.77")
    page.receive([["type", "kappa", "0.78"]])
    page.redraw()
    assert [future.cancelled() for future in futures] == [True, False]
    assert not page.frame["failed"]


def test_nothing_changes_on_the_page_before_the_browser_has_spoken(submitted):
    page = opened("view=proof&kappa=0.77")
    submitted[0][1].set_result(run(submitted[0][0]))
    page._on_wake()
    assert "solving" in page.view.headline.object
    page.receive([["hello", "", ""]])
    assert "solving" not in page.view.headline.object


@pytest.mark.slow
def test_an_unfinished_plot_is_not_exported(submitted):
    page = opened()
    page.receive([["type", "kappa", "0.77"], ["export", "1", '{"kind": "csv"}']])
    assert (page.frame["files"], page.frame["writing"]) == ([], 0)
    assert "The plot changed" in page.frame["messages"]


def test_a_job_that_keeps_failing_is_reported_and_not_retried_for_ever(submitted):
    page = opened("view=proof&kappa=0.77")
    for _ in range(2):
        submitted[-1][1].set_exception(MemoryError())
        page.redraw()
    assert len(submitted) == 2
    assert page.frame["failed"]
    assert "MemoryError" in page.frame["messages"]


@pytest.mark.slow
def test_an_error_in_drawing_takes_the_old_numbers_off_the_page(submitted, monkeypatch):
    page = opened()
    monkeypatch.setattr(page.view, "draw", None)
    page.receive([["type", "eta", "0.3"]])
    assert page.body.objects == []
    assert page.frame["failed"]


def test_explore_says_so_if_its_setting_plays_no_part(submitted):
    page = opened("view=explore&slots=middle&overlay=dark_counts")
    assert (submitted, list(page.view.plots)) == ([], [])
    assert "play no part" in page.view.note.object


@pytest.mark.slow
def test_optimising_the_decoys_shows_progress_and_then_sets_them(submitted):
    page = opened("view=decoys&na=1&nb=1&alpha2=0.3")
    view = page.view
    settle(page, submitted)
    page.receive([["do", "optimise", ""]])
    (order,) = searches(page)
    order.row[worker_crew.BEST] = 0.0123
    page.redraw()
    assert '"finite">0.0123</div>' in view.headline.object
    settle(page, submitted)
    assert page.state.alpha2 > 0.5
    assert 0 < page.state.decoys[0] < 0.1
    assert not view.optimising


def searches(page):
    running = (order for order in page.engine._running if not order.withdrawn)
    return [order for order in running if getattr(order.jobs[0], "function", 0) is search_decoys]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "text"), [("eta", "0.123"), ("visibility", "0.998")])
def test_loss_and_visibility_paint_a_proven_rate_before_any_solve(submitted, name, text):
    page = opened()
    page.receive([["type", name, text]])
    shown = r'data-figure="paper">([\d.]+)</div><div class="detail"[^>]*>([^<]*)'
    early, mark = re.search(shown, page.view.headline.object).groups()
    assert "refining" in mark
    assert page.view.by_intensity.plot is None  # so it cannot be exported yet
    finish(page, submitted)
    final, mark = re.search(shown, page.view.headline.object).groups()
    assert "refining" not in mark
    assert 0.8 * float(final) < float(early) <= float(final) * (1 + 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "query", "words"),
    [
        ("count-1000.csv", "p_dark=1e-9", '"measured">4.1'),
        ("cut-off.csv", "", "Warnings"),
        ("decoy-0.1-labelled-0.09.csv", "", "Warnings"),
        ("formula.xlsx", "", "formula"),
        ("groupby.xlsx", "", '"measured">0.0'),
        ("honest-default.csv", "kappa=0.505", "Warnings"),
        ("honest-eta0.01.csv", "p_dark=1e-6", "Likely causes"),
        ("inverted-basis.csv", "", "inverted"),
        ("savetxt.csv", "", '"measured">0.0'),
        ("short-run.csv", "", '"measured">0.0003'),
        ("three-digits.csv", "", "Warnings"),
        ("units.csv", "", '"measured">0.0'),
        ("vacuum-1e-4-labelled-0.csv", "", "not dark"),
    ],
)
def test_faulty_tables_get_their_answer(submitted, name, query, words):
    page = opened(f"view=counts&{query}")
    upload(page, "table", (DATA / "faults" / name).read_bytes())
    settle(page, submitted)
    assert words in page.view.fault.object + page.view.report.object


@pytest.mark.slow
def test_totals_offer_the_key_basis_that_they_suggest(submitted):
    page = opened("view=counts")
    upload(page, "table", totals_example())
    settle(page, submitted)
    assert "Use 0.9, which the counts suggest" in page.view.report.object
    page.receive([["type", "key_basis", "0.9"]])
    settle(page, submitted)
    assert page.view.found.status == "ok"
    assert "p_dark" in page.frame["idle"]


@pytest.mark.slow
def test_a_plan_that_fails_or_is_for_another_table_gives_no_length(submitted):
    page, plan = opened("view=counts"), (DATA / "plan-v1-middle.json").read_bytes()
    upload(page, "table", totals_example())
    for data, words in ((b"{}", "not a ubb84 plan"), (plan, "intensities are 0.35, 0.05, 0")):
        upload(page, "plan", data)
        settle(page, submitted)
        assert words in page.view.key.object
        assert 'data-figure="key"' not in page.view.key.object


def test_a_finite_key_that_cannot_be_planned_says_why(submitted):
    page = opened("view=finite&receiver=all&dark_counts=untrusted")
    finish(page, submitted)
    assert "must be trusted or bounded" in page.view.headline.object


@pytest.mark.slow
def test_the_manual_serves_its_own_pages_only():
    assert manual_pages.page("../README").name == "tour"
    for name in manual_pages.page("tour").addresses:
        assert not re.search(r'href="(?![?#]|https:)', manual_pages.page(name).html), name


@pytest.mark.slow
def test_a_setting_that_a_view_cannot_take_is_set_aside_or_mended_by_a_button(submitted):
    page = opened("view=decoys&mismatch=0.1&alpha2=0.4&na=1&nb=1")
    settle(page, submitted, until=lambda: page.view.point)
    assert page.view.point.settings == Settings(na=1, nb=1)
    mend = 'data-name="slots" data-value="middle"'
    assert mend in page.frame["messages"]
    assert mend in opened("eta=1.5").frame["messages"]
    page = opened("view=finite&receiver=all&mismatch=0.1")
    finish(page, submitted)
    assert 'data-name="mismatch" data-value="0"' in page.view.headline.object


@pytest.mark.slow
def test_an_infeasible_rate_with_decoys_offers_two_ways_on(submitted):
    page = opened("view=decoys&dark_counts=untrusted&alpha2=0.4&na=1&nb=1&eta=0.01")
    settle(page, submitted, until=lambda: page.view.point)
    slack = re.search(r'data-name="slack" data-value="([^"]+)', page.view.headline.object)[1]
    assert "Use bounded dark counts" in page.view.headline.object
    page.receive([["type", "slack", slack]])
    settle(page, submitted, until=lambda: page.view.point)
    for words in ("Relaxed: each probability", "Remove the slack"):
        assert words in page.view.headline.object


def test_a_bad_table_is_named_first_and_its_plan_asks_for_no_other(submitted):
    page = opened("view=counts")
    upload(page, "plan", (DATA / "plan-v1-middle.json").read_bytes())
    upload(page, "table", b"mu,kept\n0.5,many")
    settle(page, submitted)
    assert 'class="error"' in page.view.layout[0].object
    assert "The plan is proven" not in page.view.key.object


@pytest.mark.slow
def test_a_presets_text_goes_with_its_values(submitted):
    page = opened("view=paper")
    assert page.frame["source"].startswith("After Li")
    page.receive([["type", "kappa", "0.4"]])
    assert page.frame["source"] == ""


def test_explore_gives_each_dark_count_model_its_dash():
    x, overlay = Varied("eta", (0.5, 1)), State(overlay="dark_counts").varied("overlay")
    plot = curves("", "", x, [overlay], Axis(""), lambda *_: Sample(1.0), {})
    assert [series.style.dash for series in plot.series] == ["solid", "dotted", "dashed"]


def test_the_page_explains_its_words_from_the_manuals_glossary():
    manual = re.sub(r"\s+", " ", manual_pages.page("glossary").html)
    for word in ("terms", "score", "Slack", "middle-slot", "Lim et al."):
        (meaning,) = glossary.meanings(f"the {word} here")
        assert meaning in manual


def test_numbers_have_one_format():
    text = "5.7e-08, 1e+10 and run-1e-05.csv"
    assert re.sub("<.*?>", "", markup.paragraph(text)) == "5.7e-8, 1e10 and run-1e-05.csv"
    assert (markup.number(8.5e-7), markup.rate_text(1.5e-7)) == ("8.5e-7", "1.5e-7")


@pytest.mark.slow
def test_a_key_for_devices_with_a_memory_shows_its_conditions_and_its_costs(submitted):
    flaws = "detector_memory=0.01&state_intensities=differ&intensity_error=0.01,0.1,1"
    page = opened(f"view=finite&eta=0.01&dead_time=50&dead_time_kind=separate&{flaws}")
    view = page.view
    assert "recovers fully within 50 ns" in view.headline.object  # before any key is shown
    settle(page, submitted, until=lambda: view.plan)
    in_sight, _, folded = view.headline.object.partition("<details>")
    assert "recovers fully within 50 ns" in in_sight
    assert folded.count("<tr>") == 1 + len(view.plan.claims)
    assert folded.count("taken as perfect") == sum(claim.perfect for claim in view.plan.claims)
    assert "rowded" in view.budget.object
    assert view.costs.plot.x.ticks == ("Intensities", "Lasers", "Afterpulses")
    assert (
        "separate dead times" in opened("view=paper&dead_time_kind=separate")._view("rate").notice()
    )


def test_a_tab_that_closes_during_a_frame_leaves_no_traceback(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("asyncio"), "filters", [is_a_fault])
    loop = asyncio.new_event_loop()
    for error in (WebSocketClosedError(), ZeroDivisionError()):
        loop.call_exception_handler({"message": "never retrieved", "exception": error})
    loop.close()
    assert [record.exc_info[0] for record in caplog.records] == [ZeroDivisionError]
