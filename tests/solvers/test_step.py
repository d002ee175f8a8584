"""The compiled step, on problems of many shapes whose minimum has a closed form."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from ubb84.solvers import certify, compiled_step, feasibility, interior_point
from ubb84.solvers.entropy import objective
from ubb84.solvers.packed_matrices import pack
from ubb84.solvers.problem import SCALAR, Group, Problem, layout_of


def coherence(error):
    """The least of Σ_p D(H_p ‖ H̄) for a qubit and its phase flip: 2(1 − h(error))."""
    return 2 * (1 + error * np.log2(error) + (1 - error) * np.log2(1 - error))


def hidden_qubit(copies, errors=(0.1, 0.1), clicks=1.0):
    """A qubit of weight `clicks`, spread over a block of size 2·copies, beside a vacuum."""
    size = 2 * copies
    turn = np.linalg.qr(np.random.default_rng(copies).normal(size=(size, size)))[0]
    pieces = turn.reshape(copies, 2, size)
    kraus = tuple((p, 0, np.diag([1, (-1) ** p]) @ k) for p in (0, 1) for k in pieces)
    wrong = sum(k.T @ np.array([[0.5, -0.5], [-0.5, 0.5]]) @ k for k in pieces)
    identity = pack(np.eye(size))
    return Problem(
        layout=layout_of((Group((size,), kraus), SCALAR)),
        sift=np.ones(2),
        cost=np.zeros(len(identity) + 1),
        rows=np.array([[*identity, 1], [*identity, 0], [*pack(wrong), 0]]),
        lower=np.array([1 + clicks, clicks, clicks * errors[0]]),
        upper=np.array([1 + clicks, clicks, clicks * errors[1]]),
        start=np.append(identity * clicks / size, 1),
        repairs=np.array([[1.0, 0, 0]]),
        ceiling=2 * clicks,
    )


def assert_solved(problem, least):
    bound = interior_point.minimise(problem)
    assert least - 1e-5 * problem.ceiling <= bound.value <= least
    assert objective(problem, bound.point) == pytest.approx(least, abs=1e-5 * problem.ceiling)


@pytest.fixture(params=["plain", "fastest"])
def each_build(request, monkeypatch):
    if request.param == "plain":
        plain = compiled_step.load("plain")
        monkeypatch.setattr(compiled_step, "library", lambda: plain)


@pytest.mark.slow
@pytest.mark.parametrize("copies", [1, 2, 3, 4, 9])
@pytest.mark.parametrize(
    ("errors", "worst"), [((0.1, 0.1), 0.1), ((0.02, 0.2), 0.2), ((0.7, np.inf), 0.7)]
)
def test_blocks_of_any_size_with_exact_boxed_or_open_rows(each_build, copies, errors, worst):
    assert_solved(hidden_qubit(copies, errors), coherence(worst))


def test_rare_clicks_need_no_repair_at_the_price_of_the_vacuum():
    assert_solved(hidden_qubit(2, clicks=1e-7), 1e-7 * coherence(0.1))
    problem = hidden_qubit(2, clicks=1e-3)  # a gap below the certificate's margin on M
    assert interior_point.minimise(problem, tolerance=1e-9).gap <= 1e-9 * problem.ceiling


def test_a_row_may_be_homogeneous():
    problem = hidden_qubit(2)
    problem.rows[2] -= 0.1 * problem.rows[1]
    problem.lower[2] = problem.upper[2] = 0
    assert_solved(problem, coherence(0.1))


def test_a_group_that_never_passes_sifting_adds_nothing():
    problem = hidden_qubit(2)
    assert_solved(replace(problem, sift=np.zeros(2), cost=problem.rows[2]), 0.1)


@pytest.mark.parametrize("rows", [1, 7, 8, 9, 16, 41])
def test_any_count_of_rows_gives_the_least_eigenvalues(each_build, rows):
    generator = np.random.default_rng(rows)
    costs = generator.normal(size=(rows, 3, 3))
    costs = costs @ costs.mT
    traces = np.kron(np.eye(rows), pack(np.eye(3)))
    mixed = np.eye(rows) + generator.uniform(size=(rows, rows)) / rows
    problem = Problem(
        layout=layout_of((Group((3,)),) * rows),
        sift=np.zeros(0),
        cost=pack(costs).ravel(),
        rows=mixed @ traces,
        lower=mixed.sum(axis=1),
        upper=mixed.sum(axis=1),
        start=traces.sum(axis=0),
        repairs=np.linalg.inv(mixed),
        ceiling=float(rows),
    )
    assert_solved(problem, np.linalg.eigvalsh(costs)[:, 0].sum())


def test_the_least_widening_of_an_impossible_error_rate(each_build):
    widths = np.array([0, 0, 1.0])
    fitting, impossible = (
        feasibility.decide(hidden_qubit(3, (error, error)), widths) for error in (0.3, 1.25)
    )
    assert (fitting.feasible, impossible.feasible) == (True, False)
    assert impossible.proof is not None
    assert 0.25 <= impossible.widening <= 0.251


def test_threads_do_not_disturb_each_other():
    problems = [hidden_qubit(copies) for copies in (2, 5, 9, 3)] * 2
    alone = [bound.value for bound in map(interior_point.minimise, problems)]
    with ThreadPoolExecutor(4) as pool:
        together = pool.map(lambda problem: interior_point.minimise(problem).value, problems)
        assert list(together) == alone


@pytest.mark.parametrize("name", ["sift", "cost", "rows", "lower", "upper", "start"])
def test_numbers_that_are_not_finite_prove_nothing(name):
    problem = hidden_qubit(2)
    spoilt = replace(problem, **{name: getattr(problem, name) * np.nan})
    assert interior_point.minimise(spoilt).witness is None


def test_a_point_that_is_not_finite_proves_nothing():
    problem = hidden_qubit(1)
    y = interior_point.minimise(problem).witness.multipliers
    with np.errstate(all="ignore"):
        assert certify.certify(problem, problem.start * np.nan, y + 1) is None


@pytest.mark.parametrize("name", ["sift", "cost", "start", "upper", "log_weights"])
def test_an_array_of_the_wrong_shape_never_reaches_c(name):
    with pytest.raises(ValueError, match=name):
        interior_point.minimise(replace(hidden_qubit(2), **{name: np.ones(1)}))


def test_logarithms_and_kraus_operators_must_fit_their_groups():
    problem = hidden_qubit(2)
    with pytest.raises(ValueError, match="log_weights"):
        interior_point.minimise(replace(problem, log_weights=problem.start))
    with pytest.raises(ValueError, match="Kraus"):
        Group((3,), ((0, 0, np.eye(2)),))


def test_a_missing_build_says_how_to_make_it():
    with pytest.raises(ImportError, match="pip install"):
        compiled_step.load("absent")
