"""The library's `simulate`: it picks the intensities, and `tables` samples the counts."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from ubb84.rates.solution import solve
from ubb84.settings import SPECS, Settings, check_decoys
from ubb84.tables.simulate import sample

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_DECOYS = (0.1, 0.0)


def simulate(
    settings: Settings | None = None,
    *,
    pulses: int = SPECS["pulses"].default,
    seed: int = SPECS["seed"].default,
    alpha2: float | None = None,
    decoys: Iterable[float] = DEFAULT_DECOYS,
) -> "pd.DataFrame":
    """A sampled count table, with `pulses` pulses at the signal and at each decoy intensity.

    Without `alpha2` the signal is the optimum for infinitely many decoys, to two digits.
    """
    settings, pulses = settings or Settings(), SPECS["pulses"].check(pulses)
    generator, others = np.random.default_rng(SPECS["seed"].check(seed)), check_decoys(decoys)
    if alpha2 is None:
        best = solve(settings).result()
        alpha2 = float(f"{best.alpha2 if best.status == 'ok' else 0.5:.2g}")
    signal = SPECS["alpha2"].check(alpha2)
    intensities = (signal, *(decoy for decoy in others if decoy != signal))
    return sample(settings, intensities, pulses, generator)
