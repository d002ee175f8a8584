"""The library's `simulate_clicks`: the log that an honest link gives for a plan."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from ubb84.clicks.click_simulation import ClickingLink, ClickSimulation
from ubb84.clicks.counting_rules import rules_of
from ubb84.clicks.log_options import LAST_SLOT, MOST_EVENTS, STRAY_RATE
from ubb84.clicks.log_writing import log_frame
from ubb84.finite.key_length import verified_plan
from ubb84.finite.plans import PlanSource, sampling_of
from ubb84.optics.dead_time import check_dead_time
from ubb84.optics.honest_link import HonestLink
from ubb84.optics.protocol import protocol_of
from ubb84.request.number_lists import check_shares
from ubb84.request.receivers import MIDDLE_SLOT, receiver_of
from ubb84.request.requests import SampleRequest
from ubb84.request.setting_table import SPECS
from ubb84.request.spec import SettingError

MOST_IN_MEMORY = MOST_EVENTS // 10


def simulate_clicks(
    plan: PlanSource,
    *,
    block: int | None = None,
    seed: int = SPECS["seed"].default,
    stray_rate: float = STRAY_RATE.default,
) -> pd.DataFrame:
    """The log of one honest block of the plan, or of `block` pulses, of up to 1e7 clicks.

    Its `attrs` hold the `first`, `last` and `sent` that `count` takes. `stray_rate` is each
    detector's rate of clicks outside the gate, in Hz.
    """
    document = verified_plan(plan)
    settings, options = link_of(document)
    asked = {"seed": seed} if block is None else {"seed": seed, "block": block}
    request = SampleRequest.of(settings | options | asked)
    simulation = simulation_of(document, request, stray_rate, MOST_IN_MEMORY)
    pieces = [log_frame(clicks, simulation.rules) for clicks in simulation]
    log, sent = pd.concat(pieces, ignore_index=True), simulation.sent.tolist()
    log.attrs = {"first": simulation.first, "last": simulation.last, "sent": sent}
    return log


def link_of(plan: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """A plan's settings, and the options of a SampleRequest for its block.

    A plan's p_dark includes the mean of its afterpulses. Here they are clicks of their own, so they
    are taken out of it again.
    """
    rules, options = rules_of(plan), sampling_of(plan)
    afterpulse = SPECS["afterpulse"].check(plan.get("afterpulse"))
    settings = rules.settings
    for _ in range(30 if afterpulse else 0):  # each turn at least halves what is left
        link = HonestLink(settings, afterpulse, rules.dead_slots, options.get("profile"))
        surplus = float(link.chances(rules.protocol).p_dark) - rules.settings.p_dark
        settings = replace(settings, p_dark=max(settings.p_dark - surplus, 0.0))
    return asdict(settings), options | {"afterpulse": afterpulse}


def simulation_of(
    plan: Mapping[str, Any], request: SampleRequest, stray_rate: float, most_events: int
) -> ClickSimulation:
    """Raises SettingError at once if it would be too long."""
    assert request.alpha2 is not None and request.shares and request.block, "a plan gives them"
    if receiver_of(request.settings).outer_slots:
        raise SettingError(f"slots must be {MIDDLE_SLOT.name} for a log of clicks")
    check_dead_time(request.settings, request.dead_time)
    intensities = [request.alpha2, *request.decoys]
    shares = check_shares(request.shares, len(intensities))
    rules = replace(
        rules_of(plan),
        settings=request.settings,
        protocol=protocol_of(request.settings, intensities, shares),
        dead_time=request.dead_time,
        clock=request.clock,
    )
    stray = STRAY_RATE.check(stray_rate) / (request.clock * 1e6)
    link = ClickingLink(rules, request.settings.p_dark, request.afterpulse, stray, request.profile)
    simulation = ClickSimulation(link, request.block, request.seed)
    if (events := simulation.events) > most_events:
        raise SettingError(
            f"a block of {request.block:g} pulses has about {events:.2g} clicks, and a simulation "
            f"click by click takes at most {most_events:g}; give a block of at most "
            f"{0.9 * request.block * most_events / events:.2g}"
        )
    if simulation.last + rules.quiet_slots > LAST_SLOT:
        raise SettingError(f"a log has at most {LAST_SLOT:g} slots; give a shorter block")
    return simulation
