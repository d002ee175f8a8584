"""The plans that explicit attacks are tried on."""

from functools import cache

from ubb84.finite.planning import Effort, plan_of
from ubb84.request.requests import PlanRequest

LINK = {"kappa": 1, "eta": 0.1, "visibility": 0.96, "key_basis": 0.8}
PROTOCOL = {"alpha2": 0.3, "decoys": (0.06, 0), "shares": (0.8, 0.19, 0.01), "ends": "clicks"}


@cache
def planned(block=1e8, **changes):
    """`changes` are settings, or arguments of `plan`."""
    given = LINK | PROTOCOL | {"block": block, "slots": "middle"} | changes
    plan = plan_of(PlanRequest.of(given), effort=Effort(costs=False, baseline=False))
    assert all(name in vars(plan.settings) or name in PlanRequest.option_names() for name in given)
    assert plan.length > 0
    return plan
