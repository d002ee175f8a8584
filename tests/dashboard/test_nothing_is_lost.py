"""What the user has set stays: in its unit, in a link, in a file, and in the next plan."""

import json
import tomllib
from html import escape
from urllib.parse import parse_qs

import pandas as pd
import pytest

import ubb84
from pages import finish, opened, settle, shown, upload
from reference import DATA
from ubb84 import Link, Settings
from ubb84.figures.plan_curves import whole_curve
from ubb84.notes import cause, condition, doubt, reading
from ubb84.tables.channel_files import read_channel
from ubb84_dashboard.parts import markup
from ubb84_dashboard.state.control_table import VIEWS
from ubb84_dashboard.state.form_actions import Form
from ubb84_dashboard.state.page_state import State, Upload
from ubb84_dashboard.state.saved_settings import PRESETS, file_of

PASS = (DATA / "channel-v1.csv").read_bytes()
SET = (
    "",
    "plan_decoys=0,0.1&shares=0.7,0.1,0.2&alpha2=0.4&decoys=0.2,0.01&pulses=1e9",
    "pulses=1e9",
    "decoys=0.2,0.05,0&shares=0.8,0.15,0.05&pulses=1e9",
    "mu=0.5&plan_decoys=0.1,0&loss_db=20&modulator_loss_db=2&dark_rate=100",
    "alpha2=0.3&decoys_mu=0.1,0&error_rate=0.01&gate=0.5&slack=1e-7",
    "mu=0.5&decoys_mu=0.1,0&decoys=0.1,0",
    "slots=middle&receiver=all&epsilon=1e-8&block=1e9&eta_det=0.5&by=run",
    "receiver=all&extra_loss=3&window=-5,5",
    "slots=middle&intensity_error=0.0,0,1&key_basis=0.9,0.5,0.5&mismatch=0.1",
    "dead_time=50&dead_time_kind=separate&detector_memory=0.01&state_intensities=differ"
    "&intensity_error=0.01,0.1,1&intensity_memory=0.0,0,1&phase_memory=0.001",
    "channel=satellite-downlink&eta=0.2&block=1e8&min_elevation=20",
    "x=kappa&y=eta&overlay=none&y_values=0 to 20 dB&axis=km&eta_zero=0.5&pin=kappa:0.3",
)


def linked(query):
    state = State()
    assert state.restore(parse_qs(query.removeprefix("?"))) == []
    return state


def loaded(data, state):
    form = Form(state)
    form.load(Upload("saved.toml", data))
    assert form.problems == []
    return state


@pytest.mark.slow
@pytest.mark.parametrize("query", SET)
def test_every_view_saves_all_and_loading_it_restores_all(query):
    state, files = linked(query), {}
    for view in VIEWS:
        state.view = view
        files[view] = file_of(state)
    assert len({files[view] for view in VIEWS if view not in ("decoys", "finite")}) == 1
    for saved_from, view in (("finite", "rate"), ("decoys", "finite"), ("rate", "decoys")):
        state, saved = linked(f"view={view}&{query}"), files[saved_from]
        elsewhere = linked(f"view={view}&mu=0.9&pulses=1e5&epsilon=1e-3&receiver=all&states=3")
        assert loaded(saved, elsewhere).values == state.values
        assert linked(state.query()).values == state.values


@pytest.mark.slow
@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_is_saved_whole(name):
    state = State(**PRESETS[name].values)
    assert loaded(file_of(state), State()).values == state.values


def test_the_decoys_view_gives_its_decoys_to_no_other_command_than_rate():
    saved = tomllib.loads(file_of(linked("view=decoys")).decode())
    assert saved.pop("rate") == {"decoys": [0.1, 0]}
    assert "decoys" not in str(saved)


@pytest.mark.slow
@pytest.mark.parametrize("query", SET[:6])
def test_the_commands_take_a_saved_file(query):
    state = linked(f"{query}&na=1&nb=1")
    link = Link(file_of(state))
    assert link.key_rate(**({} if state.alpha2 else {"alpha2": 0.4})).settings == state.link
    assert link.plan().settings.eta == state.link_with("middle").eta


