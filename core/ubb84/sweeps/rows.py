"""Work out the rows of a sweep. This runs in the workers."""

from dataclasses import asdict, dataclass
from typing import Any

from ubb84.rates.api import key_rate
from ubb84.rates.results import Result, worst_gap
from ubb84.rates.solution import solutions
from ubb84.rates.terms import Method
from ubb84.settings import SETTING_NAMES
from ubb84.sweeps.grid import Point
from ubb84.version import __version__

Row = dict[str, Any]
COLUMNS = (
    *SETTING_NAMES,
    *("decoys", "pulses", "alpha2", "status", "rate", "leak", "baseline_rate", "baseline_alpha2"),
    *("bounded_rate", "least_slack", "relative_gap", "notes", "version"),
)


@dataclass(frozen=True)
class Options:
    """What all points share."""

    decoys: tuple[float, ...] | None
    pulses: int | None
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
    settings, alpha2 = point
    notes = f"No rate: the calculation raised {type(error).__name__}."
    known = {"alpha2": alpha2, "status": "failed", "notes": notes, "version": __version__}
    return {**dict.fromkeys(COLUMNS), **asdict(settings), **known}


def rows_of(points: list[Point], options: Options, cache: bool) -> list[Row]:
    """A row for each point. A point that raises gets a failed row, and the others go on."""
    try:
        if options.decoys is None:
            solved = solutions([settings for settings, _ in points], options.method, cache=cache)
            return [_row(s.result(alpha2)) for s, (_, alpha2) in zip(solved, points, strict=True)]
        shared = asdict(options)
        shared |= shared.pop("method")
        return [_row(key_rate(s, alpha2=alpha2, cache=cache, **shared)) for s, alpha2 in points]
    except Exception as error:
        if len(points) == 1:
            return [failed_row(points[0], error)]
        return [row for point in points for row in rows_of([point], options, cache)]
