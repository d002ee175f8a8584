"""A saved file gives its view's numbers with that view's command, and serves the others too."""

import json
import tomllib
from urllib.parse import parse_qs

import pytest

import ubb84
from reference import DATA
from ubb84 import Link, SettingError
from ubb84.figures.lookup import complete, vary
from ubb84.library.link import resolved
from ubb84.request.requests import PlanRequest, RateRequest, kind_of_sweep
from ubb84.request.settings import MEMORIES, for_each, without
from ubb84.tables.templates import totals_example
from ubb84_dashboard.state.form_actions import Form
from ubb84_dashboard.state.page_state import State, Upload
from ubb84_dashboard.state.saved_settings import file_of
from ubb84_dashboard.views import VIEW_TYPES

SET = (
    "",
    "plan_decoys=0,0.1&shares=0.7,0.1,0.2&alpha2=0.4&decoys=0.2,0.01&pulses=1e9&block=1e9",
    "mu=0.5&decoys_mu=0.1,0&loss_db=20&modulator_loss_db=2&dark_rate=100&afterpulse=0.01",
    "slots=middle&receiver=all&decoys=0.2,0.05,0&slack=1e-7",
    "mismatch=0.1&key_basis=0.9,0.5,0.5&state_error=1&phase_memory=0.001",
    "slots=middle&intensity_error=0.0,0,1&bob_choice=passive&key_basis=0.9",
    "slots=middle&plan_decoys=0.2,0.1,0&intensity_memory=0.0,0,1,1&intensity_error=0.1",
    "channel=satellite-downlink&loss_db=20&block=1e8&min_elevation=20&mismatch=0.1",
    "channel=satellite-downlink&slots=middle&test_share=best&mismatch=0.1",
)


def view_at(query):
    state = State()
    assert state.restore(parse_qs(query)) == []
    return VIEW_TYPES[state.view](state)


def told(view, command, *varied):
    return resolved(Link(file_of(view.state)), {}, command, set(), varied)[0]


def as_proven(settings):
    """A memory changes no asymptotic rate, and only adds a warning."""
    return vary(without(settings, MEMORIES))


@pytest.mark.parametrize("query", SET)
def test_rate_is_asked_what_the_view_of_an_infinite_key_shows(query):
    view = view_at(f"view=proof&{query}")
    asked, state = RateRequest.of(told(view, "rate")), view.state
    exact = without(asked.settings, ["intensity_error"])  # it plays no part without decoys
    assert (as_proven(exact), asked.alpha2) == (state.settings, state.alpha2)
    assert asked.decoys is asked.pulses is None
    assert kind_of_sweep(told(view, "sweep", "eta")) is RateRequest
    assert kind_of_sweep(told(view, "sweep", "clock")) is PlanRequest

    view = view_at(f"view=decoys&{query}")
    asked = RateRequest.of(told(view, "rate"))
    assert (as_proven(asked.settings), asked.pulses) == (view._link, state.pulses)
    assert asked.decoys == pytest.approx(state.decoys, rel=1e-10)
    assert for_each(asked.settings, "intensity_memory", 1 + len(asked.decoys))


@pytest.mark.parametrize("query", SET)
def test_plan_is_asked_what_the_finite_view_shows_from_any_view(query):
    view = view_at(f"view=finite&{query}")
    values = told(view, "plan")
    asked, shown = PlanRequest.of(values), view._request(values.get("channel"))
    assert vary(asked.settings, flag_bound="sharp") == shown.settings
    assert asked.options | {"gate": shown.gate} == shown.options
    assert kind_of_sweep(told(view, "sweep", "kappa")) is PlanRequest
    assert told(view_at(f"view=decoys&{query}"), "plan") == values


@pytest.fixture
def saved(tmp_path):
    def path_of(view):
        (tmp_path / "saved.toml").write_bytes(file_of(view.state))
        return tmp_path / "saved.toml"

    return path_of


@pytest.mark.slow
def test_what_a_rate_leaves_out_is_named_in_a_warning_as_in_the_view(run, saved):
    view = view_at("view=proof&channel=satellite-downlink&mismatch=0.1&afterpulse=0.01&na=1&nb=1")
    assert len(view.left_out()) == 3
    for words in (("rate", "--json"), ("sweep", "--vary", "eta=0.5", "--out", "-")):
        code, output, errors = run(*words, "--settings", saved(view))
        assert code == 0
        assert f"warning: {words[0]} leaves out these keys" in errors
        assert "than this result: mismatch, afterpulse, channel." in errors
        assert repr(ubb84.key_rate(view.state.settings).rate) in output
    (warning,) = json.loads(run("rate", "--json", "--settings", saved(view))[1])["warnings"]
    assert ubb84.Link(saved(view)).key_rate().warnings == (warning,)
    assert "mismatch, afterpulse, channel" in warning
    assert "mismatch needs" in run("rate", "--settings", saved(view), "--mismatch", 0.2)[2]
    counted = ("--slots", "middle", "--decoys", "0.1,0", "--alpha2", 0.4, "--json")
    _, output, errors = run("rate", "--settings", saved(view), *counted)
    assert json.loads(output)["settings"]["mismatch"] == 0.1
    assert "than this result: afterpulse, channel." in errors
    assert run("simulate", "--settings", saved(view), "--out", "-")[0] == 0


@pytest.mark.slow
def test_the_best_test_share_is_left_to_a_plan_with_a_warning(run, saved, tmp_path):
    view = view_at("view=decoys&slots=middle&test_share=best&alpha2=0.4")
    assert "leaves out: test share best" in view.notice()
    point, _ = complete(view._search)
    file = ("--settings", saved(view))
    code, output, errors = run("rate", "--json", *file)
    assert (code, json.loads(output)["rate"]) == (0, point.rate)
    assert "than this result: test_share." in errors
    code, _, errors = run("simulate", "--out", "-", *file)
    assert code == 0 and "than this result: test_share." in errors
    assert "only a plan finds" in run("rate", "--test-share", "best", *file)[2]

    plan, block = tmp_path / "plan.json", tmp_path / "block.csv"
    assert run("plan", "--out", plan, *file)[0] == 0
    code, _, errors = run("simulate", "--plan", plan, "--out", block, *file)
    assert code == 0 and "no use for these keys of the file: test_share" in errors
    assert ubb84.key_length(plan, block).status == "ok"


@pytest.mark.slow
def test_analyse_gives_the_rate_of_the_table_that_was_shown():
    view = view_at("view=counts&key_basis=0.9&alpha2=0.123")
    view.uploaded("table", Upload("counts.csv", totals_example()))
    complete(view.draw)
    found = Link(file_of(view.state)).analyse(totals_example())
    assert found.rate == pytest.approx(view.found.rate, rel=1e-12) and found.rate > 0


def test_a_link_whose_pass_is_missing_is_saved_with_no_block_to_plan_for():
    with pytest.raises(SettingError, match="block must be given"):
        Link(file_of(view_at("view=finite&channel=file").state)).plan()


def test_a_file_of_version_3_loads_and_names_what_has_no_control():
    data = (DATA / "settings-v3.toml").read_bytes()
    assert tomllib.loads(file_of(State()).decode())["format_version"] == 3
    form = Form(state := State())
    form.load(Upload("file", data))
    assert (state.decoys, state.plan_decoys, state.block) == ((0.2, 0), (0.1, 0), 10**9)
    assert (state.slots, state.receiver, form.problems) == ("middle", "all", [])
    form.load(Upload("file", data + b"plan.kappa = 0.9"))
    assert (state.kappa, form.problems) == (0.6, ["The page has no control for plan.kappa."])
