"""Work out the rows of a sweep. This runs in the workers."""

from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ubb84.rates.key_rate import check_proof, rate_of
from ubb84.rates.results import Result, worst_gap
from ubb84.rates.solution import solutions
from ubb84.rates.terms import solver_of
from ubb84.request.given_values import OF_A_PASS
from ubb84.request.receivers import check_devices
from ubb84.request.requests import PlanRequest, RateRequest
from ubb84.request.setting_table import DEFAULTS, SPECS, added_after
from ubb84.request.settings import PLAN_OPTIONS, SETTING_NAMES
from ubb84.request.spec import SettingError
from ubb84.sweeps.sweep_grid import Point
from ubb84.version import __version__

Row = dict[str, Any]
# A release's columns keep their places, and those of the next come after them.
_SINCE = {
    release: tuple(name for name in SETTING_NAMES if SPECS[name].since == release)
    for release in (1, 2, 3)
}
_FIGURES = (
    *("rate", "leak", "baseline_rate", "baseline_alpha2", "bounded_rate", "least_slack"),
    "relative_gap",
)
# The columns of numbers that a row may lack: results, and settings that have no default.
MAY_BE_EMPTY = (*_FIGURES, "baseline_length", *(n for n in SPECS if DEFAULTS[n] is None))
_FIRST_COLUMNS = (
    *_SINCE[1],
    *("decoys", "pulses", "alpha2", "status", *_FIGURES, "notes", "version"),
    *_SINCE[2],
)
_PLAN_COLUMNS = (
    *_FIRST_COLUMNS,
    *("block", "length", "baseline_length", "shares", "lambda", *PLAN_OPTIONS, "bits_per_second"),
    *(*_SINCE[3], "scoring", "block_size"),
)


def columns_of(point: Point) -> tuple[str, ...]:
    if isinstance(point, RateRequest):
        return (*_FIRST_COLUMNS, *_SINCE[3], *added_after(3))
    of_a_pass = () if point.channel is None else OF_A_PASS
    return (*_PLAN_COLUMNS, *of_a_pass, *added_after(3))


def check_first(point: Point) -> None:
    """Refuses, before any work, what no point of the sweep could take."""
    if isinstance(point, RateRequest):
        solver_of(point)
        check_proof(point)
        return
    from ubb84.finite.fixed_choices import choices_of  # SciPy's optimisers load slowly

    check_devices(point.settings)
    choices_of(replace(point, alpha2=None), point.settings)


def _listed(values: Iterable[float]) -> str:
    return " ".join(f"{value:.16g}" for value in values)


def _cells(values: dict[str, Any], columns: tuple[str, ...]) -> Row:
    """With each list as text."""
    row = {name: values.get(name) for name in columns}
    return {k: _listed(v) if isinstance(v, list | tuple) else v for k, v in row.items()}


def _rate_row(point: RateRequest, result: Result) -> Row:
    report = result.to_dict()
    report |= {
        **report["settings"],
        "least_slack": result.infeasibility and result.infeasibility.least_slack,
        "relative_gap": worst_gap(result),
        "notes": " ".join(result.notes),
    }
    return _cells(report, columns_of(point))


def _plan_row(point: PlanRequest) -> Row:
    from ubb84.finite.planning import Effort, plan_of

    found = plan_of(point, effort=Effort(costs=False))
    baseline = found.baseline_length
    report = asdict(point.settings) | point.options | found.to_dict()
    report |= {
        "leak": found.budget.error_correction / (point.settings.f_ec * found.block),
        "baseline_rate": baseline and baseline / found.block,
        "notes": " ".join(found.notes),
        "window": found.window and np.ravel(found.window).tolist(),
    }
    return _cells(report, columns_of(point))


def failed_row(point: Point, error: BaseException) -> Row:
    fault = f"the solve raised {type(error).__name__}"
    reason = error if isinstance(error, SettingError) else fault
    known = {"status": "failed", "notes": f"No rate: {reason}.", "version": __version__}
    return _cells({**asdict(point.settings), **point.options, **known}, columns_of(point))


def _rate_rows(points: list[RateRequest], cache: bool) -> list[Row]:
    if points[0].decoys is not None:
        return [_rate_row(point, rate_of(point, cache=cache)) for point in points]
    solved = solutions([point.settings for point in points], solver_of(points[0]), cache=cache)
    return [_rate_row(p, found.result(p.alpha2)) for p, found in zip(points, solved, strict=True)]


def rows_of(points: list[Point], cache: bool) -> list[Row]:
    """A row for each point. A point that raises gets a failed row, and the others go on."""
    try:
        if rates := [point for point in points if isinstance(point, RateRequest)]:
            return _rate_rows(rates, cache)
        return [_plan_row(point) for point in points if isinstance(point, PlanRequest)]
    except Exception as error:
        if len(points) == 1:
            return [failed_row(points[0], error)]
        return [row for point in points for row in rows_of([point], cache)]
