"""Plans and logs for the tests of the layer `clicks`."""

from functools import cache

import pandas as pd

import ubb84

PROTOCOLS = {
    "ordinary": {"key_basis": 0.625},
    "by intensity": {"key_basis": (0.75, 0.5, 0.25), "key_basis_bob": 0.625},
    "test share": {"test_share": 0.25},
    "three states": {"key_basis": 0.625, "states": 3},
    "passive": {"key_basis": 0.625, "key_basis_bob": 0.75, "bob_choice": "passive"},
    "passive test share": {"test_share": 0.25, "bob_choice": "passive"},
    "passive three states": {"key_basis": 0.625, "states": 3, "bob_choice": "passive"},
}
HEADER = "slot,detector,gate,mu,alice_basis,bob_basis,alice_bit\n"


@cache
def plan_of(protocol="ordinary", **changes):
    """A plan's file. Its choices are fixed, so it takes no search to speak of."""
    link = {"kappa": 1, "loss_db": 15, "error_rate": 0.02, "p_dark": 1e-6, "block": 10**9}
    fixed = {"mu": 0.5, "decoys": (0.1, 0), "shares": (0.75, 0.125, 0.125), "ends": "clicks"}
    return ubb84.Link(**link | fixed | PROTOCOLS[protocol] | changes).plan().document()


def separate_plan(protocol="ordinary", dead_time=10, **changes):
    return plan_of(protocol, dead_time=dead_time, dead_time_kind="separate", **changes)


def log_of(*rows, header=HEADER):
    return (header + "".join(f"{row}\n" for row in rows)).encode()


def totals(found):
    """Each column of a count, over all intensities."""
    return pd.Series(found.table.drop(columns="alpha2").sum()).to_dict()
