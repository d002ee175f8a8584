"""What holds for the state of each photon number whatever was observed, and its part of a proof."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ubb84.arrays import Array
from ubb84.proof.flag_bounds import floors
from ubb84.proof.invariant_space import Space
from ubb84.proof.named_rows import Rows
from ubb84.proof.receiver_model import Model
from ubb84.proof.squashed_measurement import Measurement


def add_state_rows(rows: Rows, n: int, bob: Measurement, weights: Array, at: int = 0) -> None:
    marginals = bob.space.marginals
    diagonal = np.concatenate([weights, np.zeros(len(marginals) - len(weights))])
    rows.add(("marginal", n), marginals, diagonal, at=at)
    rows.add(("balance", n), bob.space.balances, 0.0, at=at)
    rows.add(("flags", n), bob.inequalities, bob.limits, np.inf, at=at)


def trace_of(rows: Rows, n: int, space: Space) -> Array:
    """The multipliers whose rows add up to the trace of that state."""
    return rows.vector({("marginal", n): np.arange(len(space.marginals)) < space.rank})


def describe_model(model: Model, dark_free: bool) -> dict[str, Any]:
    return {
        "slots": model.slots,
        "trusts_loss": model.eta_det < 1,
        "dark_free": dark_free,
        "floors": list(floors(model)),
    }


def describe_state(
    named: Mapping[Hashable, Array], n: int, logs: Sequence[Array]
) -> dict[str, Any]:
    multipliers = {name: named[name, n].tolist() for name in ("marginal", "balance", "flags")}
    return {**multipliers, "logs": [matrices.tolist() for matrices in logs]}
