"""The library's `simulate`: it picks the intensities, and `tables` samples the counts."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.afterpulses import with_afterpulses
from ubb84.optics.dead_time import blind_pulses, check_dead_time
from ubb84.optics.protocol import in_order
from ubb84.rates.solution import solve
from ubb84.request.number_lists import check_decoys, check_shares
from ubb84.request.receivers import check_devices, receiver_of
from ubb84.request.requests import SampleRequest
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import Settings, without_devices
from ubb84.request.spec import SettingError
from ubb84.tables.count_tables import Table
from ubb84.tables.honest_tables import multinomial, sample
from ubb84.tables.table_frames import to_frame

if TYPE_CHECKING:
    import pandas as pd


def simulate(
    settings: Settings | None = None,
    *,
    pulses: int | None = None,
    seed: int = SPECS["seed"].default,
    alpha2: float | None = None,
    decoys: Iterable[float] = SampleRequest.decoys,
    block: int | None = None,
    shares: Iterable[float] | None = None,
    afterpulse: float = SPECS["afterpulse"].default,
    dead_time: float = SPECS["dead_time"].default,
    clock: float = SPECS["clock"].default,
) -> "pd.DataFrame":
    """A sampled table of click patterns, or of totals if Bob sees the middle slot alone.

    The signal and each decoy get `pulses` pulses, by default 1e11. Or each of `block` pulses draws
    its intensity with the chances `shares`: the signal's, then the decoys' in their order.
    Without `alpha2` the signal is the optimum for infinitely many decoys, to two digits.
    """
    return to_frame(simulated(SampleRequest.of(locals()))[1])


def simulated(request: SampleRequest) -> tuple[Settings, Table]:
    """The table of `simulate`, after the link as an analysis of it must be told."""
    settings, given, shares = request.settings, request.decoys, request.shares
    size = request.pulses or request.block or SPECS["pulses" if shares is None else "block"].default
    generator = np.random.default_rng(request.seed)
    others = check_decoys(given)
    check_devices(settings, with_memories=True)
    check_dead_time(settings, request.dead_time)
    blind = blind_pulses(request.dead_time, request.clock)
    if not (receiver_of(settings).outer_slots or settings.key_basis or settings.test_share):
        settings = replace(settings, key_basis=0.5)  # a table of totals has one key basis
    signal = _best_signal(settings) if request.alpha2 is None else request.alpha2
    intensities = (signal, *(decoy for decoy in others if decoy != signal))
    settings = in_order(settings, [signal, *given], intensities)
    if shares is None:
        weights, sent = np.ones(len(intensities)), size
    else:
        order = [signal, *given]
        weights = _shares(shares, order)[[order.index(value) for value in intensities]]
        sent = multinomial(size, weights, generator)
    settings = with_afterpulses(settings, intensities, weights, request.afterpulse)
    table = sample(settings, intensities, sent, generator, blind=blind, channel=request.profile)
    return settings, table


def _best_signal(settings: Settings) -> float:
    best = solve(replace(without_devices(settings), intensity_error=0.0)).result()
    return float(f"{best.alpha2 if best.status == 'ok' else 0.5:.2g}")


def _shares(shares: Iterable[float], intensities: list[float]) -> Array:
    listed = ", ".join(f"{value:g}" for value in intensities)
    if len(set(intensities)) < len(intensities):
        raise SettingError(f"with shares the signal and the decoys must all differ, not {listed}")
    return np.array(check_shares(shares, len(intensities)))
