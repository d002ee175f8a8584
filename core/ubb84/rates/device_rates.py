"""The asymptotic rate of real devices and other protocols: a plan's scores as λ → 0.

By Jensen's inequality, scores that are valid at any λ have a mean below the entropy. Here only the
signal's kept rounds count as key, and each intensity has the same share (docs/devices.md).
"""

import time
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from ubb84.arrays import Array
from ubb84.optics.honest_link import HonestLink
from ubb84.optics.link_statistics import equivocation
from ubb84.optics.protocol import RIGHT, WRONG, Protocol, protocol_of
from ubb84.proof.best_scores import Proposal, best_scores, charge, shortfall
from ubb84.proof.phase_errors import Conditions
from ubb84.proof.tuning import first_tuning, tuning_bounds, tuning_of
from ubb84.rates.confidence_limits import limit
from ubb84.rates.phase_scores import proven
from ubb84.rates.results import Result, net_rate, status_of
from ubb84.rates.terms import PROMISED_GAP, Term
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import MEMORIES, Settings, keys_from_both_bases, without
from ubb84.request.spec import SettingError
from ubb84.solvers.blas_threads import one_blas_thread
from ubb84.tables.class_counts import kept_of

LAMBDA, REFUTING_LAMBDA = 1e-9, 1e-3
CLASS_SHARE, LEAK_SHARE = 0.85, 0.15  # of ε
RAREST = 1e-13  # of all clicks: the least weight of a class, which keeps its score finite
MARGIN = 1e-12  # of the parts of a sum, for their rounding
STEP, MOST_SOLVES = 1e-6, 40


@dataclass(frozen=True, eq=False)
class ChanceLimits:
    """On the chance of each class, for a pulse of each intensity."""

    lower: Array  # (intensities, click classes)
    upper: Array
    kept: Array | None  # upper ones on the signal's right and wrong kept bits, if they are known

    @property
    def leak(self) -> float:
        if self.kept is not None:
            return float(equivocation(*self.kept))
        wrong = self.upper[0, WRONG] / (self.upper[0, WRONG] + self.lower[0, RIGHT])
        wrong = min(wrong, 0.5)
        return float(kept_of(self.upper)[0] * equivocation(wrong, 1 - wrong))


def limits_of_counts(
    clicks: Array, sent: Array, rounding: Array, kept_errors: float | None, epsilon: float
) -> ChanceLimits:
    """They hold together except with the chance ε, for any `sent` within its rounding."""

    def widest(hits: Array, rounds: Array, off: Array, tail: float, upper: bool) -> Array:
        ends = [limit(hits / n, n, tail, upper=upper) for n in (rounds - off, rounds, rounds + off)]
        return np.max(ends, axis=0) if upper else np.min(ends, axis=0)

    of_classes = clicks, sent[:, None], rounding[:, None], epsilon * CLASS_SHARE / (2 * clicks.size)
    kept = None
    if kept_errors is not None:
        bits = np.array([kept_of(clicks)[0] - kept_errors, kept_errors])
        kept = widest(bits, sent[0], rounding[0], epsilon * LEAK_SHARE / 2, True)
    return ChanceLimits(widest(*of_classes, False), widest(*of_classes, True), kept)


def even_protocol(settings: Settings, intensities: tuple[float, ...]) -> Protocol:
    if settings.slack:
        raise SettingError("slack must be 0 with tolerances or another protocol")
    return protocol_of(settings, intensities, np.full(len(intensities), 1 / len(intensities)))


def _solve(
    settings: Settings, protocol: Protocol, limits: ChanceLimits, points: Array, refuting: bool
) -> tuple[Conditions, Proposal]:
    """For a stack of tunings. In `refuting`, no round counts as key."""
    lam, credited = (REFUTING_LAMBDA, 0) if refuting else (LAMBDA, 1)
    stack = Protocol(*(np.tile(values, (len(points), 1)) for values in vars(protocol).values()))
    tuning = tuning_of(settings, stack, np.full(len(points), lam), points)
    conditions, count = Conditions(settings, stack, tuning, credited), len(protocol.shares)
    upper = limits.upper + RAREST * limits.upper.sum()
    widths = None if limits.lower is limits.upper else (limits.upper - limits.lower) / count
    return conditions, best_scores(conditions, upper / count, widths=widths)


def _worst(limits: ChanceLimits, scores: Array, charged: float) -> float:
    """The least mean score for each signal pulse, rounded down."""
    parts = np.minimum(limits.lower * scores, limits.upper * scores)
    return float(parts.sum() - MARGIN * np.abs(parts).sum() - len(parts) * charged * (1 + MARGIN))


