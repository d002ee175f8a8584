"""The reduced problems against the paper's literal matrices, on random invariant states."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from paper_outcomes import OUTCOMES
from ubb84 import Settings
from ubb84.optics.click_patterns import (
    CROSS_CLICKS,
    MIDDLE,
    OUTER,
    SWAPPED,
    dark_count_map,
)
from ubb84.optics.three_slot import ThreeSlot
from ubb84.proof.flag_bounds import least_probability
from ubb84.proof.invariant_space import FLAG, blocks_of
from ubb84.proof.receiver_model import model_of
from ubb84.proof.squashed_measurement import independent_classes, measurement
from ubb84.request.settings import basis_chances, sifting
from ubb84.solvers.entropy import objective
from ubb84.solvers.packed_matrices import pack
from ubb84.solvers.problem import Problem, layout_of

TO_X = np.array([[(-1j) ** (q * x) for q in range(4)] for x in range(4)]) / 2  # ⟨x|q⟩


def random_positive(generator, size):
    root = generator.normal(size=(size, size)) + 1j * generator.normal(size=(size, size))
    return root @ root.conj().T / size**2


class Literal:
    """Bob's squashed space written out: his photon blocks, and then 28 flags if he has any."""

    def __init__(self, settings, eta_det=1.0):
        self.settings, self.model = settings, model_of(settings, eta_det)
        self.photons = range(self.model.receiver.cutoff + 1)
        self.flags = OUTCOMES if settings.slots == "all" else ()
        self.sizes = [m + 1 for m in self.photons] + [1] * len(self.flags)
        self.light = sum(self.sizes) - len(self.flags)

    def on_flags(self, move):
        moved = [self.flags.index(flag if flag[0] is None else move(*flag)) for flag in self.flags]
        return np.eye(len(self.flags))[:, moved]

    def invariant_state(self, generator, rank):
        """On Alice's q ⊗ Bob, with his bases chosen evenly."""
        size = sum(self.sizes)
        pinch = block_diag(*(np.ones((n, n)) for n in self.sizes))
        support = np.outer(*[np.arange(4) < rank] * 2)
        state = random_positive(generator, 4 * size) * np.kron(support, pinch)
        j = np.concatenate([np.arange(m + 1) for m in self.photons])
        quarter = self.on_flags(lambda b, k: (1 - b, SWAPPED[k] if b else k))
        turn = np.kron(np.diag(1j ** np.arange(4)), block_diag(np.diag((-1j) ** j), quarter))
        mirror = self.on_flags(lambda b, k: (b, SWAPPED[k] if b else k))
        mirror = np.kron(np.eye(4), block_diag(np.eye(self.light), mirror))
        steps = range(0, 4, 1 if self.settings.key_basis is None else 2)
        turns = [np.linalg.matrix_power(turn, step) for step in steps]
        state = sum(u @ state @ u.conj().T for u in turns)
        state = state + mirror @ state.conj() @ mirror.T
        return (state / np.trace(state).real).reshape(4, size, 4, size)

    def packed(self, state, space):
        parts, at = [], 0
        for cell in space.cells:
            orbit = 1
            if cell.flag:
                at = self.light + self.flags.index(cell.flag)
                orbit = len(space.classes.symmetry.turns) // cell.sectors
            for q, j in blocks_of(cell.size, cell.sectors, space.rank):
                phases = 1j ** (cell.twist * q)
                block = state[q[:, None], at + j[:, None], q, at + j] * np.outer(
                    phases.conj(), phases
                )
                assert_allclose(block.imag, 0, atol=1e-15)
                parts.append(orbit * pack(block.real))
            at += cell.size
        return np.concatenate(parts)

    def real_state(self, state):
        """On Alice's x ⊗ Bob, with the bases as likely as they are."""
        bases = basis_chances(self.settings)
        alice = np.sqrt(2 * np.tile(bases, 2))[:, None] * TO_X
        bob = np.sqrt([1] * self.light + [1 if b is None else 2 * bases[b] for b, _ in self.flags])
        return np.einsum("xq,qarb,yr,a,b->xayb", alice, state, alice.conj(), bob, bob)

    def povm(self):
        model, bases = self.model, basis_chances(self.settings)
        dark = dark_count_map(model.trusted_dark_counts)
        flags = np.eye(28, len(self.flags))
        if model.flags_precede_dark_counts:
            for (i, (b, k)), (j, (c, lit)) in product(enumerate(OUTCOMES), repeat=2):
                flags[i, j] = dark[k, lit] * (
                    1 if b == c else 0 if None not in (b, c) or b is None else bases[b]
                )
        light = [np.einsum("kl,blij->bkij", dark, model.receiver.patterns(m)) for m in self.photons]
        return np.array(
            [
                block_diag(
                    *(p[0, k] if b is None else bases[b] * p[b, k] for p in light), np.diag(row)
                )
                for (b, k), row in zip(OUTCOMES, flags, strict=True)
            ]
        )


