"""Work out the rows of a sweep. This runs in the workers."""

import hashlib
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ubb84.rates.key_rate import check_decoy_options, key_rate
from ubb84.rates.results import Result, worst_gap
from ubb84.rates.solution import solutions
from ubb84.rates.terms import SolverOptions
from ubb84.request.receivers import check_devices
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import DEVICE_SETTINGS, LABORATORY_SETTINGS, PLAN_OPTIONS, SETTING_NAMES
from ubb84.request.spec import SettingError
from ubb84.request.units import alpha2_of
from ubb84.sweeps.sweep_grid import OF_A_PASS, Point
from ubb84.tables.channel_files import Channel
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
    *(*DEVICE_SETTINGS, "scoring", "block_size"),
)
PASS_COLUMNS = (*PLAN_COLUMNS, *OF_A_PASS, "window")


@dataclass(frozen=True, eq=False)
class Options:
    """What all points share."""

    decoys: tuple[float, ...] | None
    optimise_decoys: bool
    method: SolverOptions
    shares: tuple[float, ...] | None = None
    decoys_are_mu: bool = False
    plans: bool = False  # each row is a finite key
    ends: str | None = None
    window: tuple[float, ...] | None = None
    channels: tuple[Channel, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        return PASS_COLUMNS if self.channels else PLAN_COLUMNS if self.plans else COLUMNS

    @property
    def identity(self) -> list[object]:
        """As JSON, for the keys of the journal."""
        digest = hashlib.sha256()
        for channel in self.channels:
            for column in (channel.time, channel.efficiency, channel.elevation, channel.background):
                digest.update(b"none" if column is None else column.tobytes())
        plain = vars(self) | {"method": asdict(self.method), "channels": digest.hexdigest()}
        return list(plain.values())

    def decoys_at(self, point: Point) -> tuple[float, ...] | None:
        if self.decoys is None or not self.decoys_are_mu:
            return self.decoys
        return tuple(alpha2_of(mu, point.settings.kappa) for mu in self.decoys)


def check_options(options: Options, first: Point) -> None:
    """Refuses, before any work, what does not go with this kind of key."""
    check_devices(first.settings)
    decoys = options.decoys
    of_a_pass = {"window": options.window, **{name: getattr(first, name) for name in OF_A_PASS}}
    if not options.channels:
        _refuse(of_a_pass, "needs a channel: a file of the loss against time")
    if not options.plans:
        given = {name: getattr(first, name) for name in PLAN_OPTIONS}
        given |= {"shares": options.shares, "ends": options.ends}
        _refuse(given, f"needs a block: {SPECS['block'].range}")
        check_decoy_options(
            first.settings, decoys, first.pulses, options.optimise_decoys, options.method
        )
        return
    if first.pulses is not None or options.optimise_decoys or options.method != SolverOptions():
        raise SettingError(
            "block does not go with pulses, optimise_decoys or the solver's options; a plan "
            "optimises the decoys if none are given"
        )
    from ubb84.finite.fixed_choices import check_together, choices_of

    check_together(first.block, first.clock, None, options.channels or None, None, None, None)
    choices_of(first.settings, None, decoys, options.shares)


def _refuse(values: dict[str, Any], reason: str) -> None:
    if given := [name for name, value in values.items() if value is not None]:
        raise SettingError(f"{given[0]} {reason}")


def _listed(values: Iterable[float]) -> str:
    return " ".join(f"{value:.16g}" for value in values)


def _cells(values: dict[str, Any], columns: tuple[str, ...]) -> Row:
    """With each list as text."""
    row = {name: values.get(name) for name in columns}
    return {k: _listed(v) if isinstance(v, list | tuple) else v for k, v in row.items()}


def _row(result: Result) -> Row:
    report = result.to_dict()
    report |= {
        **report["settings"],
        "least_slack": result.infeasibility and result.infeasibility.least_slack,
        "relative_gap": worst_gap(result),
        "notes": " ".join(result.notes),
    }
    return _cells(report, COLUMNS)


def _plan_row(point: Point, options: Options) -> Row:
    from ubb84.finite.planning import (
        Effort,  # SciPy's optimisers load slowly
        plan,
    )

    given = {**point._asdict(), "ends": options.ends, "channel": options.channels or None}
    given = {name: value for name, value in given.items() if value is not None}
    found = plan(
        **given,
        slots=point.settings.slots,
        decoys=options.decoys_at(point),
        shares=options.shares,
        window=options.window,
        _effort=Effort(costs=False),
    )
    baseline = found.baseline_length
    report = asdict(point.settings) | found.to_dict()
    report |= {
        "leak": found.budget.error_correction / (point.settings.f_ec * found.block),
        "baseline_rate": baseline and baseline / found.block,
        "notes": " ".join(found.notes),
        "window": found.window and np.ravel(found.window).tolist(),
        "extra_loss": point.extra_loss or 0.0,
        "min_elevation": point.min_elevation,
    }
    return _cells(report, options.columns)


def failed_row(point: Point, options: Options, error: BaseException) -> Row:
    reason = (
        error if isinstance(error, SettingError) else f"the solve raised {type(error).__name__}"
    )
    known = {"status": "failed", "notes": f"No rate: {reason}.", "version": __version__}
    return _cells({**asdict(point.settings), **point._asdict(), **known}, options.columns)


def rows_of(points: list[Point], options: Options, cache: bool) -> list[Row]:
    """A row for each point. A point that raises gets a failed row, and the others go on."""
    try:
        if options.plans:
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
            return [failed_row(points[0], options, error)]
        return [row for point in points for row in rows_of([point], options, cache)]