def _best_tuning(settings: Settings, protocol: Protocol, limits: ChanceLimits) -> Array:
    """The search proves nothing: its answer is solved again."""
    tests, unit = limits.upper[0, [RIGHT, WRONG]] + 1e-300, kept_of(limits.upper)[0]
    bounds = np.array(tuning_bounds(settings))
    tried: list[tuple[float, Array]] = []

    def loss(point: Array) -> tuple[float, Array]:
        points = point + STEP * np.eye(len(point) + 1, len(point), -1)
        conditions, found = _solve(settings, protocol, limits, points, refuting=False)
        value = _worst(limits, found.scores, charge(conditions, found)[0])
        tried.append((value - len(limits.upper) * found.gap, point.copy()))
        taken = len(limits.upper) * shortfall(conditions, found)
        return -tried[-1][0] / unit, (taken[1:] - taken[0]) / (STEP * unit)

    start = np.clip(first_tuning(settings, tests[1] / tests.sum()), *bounds.T)
    options = {"maxfun": MOST_SOLVES, "ftol": 1e-8, "gtol": 1e-6}
    with one_blas_thread():
        minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return max(tried, key=lambda pair: pair[0])[1]


def _term(
    settings: Settings, protocol: Protocol, limits: ChanceLimits, point: Array, *, refuting: bool
) -> tuple[float, float, dict[str, object] | None]:
    """The proven mean score, the solver's gap, and the proof."""
    conditions, found = _solve(settings, protocol, limits, point[None], refuting)
    sound, lam = proven(conditions, found), float(conditions.tuning.lam[0])
    proof = sound.proof and {**sound.proof, "lambda": lam, "scores": sound.scores.tolist()}
    return _worst(limits, sound.scores, sound.charge), len(limits.upper) * found.gap, proof


def refutation(settings: Settings, protocol: Protocol, limits: ChanceLimits) -> Term | None:
    """With no entropy, the mean score of every attack is at most 0. Limits with more fit none."""
    settings = without(settings, MEMORIES)
    point = np.array(first_tuning(settings, 0.1))
    mean, _, proof = _term(settings, protocol, limits, point, refuting=True)
    passes = float(kept_of(limits.upper)[0])
    return Term(None, None, passes, None, "infeasible", _proof=proof) if mean > 0 else None


def device_term(settings: Settings, protocol: Protocol, limits: ChanceLimits) -> Term:
    started, passes = time.perf_counter(), float(kept_of(limits.upper)[0])
    if not passes:
        return Term(None, 0.0, 0.0, 0.0, "ok")
    settings = without(settings, MEMORIES)
    point = _best_tuning(settings, protocol, limits)
    mean, gap, proof = _term(settings, protocol, limits, point, refuting=False)
    status = "failed" if proof is None else "ok" if gap <= PROMISED_GAP * passes else "loose"
    pa, seconds = min(max(mean, 0.0), passes * (1 - MARGIN)), time.perf_counter() - started
    return Term(None, pa, passes, min(gap, passes), status, seconds, _proof=proof if pa else None)


def device_result(
    settings: Settings, alpha2: float, decoys: tuple[float, ...], pulses: int | None
) -> Result:
    """Of a simulated link. With `pulses`, on the intervals that so many would typically give."""
    started = time.perf_counter()
    link, factor = _with_a_key_basis(without(settings, MEMORIES))
    protocol = even_protocol(link, (alpha2, *(decoy for decoy in decoys if decoy != alpha2)))
    honest, count = HonestLink(link).chances(protocol), len(protocol.shares)
    chances, errors = count * honest.classes, count * float(honest.kept_errors[0])
    limits = ChanceLimits(chances, chances, np.array([kept_of(chances)[0] - errors, errors]))
    if pulses is not None:
        sent, epsilon = np.full(count, float(pulses)), SPECS["epsilon"].default
        limits = limits_of_counts(pulses * chances, sent, 0 * sent, pulses * errors, epsilon)
    term = device_term(link, protocol, limits)
    assert term.pa is not None and term.gap is not None
    term = replace(term, pa=factor * term.pa, p_pass=factor * term.p_pass, gap=factor * term.gap)
    net = float(net_rate(np.array(term.pa), np.array(settings.f_ec * factor * limits.leak)))
    return Result(
        status=status_of(net),
        rate=max(0.0, net),
        alpha2=alpha2,
        leak=factor * limits.leak,
        solve_seconds=time.perf_counter() - started,
        terms=(term,),
        settings=settings,
        decoys=decoys,
        pulses=pulses,
    )


def _with_a_key_basis(settings: Settings) -> tuple[Settings, int]:
    """And a factor for the rate. Without any chance given, the bases are even. If both can give
    key, the tests of an infinite key are free: it is twice the rate of testing half the rounds."""
    if settings.key_basis is not None or settings.test_share is not None:
        return settings, 1
    if keys_from_both_bases(settings):
        return replace(settings, test_share=0.5), 2
    return replace(settings, key_basis=0.5), 1
