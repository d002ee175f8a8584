"""The inequalities that limit Bob's flags (docs/proofs.md)."""

from functools import lru_cache

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.click_patterns import CROSS_CLICKS, INCREASING, dark_count_map
from ubb84.optics.povm import Povm
from ubb84.proof.receiver_model import Model

SHARP_SETS = tuple(INCREASING.values())
# A least eigenvalue is lowered by this share of the greatest, so that it is a true lower bound.
EIGENVALUE_MARGIN = 1e-13


def least_probability(receiver: Povm, patterns: Array, photons: int) -> float:
    """The least mean of a value for each pattern, over all states of `photons` photons.

    For cross-clicks this is the paper's p_min(cc | n) (Appendix A).
    """
    elements = receiver.patterns(photons)
    element = (patterns / 2) @ (elements[0] + elements[1]).reshape(len(patterns), -1)
    spectrum = np.linalg.eigvalsh(element.reshape(elements.shape[2:]))
    return max(0.0, float(spectrum[0] - EIGENVALUE_MARGIN * spectrum[-1]))


@lru_cache(maxsize=256)
def floors(model: Model) -> tuple[float, ...]:
    """p_min(cc | N_B + 1), and for the sharp bound c_U of each of SHARP_SETS."""
    if not model.receiver.has_flags:
        return ()
    beyond = model.receiver.cutoff + 1
    sets = SHARP_SETS[:beyond] if model.flag_bound == "sharp" else ()
    cross = CROSS_CLICKS @ dark_count_map(model.trusted_dark_counts)
    return tuple(least_probability(model.receiver, mask, beyond) for mask in (cross, *sets))


def inequalities(model: Model, light: Array, flags: Array) -> tuple[Array, Array]:
    """Rows and limits with rows·X ≥ limits: for each family, one for each floor.

    `light` and `flags` are the rows of the classes on Bob's photon blocks, without dark counts, and
    on his flags. The first is the paper's weight bound, with p(cc) read off the state:
    p(cc) − p(cc|0) ≥ (p_min − p(cc|0))·weight. Each allows the noise channel its weight d.
    """
    classes, least, d = model.classes, np.array(floors(model)), model.noise_weight
    if not len(least):
        return np.zeros((0, light.shape[1])), np.zeros(0)
    sets = np.array([CROSS_CLICKS, *SHARP_SETS[: len(least) - 1]], float)
    on_light, on_flags = np.zeros_like(sets), sets.copy()
    noisy = CROSS_CLICKS @ dark_count_map(model.trusted_dark_counts)
    on_light[0] = (1 - d) * (noisy - noisy[0])
    on_flags[0] = (1 - d) * (noisy if model.flags_precede_dark_counts else CROSS_CLICKS)
    on_flags -= least[:, None]
    rows = [
        (on_light[:, classes.pattern] * family) @ light
        + (on_flags[:, classes.pattern] * family) @ flags
        for family in classes.families
    ]
    return np.vstack(rows), np.tile(-d * least, len(rows))
