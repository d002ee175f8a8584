"""Prove one term along a line of settings that differ only in loss, or only in visibility.

A certificate's multipliers prove a bound at every point of the line, so most points need no solve
of their own. They need an upper estimate, to show that the borrowed bound is tight
(docs/proofs.md, "One certificate for many links").
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from math import comb
from typing import TypeVar

import numpy as np

from ubb84.arrays import Array
from ubb84.proof.photon_term import PhotonClaim, heights
from ubb84.proof.receiver_model import model_of
from ubb84.rates.terms import PROMISED_GAP, SolverOptions, Term, photon_task, prove
from ubb84.request.receivers import receiver_of
from ubb84.request.settings import Settings

K = TypeVar("K", bound=Hashable)

TIGHT = 0.4 * PROMISED_GAP  # of p_pass
SHORTEST = 4  # points that are worth a line
HOPELESS = 4 * TIGHT  # a corner of a hull this far above the planes ends the attempt


def _axes(settings: Settings) -> list[str]:
    """Trusted loss moves the detectors with η. Only along η does feasibility carry over."""
    moves_detectors = settings.trusted_loss > 0 and receiver_of(settings).trusts_detectors
    axes = [] if moves_detectors else ["eta"]
    if model_of(settings).fits_honest_data:
        axes.append("visibility")
    return axes


def lines_of(points: Mapping[K, tuple[Settings, int]]) -> list[tuple[str, list[K]]]:
    """Each axis with the keys along it, in rising order. A point is on the longer of its lines."""
    if len(points) < SHORTEST:
        return []
    through: dict[Hashable, list[K]] = defaultdict(list)
    options: dict[K, list[tuple[str, Hashable]]] = {}
    for key, (settings, n) in points.items():
        fields = {**vars(settings), "na": n, "f_ec": None}
        options[key] = [(axis, tuple({**fields, axis: None}.values())) for axis in _axes(settings)]
        for line in options[key]:
            through[line].append(key)
    chosen: dict[tuple[str, Hashable], list[K]] = defaultdict(list)
    for key, lines in options.items():
        if lines:
            chosen[max(lines, key=lambda line: len(through[line]))].append(key)
    return [
        (axis, [keys[i] for i in np.argsort([getattr(points[key][0], axis) for key in keys])])
        for (axis, _), keys in chosen.items()
        if len(keys) >= SHORTEST
    ]


def prove_line(links: Sequence[Settings], n: int, axis: str) -> tuple[list[Term], set[int]]:
    """The term of each link, and the places of those that were solved. `axis` rises along them."""
    if not links:
        return [], set()
    line, last = _Line(links, n, axis), len(links) - 1
    for end in sorted({0, last}):
        line.solve(end)
    line.span(0, last, checked=False)
    return [line.term(place) for place in range(len(links))], set(line.solved)


class _Line:
    def __init__(self, links: Sequence[Settings], n: int, axis: str) -> None:
        self.links, self.n, self.axis = links, n, axis
        claims = [PhotonClaim(link, n) for link in links]
        self.places = np.array([getattr(link, axis) for link in links])
        self.p_pass = np.array([claim.p_pass for claim in claims])
        self.limits = np.array([claim.limits for claim in claims]).transpose(1, 0, 2)
        self.solved: dict[int, Term] = {}
        self.lenders: list[Term] = []
        # At each place: the best bound, the lender that proves it, and the upper estimate.
        self.lower, self.upper = np.zeros(len(links)), self.p_pass.copy()
        self.lender = np.full(len(links), -1)

    def _proven_by(self, term: Term) -> Array:
        return heights(term._planes[:1], *self.limits)[:, 0] if term._planes else 0 * self.lower

    def _lend(self, term: Term) -> Term:
        proven = self._proven_by(term)
        if (better := proven > self.lower).any():
            self.lower[better], self.lender[better] = proven[better], len(self.lenders)
            self.lenders.append(term)
        return term

    def solve(self, place: int) -> Term:
        term = prove(photon_task(self.links[place], self.n), SolverOptions())
        self.solved[place] = self._lend(term)
        return term

    def term(self, place: int) -> Term:
        if place in self.solved:
            return self.solved[place]
        p_pass, upper = float(self.p_pass[place]), max(0.0, float(self.upper[place]))
        pa = min(float(self.lower[place]), upper, p_pass)
        lender = self.lenders[self.lender[place]] if pa > 0 else None
        proof, planes = (lender._proof, lender._planes) if lender else (None, ())
        gap = min(upper, p_pass) - pa
        return Term(self.n, pa, p_pass, gap, "ok", _proof=proof, _planes=planes)

    def span(self, first: int, last: int, *, checked: bool) -> None:
        """Settle the places between two solved ones. `checked`: the parent's estimate held."""
        inner, middle = np.arange(first + 1, last), (first + last) // 2
        if not len(inner):
            return
        estimate = self._estimate(first, last)
        upper = estimate if self._is_tight(estimate, inner) else None
        if upper is not None and self.n > 1:  # one photon's statistics are linear in either axis
            upper = self._hull(first, last) if self.axis == "eta" else upper if checked else None
        if upper is not None and self._is_tight(upper, inner):
            self.upper[inner] = upper[inner]
            return
        found = (self.solve(middle).pa or 0.0) - TIGHT * self.p_pass[middle] / 4
        held = estimate is not None and bool(found <= estimate[middle])
        self.span(first, middle, checked=held)
        self.span(middle, last, checked=held)

    def _is_tight(self, upper: Array | None, inner: Array) -> bool:
        return upper is not None and bool(
            (np.abs(upper - self.lower) <= TIGHT * self.p_pass)[inner].all()
        )

    def _fractions(self, first: int, last: int) -> Array:
        ends = self.places[[first, last]]
        return np.clip((self.places - ends[0]) / (ends[1] - ends[0]), 0, 1)

    def _estimate(self, first: int, last: int) -> Array | None:
        """From above, if what either end's certificate lacks is convex along the span."""
        ends = self.solved[first], self.solved[last]
        if any(end.status != "ok" for end in ends):
            return None
        along, estimates = self._fractions(first, last), []
        for proven in map(self._proven_by, ends):
            lacks = _most(ends[0]) - proven[first], _most(ends[1]) - proven[last]
            estimates.append(proven + (1 - along) * lacks[0] + along * lacks[1])
        return np.minimum(*estimates)

    def _hull(self, first: int, last: int) -> Array | None:
        """From above, by convexity alone. Between two losses the statistics are a mixture of the
        corners: those in which k of the photons see the one loss, and the rest the other."""
        n, low, high = self.n, self.links[first], self.links[last]
        if last - first <= n:  # solving the places costs no more
            return None
        corners = {0: _most(self.solved[first]), n: _most(self.solved[last])}
        for k in sorted(range(1, n), key=lambda k: abs(k - n / 2)):
            routes = ((low, n - k), (high, k))
            planes = [term._planes[0] for term in self.lenders]
            limits = PhotonClaim(low, n, routes=routes).limits
            known = heights(planes, *limits).max(initial=0) if planes else 0.0
            corner = self._lend(prove(photon_task(low, n, routes), SolverOptions()))
            corners[k] = _most(corner)
            if corner.status != "ok" or corners[k] - known > HOPELESS * corner.p_pass:
                return None
        along = self._fractions(first, last)
        shares = np.array([comb(n, k) * along**k * (1 - along) ** (n - k) for k in corners])
        return np.array(list(corners.values())) @ shares


def _most(term: Term) -> float:
    return (term.pa or 0.0) + (term.gap or 0.0)
