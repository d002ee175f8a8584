"""A plan says some things twice, so that a controller can read them in its own units. The proof
reads one of the two. Here the other must agree with it."""

from collections.abc import Mapping
from math import ceil, isclose, log2
from typing import Any

from ubb84.checker.document import require, settings_of
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import PLAN_OPTIONS, Settings, signal_key_basis

ROUNDING = 1e-9  # `mu` is written with twelve digits


def check_restated(plan: Mapping[str, Any]) -> None:
    for name in PLAN_OPTIONS:
        SPECS[name].check(plan[name])
    if plan["version"] > 1:
        _check_protocol(plan, settings_of(plan))
    _check_times(plan)
    budget = plan["budget"]
    _agree(budget["secrecy"], -log2(plan["epsilon"]) / plan["lambda"], "budget", "epsilon", 1e-3)
    check_bits = budget["verification"]
    enough = ceil(-log2(plan["epsilon_correct"])) <= check_bits <= 1 - log2(plan["epsilon_correct"])
    require(enough, "the plan's budget does not follow from its epsilon_correct")


def _agree(stated: Any, derived: float, name: str, source: str, within: float = ROUNDING) -> None:
    same = not isinstance(stated, bool) and isclose(stated, derived, rel_tol=within)
    require(same, f"the plan's {name} does not follow from its {source}")


def _check_protocol(plan: Mapping[str, Any], settings: Settings) -> None:
    intensities = [plan["alpha2"], *plan["decoys"]]
    require(len(plan["mu"]) == len(intensities), "the plan's mu is not one for each intensity")
    for mu, alpha2 in zip(plan["mu"], intensities, strict=True):
        _agree(mu, alpha2 * (1 + settings.kappa), "mu", "alpha2 and decoys")
    require(plan["test_share"] == settings.test_share, "the plan names two test shares")
    bob = None if settings.test_share else settings.key_basis_bob or signal_key_basis(settings)
    require(plan["key_basis_bob"] == bob, "the plan names two chances for Bob's key basis")


def _check_times(plan: Mapping[str, Any]) -> None:
    seconds = plan["block_seconds"]
    if plan["version"] > 1 or not plan["dead_time"]:  # a block of version 1 leaves that time out
        _agree(seconds, plan["block"] / (plan["clock"] * 1e6), "block_seconds", "block and clock")
    _agree(plan["bits_per_second"] * seconds, plan["length"], "bits_per_second", "length")
    if (window := plan.get("window")) is not None:
        spans = window if isinstance(window[0], list | tuple) else [window]
        require(
            all(start <= end for start, end in spans), "the plan's window ends before it starts"
        )
        # It may be longer: no pulse is sent below the least elevation. The block is rounded.
        pulses = sum(end - start for start, end in spans) * plan["clock"] * 1e6
        require(pulses * (1 + 1e-6) + 1 >= plan["block"], "the plan's window cannot hold its block")
