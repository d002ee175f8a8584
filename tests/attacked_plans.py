"""The plans that explicit attacks are tried on."""

from functools import cache

import ubb84

LINK = {"kappa": 1, "eta": 0.1, "visibility": 0.96, "key_basis": 0.8}
PROTOCOL = {"alpha2": 0.3, "decoys": (0.06, 0), "shares": (0.8, 0.19, 0.01), "ends": "clicks"}


@cache
def planned(block=1e8, **changes):
    """`changes` are settings, or arguments of `plan`."""
    given = LINK | PROTOCOL | changes
    link = {name: given.pop(name) for name in vars(ubb84.Settings()) if name in given}
    plan = ubb84.plan(ubb84.Settings(**link), block=block, **given)
    assert plan.length > 0
    return plan
