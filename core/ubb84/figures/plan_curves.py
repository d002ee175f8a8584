"""The plans that the finite key's figures need: one in full, a stand-in for it, and curves."""

from collections.abc import Callable, Iterable
from dataclasses import astuple, dataclass, replace
from itertools import pairwise
from typing import Any

from ubb84.figures.lookup import PROGRESS, Lookup, vary
from ubb84.figures.loss_axis import eta_of
from ubb84.finite.planning import Effort, plan_of
from ubb84.finite.plans import Plan
from ubb84.finite.stand_in import length_near
from ubb84.request.requests import PlanRequest
from ubb84.request.setting_table import SPECS
from ubb84.request.spec import SettingError
from ubb84.store import record_store
from ubb84.tables.count_tables import CountsError

# The key falls along each: powers of ten of the block, and dB.
GRIDS = {"block": range(15, 2, -1), "eta": range(0, 61, 6), "extra_loss": range(0, 41, 5)}
HALVINGS = 4  # of the step in which the key ends: to 15% of the block, and to 0.4 dB


def request_at(request: PlanRequest, varied: str, place: float) -> PlanRequest:
    """At a place on one of GRIDS."""
    if varied == "eta":
        return replace(request, settings=vary(request.settings, eta=eta_of(place)))
    if varied == "block":
        return replace(request, block=int(float(f"{10**place:.2g}")))
    return replace(request, extra_loss=place)


@dataclass(frozen=True)
class Lengths:
    block: int
    proven: int
    baseline: int | None


Curve = dict[float, Lengths]  # by the place on its grid


def make_plan(request: PlanRequest, effort: Effort | None = None) -> Plan | str:
    """The plan, or why these settings have none."""
    try:
        return plan_of(request, PROGRESS.get(), effort)
    except (SettingError, CountsError) as error:
        return str(error)


def stand_in(request: PlanRequest, earlier: Plan) -> Lengths | None:
    """What the earlier plan's protocol proves for this request, if it gives key."""
    try:
        length, block = length_near(earlier, request)
    except SettingError:  # the search will say why
        return None
    return Lengths(block, length, None) if length else None


def _lengths(found: Plan | str, request: PlanRequest) -> Lengths:
    if isinstance(found, str):  # such as afterpulses past their limit, at this loss
        return Lengths(request.block or 1, 0, None)
    return Lengths(found.block, found.length, found.baseline_length)


def _walk(grid: Iterable[float], ask: Callable[[float], Lengths | None]) -> Curve:
    """Along a grid until the key ends, and then closer to where it does. `ask` gives None while
    it does not know."""
    found: dict[float, Lengths | None] = {}
    for place in grid:
        found[place] = lengths = ask(place)
        had_key = any(each and each.proven for each in found.values())
        if had_key and lengths and not lengths.proven and not lengths.baseline:
            break
    keyed = [bool(lengths and lengths.proven) for lengths in found.values()]
    if None not in found.values() and any(keyed) and not keyed[-1]:
        last = len(keyed) - 1 - keyed[::-1].index(True)
        good, bad = list(found)[last : last + 2]
        for _ in range(HALVINGS):
            middle = (good + bad) / 2
            if (lengths := ask(middle)) is None:
                break
            found[middle] = lengths
            good, bad = (middle, bad) if lengths.proven else (good, middle)
    return {place: lengths for place in sorted(found) if (lengths := found[place])}


def _kept(key: str | None, make: Callable[[], Curve]) -> Curve:
    def record() -> dict[str, Any]:
        return {"points": [[place, *astuple(lengths)] for place, lengths in make().items()]}

    return {place: Lengths(*rest) for place, *rest in record_store.kept(key, record)["points"]}


def _without_dips(request: PlanRequest, plans: dict[float, Plan]) -> Curve:
    """A longer block with a lower rate is on the worse of two peaks. It climbs from the other."""
    better: Curve = {}
    for shorter, place in pairwise(sorted(plans)):
        if plans[place].rate < plans[shorter].rate:
            point = request_at(request, "block", place)
            again = make_plan(point, Effort(start=plans[shorter], costs=False))
            if isinstance(again, Plan) and again.length > plans[place].length:
                plans[place], better[place] = again, _lengths(again, point)
    return better


def whole_curve(request: PlanRequest, varied: str) -> Curve:
    """Each point is searched afresh, as `plan` does it. A climb from a neighbour's protocol would
    stay on the worse of two peaks, and draw a step where there is none."""
    plans: dict[float, Plan] = {}

    def ask(place: float) -> Lengths:
        point = request_at(request, varied, place)
        if isinstance(found := make_plan(point, Effort(costs=False)), Plan):
            plans[place] = found
        return _lengths(found, point)

    def make() -> Curve:
        curve = _walk(GRIDS[varied], ask)
        return curve | _without_dips(request, plans) if varied == "block" else curve

    return _kept(None if request.channel else record_store.request_key(request, varied), make)


def one_point(request: PlanRequest) -> Lengths:
    def solve() -> Curve:
        return {0: _lengths(make_plan(request, Effort(costs=False)), request)}

    return _kept(record_store.request_key(request), solve)[0]


def _curve(lookup: Lookup, request: PlanRequest, varied: str) -> Curve:
    if request.quick:
        return lookup.call(whole_curve, request, varied) or {}
    return _walk(GRIDS[varied], lambda at: lookup.call(one_point, request_at(request, varied, at)))


def curve_of(lookup: Lookup, request: PlanRequest, varied: str) -> tuple[Curve, bool]:
    """The key against one of GRIDS, and whether that is complete. Slow searches fill it in."""
    if not (request.dead_time or request.channel):
        request = replace(request, clock=SPECS["clock"].default)  # it plays no part
    return lookup.figure(_curve, request_at(request, varied, GRIDS[varied][0]), varied)
