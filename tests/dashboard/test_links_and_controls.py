"""The state, its controls, its presets and its links."""

import re
from dataclasses import replace
from itertools import permutations, product
from urllib.parse import parse_qs

import pytest

from pages import opened
from ubb84 import Settings
from ubb84.optics.link_statistics import pass_probability
from ubb84.request.setting_table import LIMITS
from ubb84.request.settings import SETTING_NAMES, sifting
from ubb84.request.spec import SettingError
from ubb84.request.units import in_proof_units
from ubb84_dashboard.parts import control_html
from ubb84_dashboard.state.control_table import CONTROLS, VIEWS
from ubb84_dashboard.state.page_state import State
from ubb84_dashboard.state.saved_settings import PRESETS, matching
from ubb84_dashboard.state.unit_fields import ALIASES
from ubb84_dashboard.views import VIEW_TYPES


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


def test_a_link_takes_a_laboratorys_units_but_no_quantity_twice():
    sheet = {"mu": 0.5, "loss_db": 20, "dark_rate": 100, "gate": 2, "modulator_loss_db": 4}
    state = State()
    assert state.restore({name: [str(value)] for name, value in sheet.items()}) == []
    given = in_proof_units(sheet)
    assert {name: getattr(state, name) for name in given} == given
    assert "the same quantity" in state.restore(parse_qs("eta=0.1&loss_db=3"))[0]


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


@pytest.mark.parametrize("name", ["eta", "decoys", "shares", "window", "decoys_mu"])
def test_an_error_quotes_what_was_typed_without_rewording_it(name):
    with pytest.raises(SettingError, match="not 'p_dark'"):
        State().type(name, "p_dark")


def test_every_view_is_listed_and_every_setting_has_a_control():
    assert list(VIEW_TYPES) == list(VIEWS)
    assert {"rate", "dark-counts", "trusted-loss", "decoys", "counts", "paper", "proof"} <= {*VIEWS}
    named = set(re.findall(r' name="(\w+)"', control_html.sidebar()))
    assert named - {"follow", *ALIASES} == control_html.SIDEBAR >= set(SETTING_NAMES)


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
def test_a_presets_text_goes_with_its_values(submitted, undrawn):
    page = opened("view=proof")
    assert page.frame["source"].startswith("After Li")
    page.receive([["type", "kappa", "0.4"]])
    assert page.frame["source"] == ""


@pytest.mark.parametrize("text", ["100,-100", "5,5"])
def test_a_window_that_does_not_end_after_its_start_is_refused_at_its_field(text):
    with pytest.raises(SettingError, match="a start and a later end"):
        CONTROLS["window"].parse(text)