def relative_entropy_of_g_and_z(state, povm, key_bases):
    """D(G(ρ) ‖ Z(G(ρ))) from the paper's Kraus operators, one announcement at a time."""

    def entropy(matrix):
        values = np.linalg.eigvalsh(matrix)
        return -values[values > 1e-300] @ np.log2(values[values > 1e-300])

    total = 0
    for basis in key_bases:
        passing = sum(
            p for p, (b, k) in zip(povm, OUTCOMES, strict=True) if b == basis and k & MIDDLE
        )
        values, vectors = np.linalg.eigh(passing)
        root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.conj().T
        kraus = np.kron(np.vstack([np.diag(np.eye(4)[x]) for x in (basis, basis + 2)]), root)
        g = kraus @ state.reshape(len(kraus[0]), -1) @ kraus.conj().T
        half = len(g) // 2
        total += entropy(g[:half, :half]) + entropy(g[half:, half:]) - entropy(g)
    return total


@pytest.mark.slow
@pytest.mark.parametrize("key_basis", [None, 0.8])
@pytest.mark.parametrize(
    ("rank", "eta_det", "changes"),
    [
        (2, 1, {}),
        (3, 0.6, {"flag_bound": "sharp"}),
        (4, 1, {}),
        (4, 1, {"nb": 1, "dark_counts": "untrusted"}),
        (4, 0.3, {"nb": 6, "dark_counts": "bounded", "flag_bound": "sharp"}),
        (2, 1, {"slots": "middle"}),
        (4, 1, {"slots": "middle"}),
    ],
)
def test_reduced_objective_and_rows_equal_the_literal_ones(rank, eta_det, changes, key_basis):
    settings = Settings(kappa_bob=0.37, p_dark=0.01, key_basis=key_basis, **changes)
    literal = Literal(settings, eta_det)
    model, povm = literal.model, literal.povm()
    bob, classes = measurement(model, rank), model.classes
    even = literal.invariant_state(np.random.default_rng(rank), rank)
    x, state = literal.packed(even, bob.space), literal.real_state(even)

    nothing = np.zeros(0)
    sift = sifting(settings) * bob.sift
    problem = Problem(layout_of(bob.space.groups), sift, 0 * x, *[nothing] * 5, 1.0)
    expected = relative_entropy_of_g_and_z(state, povm, (0, 1) if key_basis is None else (0,))
    assert objective(problem, x) == pytest.approx(expected, rel=1e-9)

    def on_alice(matrix):  # the rows of a marginal
        return [
            *matrix.diagonal()[:rank],
            *(2 * matrix.diagonal(2)[: rank - 2] if key_basis else []),
        ]

    assert_allclose(bob.space.marginals @ x, on_alice(np.einsum("qbrb->qr", even)), atol=1e-14)

    # Each outcome's joint probability is its class's, shared out and weighed by the bases.
    joint, seen = np.einsum("kab,xbxa->xk", povm, state).real, bob.observed @ x
    bases = basis_chances(settings)
    for phase, (k, (basis, pattern)) in product(range(4), enumerate(OUTCOMES)):
        index = classes.members[:, phase, basis or 0, pattern] > 0
        chances = 2 * bases[phase % 2] * (1 if basis is None else 2 * bases[basis])
        share = (seen / classes.slack_widths)[index].sum()
        assert joint[phase, k] == pytest.approx(chances * share, abs=1e-14)
    if settings.slots == "middle":
        assert len(bob.inequalities) == len(bob.space.balances) == 0
        return

    flags = np.einsum("qbrb->bqr", even)[literal.light :]
    sides = [
        sum(
            f * (1 - 2 * b)
            for f, (b, k) in zip(flags, OUTCOMES, strict=True)
            if b is not None and k & OUTER == outer
        )
        for outer in ((0, 1, 8, 9) if key_basis else ())
    ]
    assert_allclose(
        bob.space.balances @ x, np.ravel([on_alice(side) for side in sides]), atol=1e-14
    )

    # The paper's weight bound, multiplied out, for each of Alice's bases.
    noisy = ThreeSlot(0.37, model.trusted_dark_counts, eta_det)
    vacuum, least = (least_probability(noisy, CROSS_CLICKS, m) for m in (0, settings.nb + 1))
    rows = bob.inequalities.reshape(len(classes.families), -1, len(x))
    for phase, (family, own) in enumerate(zip(classes.families, rows, strict=True)):
        cross, total = seen @ (family * CROSS_CLICKS[classes.pattern]), seen @ family
        weight = 4 * (TO_X[phase] @ flags.sum(axis=0) @ TO_X[phase].conj()).real
        margin = (1 - model.noise_weight) * (cross - vacuum * total) - (least - vacuum) * weight
        assert own[0] @ x == pytest.approx(margin, rel=1e-9)


