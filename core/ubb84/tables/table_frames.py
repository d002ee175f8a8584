"""Tables as DataFrames, which `read_counts` reads back."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ubb84.optics.click_patterns import CLICKED
from ubb84.tables.count_columns import COLUMNS
from ubb84.tables.count_tables import TOTALS_TALLIES, Counts, Table

if TYPE_CHECKING:
    import pandas as pd


def to_frame(table: Table) -> "pd.DataFrame":
    """Half an error, which `totals_of` gives for a double click, is written as a whole one."""
    import pandas as pd

    if isinstance(table, Counts):
        rows = [
            (table.intensities[i], 90 * alice, 90 * bob, *CLICKED[pattern].astype(int), int(count))
            for (i, alice, bob, pattern), count in np.ndenumerate(table.counts)
        ]
        frame = pd.DataFrame(rows, columns=list(COLUMNS))
        if not table.outer_slots:
            frame = frame.groupby([*COLUMNS[:3], "middle_0", "middle_1"], sort=False)["count"]
            frame = frame.sum().reset_index()
    else:
        frame = pd.DataFrame({"alpha2": table.intensities})
        for name in TOTALS_TALLIES:
            if (column := getattr(table, name)) is not None:
                frame[name] = np.ceil(column).astype(np.int64)
        if table.estimated_errors is not None:
            frame["kept_errors"] = frame["kept_errors"].astype("Int64").mask(table.estimated_errors)
    if table.leak is not None:
        frame["leak"] = math.ceil(table.leak)
    return frame.rename(columns={"alpha2": "mu"}) if table.holds_mu else frame
