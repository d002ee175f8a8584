"""Find the best intensity of a function that is cheap to evaluate on arrays."""

from collections.abc import Callable

import numpy as np

from ubb84.arrays import Array
from ubb84.request.setting_table import SPECS
from ubb84.request.spec import SettingError

_GRID = np.concatenate([[0.0], np.geomspace(1e-4, SPECS["alpha2"].high, 120)])


def best_intensity(rate: Callable[[Array], Array]) -> float:
    """The |α|² that maximises `rate`, to five digits. A coarse grid first: peaks can be several."""
    grid = _GRID
    for _ in range(3):
        best = int(np.argmax(rate(grid)))
        peak = grid[best]
        grid = np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 101)
    return float(f"{peak:.5g}")


def check_intensities(alpha2: object) -> Array:
    spec = SPECS["alpha2"]
    values = np.asarray(alpha2)
    if values.dtype.kind not in "iuf":
        spec.check(alpha2)
        raise SettingError(f"alpha2 must be {spec.range}")
    outside = ~((values >= spec.low) & (values <= spec.high))
    if outside.any():
        spec.check(float(values[outside].flat[0]))
    return values.astype(float)
