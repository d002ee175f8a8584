"""One link's rates against the loss under each model of the dark counts, as one job and record."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from ubb84.figures import palette
from ubb84.figures.grid_plots import Sample
from ubb84.figures.lookup import Lookup, vary
from ubb84.figures.loss_axis import GRID_DB, LossCurve, decibels_of, eta_of, refined_curve
from ubb84.figures.trusted_shares import Descent, solve_row, stored_row
from ubb84.rates.results import Result
from ubb84.request.settings import Settings

MODELS = tuple(palette.DASHES)
# The models agree at low loss, so this grid is not dense there.
LOSSES = (0, 0.5, 1, 2, 3, 4, 6, 9, *(loss for loss in GRID_DB if loss > 10))
DIFFERENT = 0.95  # of the trusted rate: below this, a model is seen to differ
TELLING = 0.7  # the share at which a difference is plain, and every model still has key
_KEPT = ("status", "rate", "alpha2", "leak", "baseline_rate", "baseline_alpha2")  # of a Result


@dataclass(frozen=True, eq=False)
class Comparison:
    """The trusted curve has a point wherever another has one."""

    curves: dict[str, LossCurve]

    def shares(self, model: str) -> dict[float, Sample]:
        """Of the trusted rate, by η."""
        trusted, shares = self.curves["trusted"].results, {}
        for eta, result in self.curves[model].results.items():
            whole = trusted[eta].rate
            share = result.rate / whole if whole and result.rate is not None else None
            shares[eta] = Sample(share, result.settings.slack if whole else 0.0)
        return shares

    def least_shares(self) -> dict[float, float]:
        """What the worst model keeps, at the losses of the grid that give a trusted key."""
        trusted, by_model = self.curves["trusted"].results, list(map(self.shares, MODELS))
        return {
            eta: min(shares.get(eta, Sample(None)).value or 0.0 for shares in by_model)
            for eta in map(eta_of, LOSSES)
            if trusted[eta].rate
        }

    def telling_eta(self) -> float | None:
        """An η at which the models plainly differ, if there is one."""
        least = self.least_shares()
        differing = [eta for eta in least if least[eta] < DIFFERENT]
        return min(differing, key=lambda eta: abs(least[eta] - TELLING), default=None)


def _trusted(lossless: Settings, losses: Sequence[float]) -> dict[float, Result]:
    solved = solve_row([vary(lossless, eta=eta_of(loss)) for loss in losses])
    return {loss: solution.result() for loss, solution in zip(losses, solved, strict=True)}


def _until_no_key(lossless: Settings, losses: Sequence[float]) -> dict[float, Result]:
    descent, found = Descent(lossless.na), {}
    for loss in sorted(losses):
        found[loss] = descent.solve(vary(lossless, eta=eta_of(loss))).result()
        if not found[loss].rate:
            break
    return found


@stored_row
def points_of_models(lossless: Settings) -> list[Any]:
    """For each of MODELS, the points of its curve. Each has an η, a slack, and the fields _KEPT."""
    curves, solved = {}, set()
    for model in MODELS[1:]:
        link = vary(lossless, dark_counts=model)
        curves[model] = refined_curve(partial(_until_no_key, link), LOSSES)
        solved |= {round(float(decibels_of(eta)), 3) for eta in curves[model].results}
    curves["trusted"] = refined_curve(partial(_trusted, lossless), sorted({*LOSSES, *solved}))
    return [
        [
            {"eta": eta, "slack": result.settings.slack} | {n: getattr(result, n) for n in _KEPT}
            for eta, result in curves[model].results.items()
        ]
        for model in MODELS
    ]


def _result(link: Settings, eta: float, slack: float, **kept: Any) -> Result:
    return Result(**kept, solve_seconds=0.0, terms=(), settings=vary(link, eta=eta, slack=slack))


def _comparison(lookup: Lookup, lossless: Settings) -> Comparison | None:
    if (stored := lookup.call(points_of_models, lossless)) is None:
        return None
    curves = {}
    for model, points in zip(MODELS, stored, strict=True):
        link = vary(lossless, dark_counts=model)
        curves[model] = LossCurve({each["eta"]: _result(link, **each) for each in points}, True)
    return Comparison(curves)


def comparison_of(lookup: Lookup, settings: Settings) -> Comparison | None:
    return lookup.figure(_comparison, vary(settings, eta=1, dark_counts="trusted"))[0]
