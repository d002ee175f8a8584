"""Problems with logarithms, against the closed form of an exponentially tilted distribution."""

import numpy as np
import pytest

from ubb84.solvers import certify, interior_point
from ubb84.solvers.problem import SCALAR, Problem, layout_of


def tilted(q, cost, scale):
    """min cost·ν + D(q‖ν)/scale over distributions ν, whose least is at ν = q/(t + scale·cost)."""
    count, weights = len(q), q / scale
    ties = np.hstack([np.eye(count), -scale * np.eye(count)])
    limits = np.eye(count + 1)[-1]
    problem = Problem(
        layout=layout_of((SCALAR,) * (2 * count)),
        sift=np.zeros(0),
        cost=np.concatenate([cost, np.ones(count)]),
        rows=np.vstack([ties, np.repeat([1.0, 0], count)]),
        lower=limits,
        upper=limits,
        start=np.concatenate([q, weights]),
        repairs=limits[None],
        ceiling=float(cost @ q),
        log_weights=np.concatenate([np.zeros(count), weights]),
    )
    shift = 0.0  # (t − 1)/scale, from Σ ν = 1
    for _ in range(100):
        share = q / (1 + scale * (cost + shift))
        shift = -(share @ cost) / share.sum()
    return problem, weights @ np.log1p(scale * (cost + shift)) - shift, share


@pytest.mark.parametrize("scale", [0.14, 1e-3, 1e-8])
@pytest.mark.parametrize("clicks", [0.5, 1e-3, 1e-7])
def test_the_bound_meets_the_closed_form(scale, clicks):
    q = clicks * np.array([0, 0.6, 0.3, 0.1, 1e-6, 1e-12])
    q[0] = 1 - q.sum()
    problem, least, frequencies = tilted(q, np.array([0, 1, 0.2, 0, 3, 0.5]), scale)
    bound = interior_point.minimise(problem)
    assert least - 1e-5 * problem.ceiling <= bound.value <= least
    assert bound.gap <= 1e-5 * problem.ceiling
    assert bound.point[:4] == pytest.approx(frequencies[:4], rel=1e-3)
    entries, weights = problem.logarithmic
    linear = problem.cost.copy()
    linear[entries] -= 1
    excess = (bound.point[entries] - weights) / weights
    reached = linear @ bound.point + weights @ (excess - np.log1p(excess))
    assert reached == pytest.approx(least, abs=1e-4 * problem.ceiling)


def test_any_multipliers_certify_only_a_true_bound():
    problem, least, _ = tilted(np.array([0.5, 0.3, 0.2]), np.array([0, 1, 0.2]), 0.1)
    generator = np.random.default_rng(3)
    proofs = [
        certify.certify(problem, problem.start, size * generator.normal(size=4))
        for size in np.geomspace(0.01, 100, 60)
    ]
    assert None in proofs  # a logarithm was left without a positive cost
    assert max(proof[0] for proof in proofs if proof) <= least