def plan_without_its_curve(page, submitted):
    while not page.view.plan:
        wanted = [each for each in submitted if getattr(each[0][0], "function", 0) != whole_curve]
        assert not all(future.done() for _, future in wanted)
        finish(page, wanted)


@pytest.mark.slow
def test_a_pass_is_saved_and_a_link_without_its_file_gives_no_other_key(submitted, undrawn):
    page = opened("view=finite&kappa=1&clock=100")
    upload(page, "pass", PASS)
    plan_without_its_curve(page, submitted)
    saved, length = file_of(page.state), page.view.plan.length
    assert Link(saved).plan().length == length

    other = opened(page.state.query()[1:])
    assert "Drop its file" in other.view.headline.object
    assert "data-figure" not in other.view.headline.object
    loaded(saved, other.state)
    plan_without_its_curve(other, submitted)
    assert other.view.plan.length == length


def test_a_pass_without_a_gate_counts_all_its_background():
    data = (DATA / "settings-v2.toml").read_bytes().replace(b"gate = 1.0", b"")
    assert loaded(data, State()).gate == 10  # ns, at 100 MHz


def test_typed_values_stay_in_their_units_in_any_order():
    sheet = {"loss_db": 20, "mu": 0.5, "dark_rate": 200, "modulator_loss_db": 3, "gate": 0.5}
    for names in (sheet, reversed(sheet)):
        state = State(view="finite")
        for name in names:
            state.type(name, str(sheet[name]))
        assert {name: float(state.texts()[name]) for name in sheet} == sheet
        expected = Link(**sheet, slots="middle", na=1).key_rate()
        assert (state.link_with("middle", na=1), state.alpha2) == (
            expected.settings,
            expected.alpha2,
        )
    state.type("eta", "0.1")
    state.type("kappa", "0.9")
    assert (state.eta, set(state.sheet)) == (0.1, {"mu", "dark_rate"})
    state.type("loss_km", "50")
    state.type("attenuation", "0.4")
    assert (state.eta, state.texts()["loss_km"]) == (0.01, "50")


def test_loss_db_means_the_same_in_a_link_and_in_its_field():
    assert linked("loss_db=20").texts()["loss_db"] == "20"
    assert linked("loss_db=20").eta == Link(loss_db=20, na=1).key_rate().settings.eta


def test_a_typed_value_that_no_longer_fits_gives_no_result_and_is_kept(submitted):
    page = opened("view=proof&kappa=1&loss_db=1")
    page.receive([["type", "kappa", "0.1"]])
    assert (page.body.objects, page.frame["values"]["loss_db"]) == ([], "1")
    assert "must be from 2.597" in page.frame["messages"]
    page.receive([["type", "kappa", "0.9"]])
    assert page.frame["messages"] == ""


def test_the_page_follows_its_state(submitted):
    page = opened("view=proof")
    page.state.alpha2 = 0.3
    assert shown(page.view.headline.object, "rate") == markup.rate_text(
        ubb84.key_rate(alpha2=0.3).rate
    )
    assert page.frame["query"] == "?view=proof&alpha2=0.3"


@pytest.fixture(scope="module")
def block():
    link = Settings(eta=0.1, visibility=0.98)
    plan = ubb84.plan(link, block=10**9, clock=100, dead_time=50, afterpulse=0.02)
    return plan, json.dumps(plan.document()).encode(), plan.simulate(1)


def with_block(submitted, block, query=""):
    page = opened(f"view=counts&{query}")
    upload(page, "plan", block[1])
    upload(page, "table", block[2].to_csv(index=False).encode())
    settle(page, submitted)
    return page


