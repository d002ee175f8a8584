"""Work out the rows of a sweep. This runs in the workers."""

from dataclasses import asdict, dataclass
from typing import Any

from ubb84.rates.api import key_rate
from ubb84.rates.results import Result, worst_gap
from ubb84.rates.solution import solutions
from ubb84.rates.terms import Method
from ubb84.settings import LABORATORY_SETTINGS, SETTING_NAMES, SettingError
from ubb84.sweeps.grid import Point
from ubb84.version import __version__

Row = dict[str, Any]
COLUMNS = (
    *(name for name in SETTING_NAMES if name not in LABORATORY_SETTINGS),
    *("decoys", "pulses", "alpha2", "status", "rate", "leak", "baseline_rate", "baseline_alpha2"),
    *("bounded_rate", "least_slack", "relative_gap", "notes", "version"),
    *LABORATORY_SETTINGS,
)


@dataclass(frozen=True)
class Options:
    """What all points share."""

    decoys: tuple[float, ...] | None
    optimise_decoys: bool
    method: Method


def _row(result: Result) -> Row:
    report = result.to_dict()
    return {
        **{name: report.get(name) for name in COLUMNS},
        **report["settings"],
        "decoys": result.decoys and " ".join(f"{decoy:.12g}" for decoy in result.decoys),
        "least_slack": result.infeasibility and result.infeasibility.least_slack,
        "relative_gap": worst_gap(result),
        "notes": " ".join(result.notes),
    }


def failed_row(point: Point, error: BaseException) -> Row:
    reason = (
        error if isinstance(error, SettingError) else f"the solve raised {type(error).__name__}"
    )
    known = {"status": "failed", "notes": f"No rate: {reason}.", "version": __version__}
    chosen = {**asdict(point.settings), "alpha2": point.alpha2, "pulses": point.pulses}
    return {**dict.fromkeys(COLUMNS), **chosen, **known}


def rows_of(points: list[Point], options: Options, cache: bool) -> list[Row]:
    """A row for each point. A point that raises gets a failed row, and the others go on."""
    try:
        if options.decoys is None:
            solved = solutions([point.settings for point in points], options.method, cache=cache)
            return [_row(s.result(point.alpha2)) for s, point in zip(solved, points, strict=True)]
        shared = asdict(options)
        shared |= shared.pop("method")
        return [_row(key_rate(**point._asdict(), cache=cache, **shared)) for point in points]
    except Exception as error:
        if len(points) == 1:
            return [failed_row(points[0], error)]
        return [row for point in points for row in rows_of([point], options, cache)]
