"""A request is declared once: functions, flags and sweeps take what it has fields for."""

from dataclasses import replace
from inspect import signature

import pytest

import ubb84
from ubb84.request.given_values import KEYS
from ubb84.request.requests import CountsRequest, PlanRequest, RateRequest, SampleRequest
from ubb84.store.record_store import request_key

COMMANDS = {
    "rate": (ubb84.key_rate, [RateRequest]),
    "plan": (ubb84.plan, [PlanRequest]),
    "analyse": (ubb84.analyse, [CountsRequest]),
    "simulate": (ubb84.simulate, [SampleRequest]),
    "sweep": (ubb84.sweep, [RateRequest, PlanRequest]),
}


@pytest.mark.parametrize("command", COMMANDS)
def test_each_setting_of_a_request_is_a_keyword_and_a_flag(run, command):
    function, kinds = COMMANDS[command]
    options = {name for kind in kinds for name in kind.option_names() if name in KEYS}
    keywords, link = signature(function).parameters, set(kinds[0].link_names)
    assert options | (set() if "settings" in keywords else link) <= set(keywords)
    flags = run(command, "--help")[1].replace("-", "_")
    assert [name for name in options | link if f"__{name} " not in flags] == []


def test_a_request_remembers_the_units_that_it_was_given_in():
    sheet = {"modulator_loss_db": 10, "loss_db": 20, "mu": 0.55}
    request = PlanRequest.of(sheet | {"block": 1e9, "slots": "middle"})
    assert request.data_sheet == sheet
    assert (request.settings.kappa, request.alpha2) == (0.1, 0.5)
    assert request.settings.eta == pytest.approx(0.01 * 1.1 / 0.1)


def test_a_changed_request_is_checked_again_and_has_another_key():
    request = PlanRequest(block=10**9)
    assert request_key(request) == request_key(PlanRequest(block=1e9, epsilon=1e-10))
    others = [replace(request, **change) for change in ({"dead_time": 5}, {"afterpulse": 5e-3})]
    assert len({request_key(each) for each in (request, *others)}) == 3
    with pytest.raises(ubb84.SettingError, match="dead_time must be a number from 0 to"):
        replace(request, dead_time=-1)


def test_an_analysis_never_guesses_kappa():
    with pytest.raises(ubb84.SettingError, match="kappa must be"):
        ubb84.analyse(b"", kappa=None, alpha2=0.5)


@pytest.mark.slow
def test_a_link_names_the_keys_of_its_file_that_a_calculation_has_no_use_for(caplog):
    link = ubb84.Link(b"eta = 0.1\nblock = 1e8\nafterpulse = 0.01\n")
    assert link.plan().status == "ok"
    assert caplog.messages == []
    assert link.key_rate().status == "ok"
    unused, costly = caplog.messages
    assert unused == "rate has no use for these keys of the file: block"
    assert "may give less key than this result: afterpulse." in costly