@pytest.mark.parametrize("key_basis", [None, 0.8])
@pytest.mark.parametrize("slots", ["all", "middle"])
@pytest.mark.parametrize("rank", [2, 3, 4])
def test_a_class_without_a_row_follows_from_those_with_one(rank, slots, key_basis):
    for kappa, bound in ((1, "sharp"), (0.01, "paper")):
        link = Settings(
            kappa=kappa, p_dark=0.01, key_basis=key_basis, slots=slots, flag_bound=bound
        )
        bob = measurement(model_of(link, 0.5), rank)
        kept, relations = independent_classes(bob)
        rows = bob.dark_free if bound == "sharp" else bob.observed  # as exact statistics have them
        basis = np.vstack([bob.space.marginals, bob.space.balances, rows[kept]])
        assert np.linalg.matrix_rank(basis) == len(basis)
        assert_allclose(relations @ basis, rows, atol=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize("dark_counts", ["trusted", "untrusted", "bounded"])
@pytest.mark.parametrize(("nb", "eta_det"), [(1, 1), (2, 0.4), (4, 1), (4, 0.05)])
def test_physical_states_beyond_the_cutoff_satisfy_every_flag_inequality(dark_counts, nb, eta_det):
    generator = np.random.default_rng(nb)
    link = Settings(kappa=0.3, p_dark=0.01, dark_counts=dark_counts, flag_bound="sharp", nb=nb)
    model = model_of(link, eta_det)
    bob, d = measurement(model, 4), model.noise_weight
    # The inequalities see only how likely each class of flag is.
    by_class = np.linalg.lstsq(bob.flags.T, (bob.inequalities * (bob.space.photons == FLAG)).T)[0]
    least_margin = np.inf
    for photons in range(nb + 1, 11):
        patterns = model.receiver.patterns(photons)
        elements = np.tensordot(model.classes.members[:, 0], patterns, 2) / 2
        worst = np.linalg.eigh(np.tensordot(by_class.T, elements, 1))[1][..., 0]
        states = [random_positive(generator, photons + 1) for _ in range(20)]
        for state in [*states, *(np.outer(v, v.conj()) for v in worst)]:
            flags = np.einsum("kab,ba->k", elements, state).real / np.trace(state).real
            if d:  # with chance d, dark counts come on top
                flags = model.classes.dark_count_map(model.p_dark) @ flags
            least_margin = min(least_margin, (flags @ by_class - bob.limits).min())
    assert least_margin > -1e-13
    assert d or least_margin < 1e-10  # and some state meets one exactly