@pytest.mark.slow
def test_the_next_plan_keeps_the_clock_and_the_dead_time(submitted, undrawn, block):
    page = with_block(submitted, block)
    page.receive([["do", "next", ""]])
    settle(page, submitted)
    following = page.view.next_plan
    assert (following.clock, following.dead_time) == (100, 50)
    assert following.bits_per_second == pytest.approx(block[0].bits_per_second, rel=0.1)

    page.receive([["do", "adopt", ""], ["do", "remove", "plan"], ["type", "clock", "50"]])
    settle(page, submitted)
    assert (page.view.next_plan.clock, page.view.next_plan.dead_time) == (50, 50)


@pytest.mark.slow
def test_a_plans_settings_bring_its_afterpulses_once(submitted, undrawn, block):
    page = with_block(submitted, block, "afterpulse=0.02&dark_rate=100")
    page.receive([["do", "adopt", ""]])
    assert (page.state.p_dark, page.state.afterpulse) == (block[0].settings.p_dark, 0)


@pytest.mark.slow
def test_a_leak_stays_with_its_block(submitted, undrawn, block):
    page = with_block(submitted, block, "leak=1000")
    assert page.state.leak is None
    assert "an estimate" in page.view.key.object
    for leave in (lambda: upload(page, "table", b""), lambda: page.receive([["type", "by", "a"]])):
        page.receive([["type", "leak", "1000"], ["open", "", "?view=counts&kappa=0.4"]])
        assert page.state.leak == 1000
        assert "leak" not in page.frame["query"] + file_of(page.state).decode()
        leave()
        assert page.state.leak is None
    assert "belongs to one block" in State().restore({"leak": ["1000"]})[0]


def test_notes_are_placed_by_their_kind_and_not_by_their_words():
    html = markup.notes([condition("Check A"), reading("B"), cause("C"), doubt("Fine D")])
    box, _, rest = html.partition("</div>")
    in_sight, _, folded = rest.partition("<details>")
    assert box.startswith('<div class="warnings">') and "Fine D" in box
    assert ">B<" in in_sight and ">C<" in in_sight
    assert "Check A" in folded


@pytest.mark.slow
def test_every_doubt_about_the_counts_is_in_a_red_box(submitted, block):
    plan, document, table = block
    table = table.assign(sent=(table.sent * [1, 1.008, 1]).round().astype(int))
    many = pd.concat([table.assign(run=1), plan.simulate(2).assign(run=2)])
    for counts, pane in ((table, "key"), (many, "total")):
        page = with_block(submitted, (plan, document, counts))
        html = getattr(page.view, pane).object
        box = html.partition('<div class="warnings">')[2].partition("</div>")[0]
        doubts = ubb84.key_length(plan, table).warnings
        assert doubts
        assert box.count("<li>") >= len(doubts)


@pytest.mark.slow
def test_what_the_readers_say_of_a_pass_or_a_settings_file_is_shown(submitted, undrawn):
    page = opened("view=finite&kappa=1&clock=100")
    rows = "".join(f"{time},30,5\n" for time in range(5))
    upload(page, "pass", f"time,loss (dB),wind\n{rows}".encode())
    plan_without_its_curve(page, submitted)
    in_sight = page.view.headline.object.partition("<details>")[0]
    said = read_channel(page.state.pass_file.data).notes
    assert len(said) == 2  # the time's unit, and the column that was left out
    assert all(escape(note[:25]) in in_sight for note in said)

    page.form.load(Upload("file", b"solver = 'frank-wolfe'"))
    assert page.form.problems == ["The page has no control for solver."]


@pytest.mark.slow
def test_runs_that_add_up_to_a_plans_fixed_size_are_one_block(submitted, undrawn):
    plan, table = (DATA / "misread" / name for name in ("old-plan.json", "two-halves.csv"))
    page = opened("view=counts")
    upload(page, "table", table.read_bytes())
    upload(page, "plan", plan.read_bytes())
    settle(page, submitted)
    assert shown(page.view.key.object, "key") == f"{ubb84.key_length(plan, table).length:,} bit"
