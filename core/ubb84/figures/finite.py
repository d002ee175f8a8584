"""A finite key against the block and against loss, beside its baseline and its limit."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from ubb84.figures import palette
from ubb84.figures.key_rate import RATE, here, record
from ubb84.figures.lookup import PROGRESS, Lookup, vary
from ubb84.figures.loss import LossAxis, eta_of
from ubb84.figures.plot import Axis, Plot, Series, Style
from ubb84.figures.words import OPTIMISED, VARIED
from ubb84.finite.planning import plan
from ubb84.finite.plans import Plan
from ubb84.rates import store
from ubb84.settings import SPECS, SettingError, Settings

BLOCKS = tuple(range(15, 2, -1))  # powers of ten
LOSSES_DB = tuple(range(0, 61, 6))
HALVINGS = 4  # of the step in which the key ends: to 15% of the block, and to 0.4 dB

OURS = Style("Finite key (proven)", palette.FINITE)
BASELINE = Style("Formula of Lim et al.", palette.GREY, "dashdot")
LIMIT = Style("Asymptotic limit", palette.BOUND_COLOURS["paper"], "dashed")
RATIO = Axis("Rate over that of Lim et al.", span=(1,), most=6)


@dataclass(frozen=True)
class Request:
    """The arguments of `plan`. The receiver is that of `settings`."""

    settings: Settings
    block: int
    alpha2: float | None
    epsilon: float
    epsilon_correct: float
    afterpulse: float

    @property
    def key(self) -> str:
        settings, *others = vars(self).values()
        return store.key_of(settings, "plan", settings.na, settings.f_ec, *others)


@dataclass(frozen=True)
class Rates:
    """In bits per pulse."""

    ours: float
    baseline: float | None


def make_plan(request: Request, dead_time: float, clock: float) -> Plan | str:
    """The plan, or why these settings have none."""
    try:
        return plan(
            **vars(request),
            slots=request.settings.slots,
            dead_time=dead_time,
            clock=clock,
            progress=PROGRESS.get(),
        )
    except SettingError as error:
        return str(error)


def rates_of(request: Request, cache: bool = True) -> Rates:
    if cache and (stored := store.load_records([request.key])):
        return Rates(**stored[request.key])
    found = make_plan(request, 0.0, SPECS["clock"].default)
    if isinstance(found, str):  # afterpulses past their limit, at this loss
        return Rates(0.0, None)
    rates = Rates(found.rate, found.baseline_length and found.baseline_length / found.block)
    if cache:
        store.save_records({request.key: vars(rates)})
    return rates


def limit(lookup: Lookup, request: Request) -> float | None:
    """The rate of an infinite key with infinitely many decoys and no afterpulses. If the key basis
    is free, its chance tends to 1: four times the rate at 1/2."""
    link = request.settings
    ideal = vary(link, key_basis=link.key_basis or 0.5, intensity_error=0.0)
    solution = lookup.solution(ideal)
    rate = solution.result(request.alpha2).rate if solution else None
    return rate and rate * (1 if link.key_basis else 4)


def _curve(
    lookup: Lookup, grid: Iterable[float], at: Callable[[float], Request]
) -> dict[Request, Rates]:
    """Along a grid on which the key falls. Once that is known, it is refined where the key ends."""
    found = {place: lookup.call(rates_of, at(place)) for place in grid}
    keyed = [bool(rates and rates.ours) for rates in found.values()]
    if None not in found.values() and any(keyed) and not keyed[-1]:
        last = len(keyed) - 1 - keyed[::-1].index(True)
        good, bad = list(found)[last : last + 2]
        for _ in range(HALVINGS):
            middle = (good + bad) / 2
            if (rates := lookup.call(rates_of, at(middle))) is None:
                break
            found[middle] = rates
            good, bad = (middle, bad) if rates.ours else (good, middle)
    return {at(place): rates for place in sorted(found) if (rates := found[place])}


def _block_curve(lookup: Lookup, request: Request) -> dict[Request, Rates]:
    return _curve(lookup, BLOCKS, lambda x: replace(request, block=int(float(f"{10**x:.2g}"))))


def block_curve(lookup: Lookup, request: Request) -> tuple[dict[Request, Rates], bool]:
    """From the least block on, and whether it is complete."""
    return lookup.figure(_block_curve, replace(request, block=0))


def _record(request: Request, **others: object) -> dict[str, object]:
    given: dict[str, Any] = {k: v for k, v in vars(request).items() if k != "settings"}
    free = {"alpha2": request.alpha2, "key_basis": request.settings.key_basis}
    given |= {name: OPTIMISED for name, value in free.items() if value is None}
    note = "the decoys and their shares are optimised, for each method on its own"
    return record(request.settings, **given | others, note=note)


def _series(
    lookup: Lookup, curve: dict[Request, Rates], x: Any, limits: list[Request], ratio: bool
) -> list[Series]:
    baselines = [rates.baseline for rates in curve.values()]
    lines: dict[Style, list[float | None]] = {
        OURS: [rates.ours for rates in curve.values()],
        BASELINE: baselines,
        LIMIT: [limit(lookup, request) for request in limits],
    }
    if ratio:
        for style, values in lines.items():
            lines[style] = [
                y / b if y and b else None for y, b in zip(values, baselines, strict=True)
            ]
    return [Series(style, x, values) for style, values in lines.items()]


def key_by_block(lookup: Lookup, request: Request, rate: float | None) -> Plot:
    curve, complete = block_curve(lookup, request)
    series = _series(lookup, curve, [each.block for each in curve], list(curve), ratio=False)
    empty = not any(value for each in series for value in each.y)
    return Plot(
        "key-by-block",
        "Key against block size",
        Axis("Block size (pulses)", log=True, span=(10 ** min(BLOCKS), 10 ** max(BLOCKS))),
        Axis(RATE, span=(0, 1) if empty else (0,)),
        (*series, here(request.block, rate)),
        _record(request, block=VARIED, marked_block=request.block),
        message="No key from any block" * (empty and complete),
    )


def key_by_loss(
    lookup: Lookup, request: Request, axis: LossAxis, ratio: bool, rates: Rates | None
) -> Plot:
    def at(decibels: float) -> Request:
        return replace(request, settings=vary(request.settings, eta=eta_of(decibels)))

    curve = _curve(lookup, LOSSES_DB, at)
    places = axis.place([each.settings.eta for each in curve])
    series = _series(lookup, curve, places, list(curve), ratio)
    empty = not any(value for each in series for value in each.y)
    marked = rates.ours if rates else None
    if rates and ratio:
        marked = rates.ours / rates.baseline if rates.baseline else None
    message = "The formula gives no key" if ratio else "No key at any loss"
    return Plot(
        "key-by-loss" + "-over-baseline" * ratio,
        "Key over that of Lim et al." if ratio else "Key against loss",
        axis.whole if empty else axis.axis,
        RATIO if ratio else Axis(RATE, log=True),
        (*series, here(axis.place(request.settings.eta), marked)),
        _record(request, eta=VARIED, marked_eta=request.settings.eta, **axis.record),
        message=message * (empty and not lookup.missing),
    )
