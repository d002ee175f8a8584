"""Work out the rows of a sweep. This runs in the workers."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

from ubb84.rates.api import check_decoy_options, key_rate
from ubb84.rates.results import Result, worst_gap
from ubb84.rates.solution import solutions
from ubb84.rates.terms import Method
from ubb84.settings import (
    DEVICE_SETTINGS,
    LABORATORY_SETTINGS,
    PLAN_OPTIONS,
    SETTING_NAMES,
    SPECS,
    SettingError,
)
from ubb84.sweeps.grid import Point
from ubb84.units import alpha2_of
from ubb84.version import __version__

Row = dict[str, Any]
_FIRST_COLUMNS = (
    *(name for name in SETTING_NAMES if name not in LABORATORY_SETTINGS),
    *("decoys", "pulses", "alpha2", "status", "rate", "leak", "baseline_rate", "baseline_alpha2"),
    *("bounded_rate", "least_slack", "relative_gap", "notes", "version"),
    *(name for name in LABORATORY_SETTINGS if name not in DEVICE_SETTINGS),
)
COLUMNS = (*_FIRST_COLUMNS, *DEVICE_SETTINGS)
PLAN_COLUMNS = (
    *_FIRST_COLUMNS,
    *("block", "length", "baseline_length", "shares", "lambda", *PLAN_OPTIONS, "bits_per_second"),
    *DEVICE_SETTINGS,
)


@dataclass(frozen=True)
class Options:
    """What all points share."""

    decoys: tuple[float, ...] | None
    optimise_decoys: bool
    method: Method
    shares: tuple[float, ...] | None = None
    decoys_are_mu: bool = False

    def decoys_at(self, point: Point) -> tuple[float, ...] | None:
        if self.decoys is None or not self.decoys_are_mu:
            return self.decoys
        return tuple(alpha2_of(mu, point.settings.kappa) for mu in self.decoys)


def options_of(
    grid: list[Point],
    decoys: Iterable[float] | None,
    shares: Iterable[float] | None,
    optimise_decoys: bool,
    method: Method,
) -> Options:
    """Refuses, before any work, what does not go with this kind of key."""
    first = grid[0]
    if first.block is None:
        given = {"shares": shares, **{name: getattr(first, name) for name in PLAN_OPTIONS}}
        if unused := [name for name, value in given.items() if value is not None]:
            raise SettingError(f"{unused[0]} needs a block: {SPECS['block'].range}")
        chosen, _ = check_decoy_options(decoys, first.pulses, optimise_decoys, method)
        return Options(chosen, optimise_decoys, method)
    if first.pulses is not None or optimise_decoys or method != Method():
        raise SettingError(
            "block does not go with pulses, optimise_decoys or the solver's options; a plan "
            "optimises the decoys if none are given"
        )
    from ubb84.finite.request import choices_of

    choices = choices_of(None, decoys, shares, None)
    return Options(choices.decoys, False, method, choices.shares)


def columns_of(point: Point) -> tuple[str, ...]:
    return COLUMNS if point.block is None else PLAN_COLUMNS


def _listed(values: Iterable[float]) -> str:
    return " ".join(f"{value:.12g}" for value in values)


def _row(result: Result) -> Row:
    report = result.to_dict()
    return {
        **{name: report.get(name) for name in COLUMNS},
        **report["settings"],
        "decoys": result.decoys and _listed(result.decoys),
        "least_slack": result.infeasibility and result.infeasibility.least_slack,
        "relative_gap": worst_gap(result),
        "notes": " ".join(result.notes),
    }


def _plan_row(point: Point, options: Options) -> Row:
    from ubb84.finite.planning import plan  # SciPy's optimisers load slowly

    given = {name: value for name, value in point._asdict().items() if value is not None}
    found = plan(
        **given, slots=point.settings.slots, decoys=options.decoys_at(point), shares=options.shares
    )
    report, baseline = found.to_dict(), found.baseline_length
    return {
        **{name: report.get(name) for name in PLAN_COLUMNS},
        **asdict(point.settings),
        "key_basis": found.key_basis,
        "decoys": _listed(found.decoys),
        "shares": _listed(found.shares),
        "leak": found.budget.error_correction / (point.settings.f_ec * found.block),
        "baseline_rate": baseline and baseline / found.block,
        "notes": " ".join(found.notes),
    }


def failed_row(point: Point, error: BaseException) -> Row:
    reason = (
        error if isinstance(error, SettingError) else f"the solve raised {type(error).__name__}"
    )
    known = {"status": "failed", "notes": f"No rate: {reason}.", "version": __version__}
    given = {**asdict(point.settings), **point._asdict(), **known}
    return {name: given.get(name) for name in columns_of(point)}


def rows_of(points: list[Point], options: Options, cache: bool) -> list[Row]:
    """A row for each point. A point that raises gets a failed row, and the others go on."""
    try:
        if points[0].block is not None:
            return [_plan_row(point, options) for point in points]
        if options.decoys is None:
            solved = solutions([point.settings for point in points], options.method, cache=cache)
            return [_row(s.result(point.alpha2)) for s, point in zip(solved, points, strict=True)]
        shared = {**asdict(options.method), "optimise_decoys": options.optimise_decoys}
        shared |= {"cache": cache}
        return [
            _row(
                key_rate(
                    p.settings,
                    alpha2=p.alpha2,
                    pulses=p.pulses,
                    decoys=options.decoys_at(p),
                    **shared,
                )
            )
            for p in points
        ]
    except Exception as error:
        if len(points) == 1:
            return [failed_row(points[0], error)]
        return [row for point in points for row in rows_of([point], options, cache)]
