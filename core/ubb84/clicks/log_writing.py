"""A log, and the kept rounds of one, as CSV a piece at a time."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ubb84.arrays import Array
from ubb84.clicks.click_rows import BASES, EMPTY, GATES, ClickRows
from ubb84.clicks.counting_rules import CountingRules

Write = Callable[[bytes], object]


def kept_rows(write: Write, *, bits: bool) -> Callable[[Array, Array], None]:
    """Writes the header, and returns a function that writes some kept slots and Bob's bits.

    Nothing tells a crowded round or a double click from the others: Eve must not learn those.
    """
    write(b"slot,bob_bit\n" if bits else b"slot\n")
    endings = [",0\n", ",1\n"] if bits else ["\n", "\n"]

    def keep(slots: Array, bob_bits: Array) -> None:
        write(_rows(slots, endings, bob_bits))

    return keep


def _rows(slots: Array, endings: list[str], which: Array) -> bytes:
    pairs = zip(slots.tolist(), which.tolist(), strict=True)
    return "".join([f"{slot}{endings[at]}" for slot, at in pairs]).encode()


def log_frame(clicks: ClickRows, rules: CountingRules) -> pd.DataFrame:
    """With the log's own columns and words."""
    means = rules.protocol.intensities * (1 + rules.settings.kappa)
    columns = {
        "slot": clicks.slot,
        "detector": clicks.detector,
        "gate": pd.Categorical.from_codes(clicks.gate, GATES),
        "mu": np.array([float(f"{mean:.12g}") for mean in means])[clicks.intensity],
        "alice_basis": pd.Categorical.from_codes(clicks.alice_basis, BASES),
        "bob_basis": pd.Categorical.from_codes(clicks.bob_basis, BASES),
        "alice_bit": pd.arrays.IntegerArray(clicks.alice_bit, clicks.alice_bit == EMPTY),
    }
    if rules.has_test_share:
        columns["tested"] = clicks.tested
    return pd.DataFrame(columns)


def log_text(frame: pd.DataFrame, *, header: bool) -> bytes:
    """As `to_csv` gives it, but several times as fast: the cells after the slot take few values."""
    others = frame.drop(columns="slot")
    groups = others.groupby(list(others), sort=False, dropna=False, observed=True)
    kinds = groups.head(1).to_csv(index=False, header=False, lineterminator="\n")
    endings = [f",{kind}" for kind in kinds.splitlines(keepends=True)]
    rows = _rows(frame["slot"].to_numpy(), endings, groups.ngroup().to_numpy())
    return ",".join(frame).encode() + b"\n" + rows if header else rows
