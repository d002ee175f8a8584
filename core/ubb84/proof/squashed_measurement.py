"""Bob's squashed measurement, as linear functions of the packed state of one photon number."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.click_patterns import dark_count_map
from ubb84.optics.povm import Povm
from ubb84.proof.flag_bounds import inequalities
from ubb84.proof.invariant_space import FLAG, FULL_RANK, Space, entries_within, space_of
from ubb84.proof.receiver_model import Model

DEPENDENT = 1e-9  # a row this near to the span of those before it follows from them


@dataclass(frozen=True, eq=False)
class Measurement:
    space: Space
    flags: Array  # (classes, length): the chance that a flag of each class is raised
    dark_free: Array  # (classes, length): each class before dark counts, if flags precede them
    observed: Array  # (classes, length): each class as Bob sees it
    sift: Array  # given that both chose a basis that gives key
    inequalities: Array  # inequalities·X ≥ limits
    limits: Array


@lru_cache(maxsize=64)
def _photon_elements(receiver: Povm) -> Array:
    blocks = (receiver.patterns(m).reshape(2, 16, -1) for m in range(receiver.cutoff + 1))
    return np.concatenate(list(blocks), axis=-1)


@lru_cache(maxsize=256)
def measurement(model: Model, rank: int) -> Measurement:
    """For a state of Alice's of that rank: the entries of the full rank's that it has."""
    if rank == FULL_RANK:
        return _of_full_rank(model)
    full, receiver = measurement(model, FULL_RANK), model.receiver
    space = space_of(model.classes, rank, receiver.cutoff, receiver.has_flags)
    kept = entries_within(space, full.space)
    return Measurement(
        space,
        full.flags.take(kept, axis=1),
        full.dark_free.take(kept, axis=1),
        full.observed.take(kept, axis=1),
        full.sift,
        full.inequalities.take(kept, axis=1),
        full.limits,
    )


def _of_full_rank(model: Model) -> Measurement:
    receiver, classes = model.receiver, model.classes
    space = space_of(classes, FULL_RANK, receiver.cutoff, receiver.has_flags)
    photons, raised = _photon_elements(receiver), space.flag_elements
    dark_free = space.rows(np.concatenate([photons, raised], axis=-1))
    flags = dark_free * (space.photons == FLAG)
    light = dark_free - flags

    p_dark, precede = model.trusted_dark_counts, model.flags_precede_dark_counts
    by_class, by_pattern = classes.dark_count_map(p_dark), dark_count_map(p_dark)
    noisy = [by_pattern @ photons.real, by_pattern @ raised if precede else raised]
    return Measurement(
        space,
        flags,
        dark_free,
        by_class @ dark_free if precede else by_class @ light + flags,
        space.sift(np.concatenate(noisy, axis=-1)),
        *inequalities(model, light, flags),
    )


def starting_state(model: Model, weights: Array, light: float, upper: Array) -> Array:
    """A diagonal state for the solver to start from: near the solution's size, never far below.

    `light` is about the chance of any click, and `upper` limits the chance of each class. Behind
    trusted loss, a flag of k clicks is smaller by η_det^k.
    """
    bob, classes = measurement(model, len(weights)), model.classes
    arrival, photons = min(1.0, light / model.eta_det), bob.space.photons
    each_click = min(1.0, (model.receiver.cutoff + 1) * model.eta_det)
    chances = arrival * each_click**classes.click_counts + upper * classes.clicks
    raised = chances @ bob.flags / len(classes.families)
    sizes = np.where(photons == 0, 1.0, np.where(photons == FLAG, raised, arrival) / 10)
    return weights @ bob.space.marginals[: len(weights)] * sizes


_relations: dict[Space, tuple[Array, Array]] = {}


def independent_classes(bob: Measurement) -> tuple[Array, Array]:
    """The classes whose exact rows say something new, and every class in terms of those.

    Returns their mask, and a matrix (classes, marginals + balances + those classes). The relations
    come from the symmetry and from what passing means, so they are found once for each space.
    """
    space, rows = bob.space, bob.dark_free
    if space not in _relations:
        fixed = np.vstack([space.marginals, space.balances])
        span, kept = np.linalg.qr(fixed.T)[0].T, np.zeros(len(rows), bool)
        # Rare classes first: as a difference of common ones they would lose their digits.
        clicks = space.classes.click_counts
        for index in np.argsort(-clicks, kind="stable")[: np.count_nonzero(clicks)]:
            rest = rows[index] - span @ rows[index] @ span
            if (norm := np.linalg.norm(rest)) > DEPENDENT:
                span, kept[index] = np.vstack([span, rest / norm]), True
        basis = np.vstack([fixed, rows[kept]])
        _relations[space] = kept, np.linalg.solve(basis @ basis.T, basis @ rows.T).T.round(9)
    return _relations[space]
