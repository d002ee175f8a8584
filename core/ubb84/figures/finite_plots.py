"""A finite key against the block and against loss, its pass, and what its tolerances cost."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ubb84.figures import palette
from ubb84.figures.labels import OPTIMISED, VARIED, Mark
from ubb84.figures.lookup import Lookup, ideal, vary
from ubb84.figures.loss_axis import LossAxis, decibels_of, eta_of
from ubb84.figures.plan_curves import GRIDS, Curve, Lengths, curve_of, request_at
from ubb84.figures.plot import Axis, Plot, Series, Style
from ubb84.figures.rate_plots import here, record
from ubb84.finite.plans import Plan
from ubb84.request.given_values import IDLE_WITHOUT_A_PASS
from ubb84.request.requests import PlanRequest
from ubb84.request.settings import devices_of, signal_key_basis

PROVEN = Style("Finite key (proven)", palette.FINITE)
BASELINE = Style("Formula of Lim et al.", palette.GREY, "dashdot")
LIMIT = Style("Asymptotic limit", palette.BOUND_COLOURS["paper"], "dashed")
RATE = "Key rate (bits per pulse sent)"
RATIO = Axis("Rate over that of Lim et al.", span=(1,), most=6, trim=True)
PASS_POINTS = 400  # that are drawn of a channel


def limit(lookup: Lookup, request: PlanRequest) -> float | None:
    """The rate of an infinite key with ideal devices, infinitely many decoys and no afterpulses.
    A free chance of the key basis tends to 1, and a free test share to 0."""
    link = request.settings
    alice, share = signal_key_basis(link), link.test_share
    if alice and not devices_of(link):
        solved, factor = ideal(link), 1.0
    else:  # the rate is proportional to the rounds in the key basis, a quarter at even chances
        both = (alice or 1) * (link.key_basis_bob or alice or 1)
        if share:
            both = (1 - (share if isinstance(share, float) else 0)) / 2
        solved, factor = vary(ideal(link), key_basis=0.5), 4 * both
    solution = lookup.solution(solved)
    rate = solution.result(request.alpha2).rate if solution else None
    return rate and rate * factor


def _record(request: PlanRequest, **others: object) -> dict[str, object]:
    given: dict[str, Any] = request.options
    free = {"alpha2": request.alpha2, "key_basis": request.settings.key_basis}
    given |= {name: OPTIMISED for name, value in free.items() if value is None}
    if request.channel:
        given |= {"eta": None, "channel": "from a file"}
    else:
        given |= dict.fromkeys(IDLE_WITHOUT_A_PASS)
    given |= {"clock": None} if not (request.channel or request.dead_time) else {}
    given |= {"key_basis": None} if request.settings.test_share else {}
    note = "whatever else of the protocol is free is optimised, for each method on its own"
    return record(request.settings, **given | others, note=note)


def _rate(length: int | None, lengths: Lengths) -> float | None:
    return length and length / lengths.block


def _series(
    curve: Curve, x: Any, limits: Sequence[float | None], ratio: bool = False
) -> list[Series]:
    """Without the baseline, if its formula does not apply."""
    baselines = [_rate(each.baseline, each) for each in curve.values()]
    lines: dict[Style, Sequence[float | None]] = {
        PROVEN: [_rate(each.proven, each) for each in curve.values()],
        BASELINE: baselines,
        LIMIT: limits,
    }
    if ratio:
        for style, values in lines.items():
            pairs = zip(values, baselines, strict=True)
            lines[style] = [y / b if y and b else None for y, b in pairs]
    if all(value is None for value in baselines):
        del lines[BASELINE]
    return [Series(style, x, values) for style, values in lines.items()]


def key_by_block(lookup: Lookup, request: PlanRequest, own: Lengths | None) -> Plot:
    curve, complete = curve_of(lookup, request, "block")
    blocks = [each.block for each in curve.values()]
    series = _series(curve, blocks, [limit(lookup, request)] * len(curve))
    empty = not any(each.proven or each.baseline for each in curve.values())
    ends = (10 ** min(GRIDS["block"]), 10 ** max(GRIDS["block"]))
    return Plot(
        "key-by-block",
        "Key against block size",
        Axis("Block size (pulses)", log=True, span=ends),
        Axis(RATE, span=(0, 1) if empty else (0,)),
        (*series, here(request.block, _rate(own.proven, own) if own else None)),
        _record(request, block=VARIED, marked_block=Mark(request.block)),
        message="No key from any block" if empty and complete else "",
    )


def key_by_loss(
    lookup: Lookup, request: PlanRequest, axis: LossAxis, ratio: bool, own: Lengths | None
) -> Plot:
    curve, complete = curve_of(lookup, request, "eta")
    for place in GRIDS["eta"]:  # solved while the curve is
        limit(lookup, request_at(request, "eta", place))
    limits = [limit(lookup, request_at(request, "eta", place)) for place in curve]
    series = _series(curve, axis.place([eta_of(place) for place in curve]), limits, ratio)
    empty = not any(series[0].y)
    marked = _rate(own.proven, own) if own else None
    if own and ratio:
        marked = own.proven / own.baseline if own.baseline else None
    message = "The formula gives no key" if ratio else "No key at any loss"
    return Plot(
        "key-by-loss-over-baseline" if ratio else "key-by-loss",
        "Key over that of Lim et al." if ratio else "Key against loss",
        axis.whole if empty else axis.axis,
        RATIO if ratio else Axis(RATE, log=True, trim=True),
        (*series, here(axis.place(request.settings.eta), marked)),
        _record(request, eta=VARIED, marked_eta=Mark(request.settings.eta), **axis.record),
        message=message if empty and complete else "",
    )


def key_by_extra_loss(lookup: Lookup, request: PlanRequest, own: Lengths | None) -> Plot:
    curve, complete = curve_of(lookup, request, "extra_loss")
    series = [Series(PROVEN, list(curve), [each.proven for each in curve.values()])]
    if any(each.baseline is not None for each in curve.values()):
        series.append(Series(BASELINE, list(curve), [each.baseline for each in curve.values()]))
    return Plot(
        "key-by-extra-loss",
        "Key of the pass against extra loss",
        Axis("Extra loss (dB)", span=(0, GRIDS["extra_loss"][1])),
        Axis("Key of the pass (bits)", log=True, trim=True),
        (*series, here(request.extra_loss, own.proven if own else None)),
        _record(request, extra_loss=VARIED, marked_extra_loss=Mark(request.extra_loss)),
        message="No key from this pass" if complete and not any(series[0].y) else "",
    )


def pass_plot(_: Lookup, request: PlanRequest, window: tuple[float, float]) -> Plot:
    """The loss against time, and the stretch of it that the block is sent in."""
    channel = request.channel
    assert channel
    rows = np.unique(np.linspace(0, len(channel.time) - 1, PASS_POINTS).astype(int))
    time = np.union1d(channel.time[rows], window)
    efficiency = np.interp(time, channel.time, channel.efficiency)
    loss = decibels_of(np.where(efficiency > 0, efficiency, np.nan)) + request.extra_loss
    used = (window[0] <= time) & (time <= window[1])
    label = f"Window, {window[0]:z.4g} to {window[1]:z.4g} s"
    return Plot(
        "pass",
        "The pass and its window",
        Axis("Time (s)"),
        Axis("Loss from Alice to a click (dB)"),
        (
            Series(Style(label, palette.FINITE, beneath=True), time[used], loss[used]),
            Series(Style("The channel", palette.HERE.colour, "dashed"), time, loss),
        ),
        _record(request),
    )


def tolerance_costs(request: PlanRequest, plan: Plan) -> Plot:
    """For each tolerance, the share of the key without it that it takes."""
    costs = plan.tolerance_costs
    lost = [100 * (1 - plan.length / without) if without else 0.0 for without in costs.values()]
    style = Style("Share lost, of the key without that tolerance", palette.COST, kind="bars")
    parts = {claim.setting: claim.part for claim in reversed(plan.claims)}
    names = tuple(parts[name] for name in costs)  # as in the table of conditions
    return Plot(
        "tolerance-costs",
        "What each tolerance costs",
        Axis("Tolerance", ticks=names),
        Axis("Key lost (%)", span=(0,) if any(lost) else (0, 1)),
        (Series(style, np.arange(len(lost)), lost),),
        _record(request),
        message="" if any(costs.values()) else "No key without any one of them",
    )
