"""What an earlier run fixes of a plan. Nothing is taken that its table cannot show."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ubb84.finite.fixed_choices import with_bases
from ubb84.finite.search.free_choices import BITS, Choices, drawable
from ubb84.finite.table_matching import SIGNIFICANT, check_receiver, chosen_bases, has_sent
from ubb84.notes import Note, condition, doubt, reading
from ubb84.optics.honest_link import HonestLink
from ubb84.optics.protocol import protocol_of
from ubb84.request.number_lists import check_shares
from ubb84.request.requests import PlanRequest
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import Settings
from ubb84.request.spec import SettingError
from ubb84.tables.class_counts import clicks_of, kept_of
from ubb84.tables.count_files import read_counts
from ubb84.tables.count_tables import (
    Counts,
    CountsError,
    Table,
    Totals,
    sent_of,
    signal_first,
    totals_of,
)
from ubb84.tables.unused_columns import of_another_protocol, unused_leak

DEVIATIONS = 3  # within which a counted chance is rounded to few digits
LUCK = 10  # times that, the round chances must lie apart


@dataclass(frozen=True, eq=False)
class Earlier:
    table: Table  # the signal first, with `sent`
    settings: Settings  # with every chance settled
    choices: Choices
    counted_pulses: bool  # the table had `sent`
    notes: tuple[Note, ...]


def earlier_run(request: PlanRequest, settings: Settings) -> Earlier:
    table, alpha2, shares = read_counts(request.table), request.alpha2, request.shares
    check_receiver(table, settings)
    if len(table.intensities) < 2:
        raise CountsError("the table needs a signal and at least one decoy intensity")
    if alpha2 is None:
        alpha2 = max(table.intensities) / (1 + settings.kappa if table.holds_mu else 1)
    table, remarks = signal_first(table, settings.kappa, SPECS["alpha2"].check(alpha2))
    notes, count = [*table.notes, *remarks], len(table.intensities)
    notes += [*of_another_protocol(table, settings), *unused_leak(table, settings.f_ec)]
    settings = _with_chances(table, settings, notes)
    counted = has_sent(table)
    if shares is not None:
        chances = check_shares(shares, count)
    elif counted:
        chances = _shares_shown(table, notes)
    else:
        raise SettingError(
            f"shares must be given for a table without the column sent: {count} numbers that add "
            "up to 1, the signal's and then each decoy's, brightest first"
        )
    if isinstance(table, Totals) and not counted:
        pulses = _pulses(table, settings, chances, request.block, notes)
        table = replace(table, sent=pulses * np.array(chances))
        if (clicks_of(table, settings).sum(axis=1) > sent_of(table)).any():
            raise SettingError("block and shares give an intensity fewer pulses than it has clicks")
    choices = with_bases(Choices(table.intensities[0], table.intensities[1:], chances), settings)
    return Earlier(table, settings, choices, counted, tuple(notes))


def _pulses(
    table: Totals,
    settings: Settings,
    shares: tuple[float, ...],
    block: int | None,
    notes: list[Note],
) -> float:
    """Of a table that does not say. Only a charge for each pulse makes the length depend on it."""
    if block is not None:
        notes.append(
            reading("The table has no column sent, so block is taken as its number of pulses.")
        )
        return block
    if settings.leakage or settings.intensity_memory:
        raise SettingError(
            "block must be given with leakage or intensity_memory, if there is no column sent"
        )
    notes.append(
        reading(
            "The table has no column sent. The block's size, and with it the rate and the speed, "
            "is only estimated from these counts and the described link; give block if you know it."
        )
    )
    honest = HonestLink(settings).chances(protocol_of(settings, table.intensities, shares))
    pulses = table.kept.sum() / kept_of(honest.classes).sum()
    least = (clicks_of(table, settings).sum(axis=1) / shares).max() + 1
    return float(np.clip(np.ceil(max(pulses, least)), SPECS["block"].low, SPECS["block"].high))


def _first_within(options: Iterable[float], chance: float, noise: float) -> float:
    """The first of these round chances that lies within the noise, or else the chance itself."""
    return next((short for short in options if short and abs(short - chance) <= noise), chance)


def _counted_chance(hits: float, rounds: float) -> float:
    """A round chance if one is nearer than luck would bring it, and else the frequency itself."""
    chance = hits / rounds
    noise = DEVIATIONS * (chance * (1 - chance) / rounds) ** 0.5
    rarer = min(chance, 1 - chance)
    options = [round(chance, digits) for digits in range(1, 13) if 10.0**-digits > LUCK * noise]
    if rarer / 2**BITS > LUCK / 2 * noise:
        options.append(drawable(chance) if rarer == chance else 1 - drawable(rarer))
    return _first_within(options, chance, noise)


def _shares_shown(table: Table, notes: list[Note]) -> tuple[float, ...]:
    sent = sent_of(table)
    shares = np.array([_counted_chance(pulses, sent.sum()) for pulses in sent])
    most = int(np.argmax(sent))
    shares[most] = round(1 - (shares.sum() - shares[most]), 15)
    notes.append(
        condition(
            "shares were not given, so they are read from the column sent. The proof needs the "
            "chances that the intensities are really drawn with: give shares, if those differ."
        )
    )
    return check_shares(shares.tolist())


def _with_chances(table: Table, settings: Settings, notes: list[Note]) -> Settings:
    """Click patterns count every choice of basis. Totals count only clicks."""
    if isinstance(settings.test_share, str):
        raise SettingError("test_share must be the number that the table was counted with")
    if settings.test_share is not None or settings.key_basis is not None:
        return settings
    if not isinstance(table, Counts):
        return _with_likely_chance(table, settings, notes)
    rounds = chosen_bases(table).sum(axis=0)
    alice, bob = (_counted_chance(part.sum(), rounds.sum()) for part in (rounds[0], rounds[:, 0]))
    least = 0.5 - SIGNIFICANT * 0.5 / rounds.sum() ** 0.5  # that even bases may show
    if alice < least or (settings.key_basis_bob is None and bob < least):
        raise CountsError(
            f"the table shows the key basis with chance {alice:.4g} for Alice and {bob:.4g} for "
            f"Bob, but each must be {SPECS['key_basis'].range}; are the two bases swapped?"
        )
    alice, bob = max(alice, 0.5), settings.key_basis_bob or max(bob, 0.5)
    notes.append(
        condition(
            f"key_basis was not given. The table shows {alice:g} for Alice and {bob:g} for Bob. "
            "The proof needs the chances that the devices really use: give those, if they differ."
        )
    )
    return replace(settings, key_basis=alice, key_basis_bob=None if bob == alice else bob)


def _with_likely_chance(table: Totals, settings: Settings, notes: list[Note]) -> Settings:
    """Totals show only the odds of a key round against a test round, which many protocols share."""
    odds = max(table.kept.sum(), 1) / max(table.test_clicks.sum(), 1)

    def alice_beside(bob: float) -> float:
        hers = odds * (1 - bob) / bob
        return float(f"{min(max(hers / (1 + hers), 0.5), SPECS['key_basis'].high):.4g}")

    if bob := settings.key_basis_bob:
        chance = alice_beside(bob)
        taken = f"With Bob's {bob:g} the clicks suggest {chance:g} for Alice, which was taken."
    else:
        chance = key_basis_of(table)
        taken = (
            f"{chance:g} was taken for both Alice and Bob. The clicks would fit just as well with "
            f"{alice_beside(0.5):g} for Alice and key_basis_bob 0.5, or with a test_share of "
            f"{1 / (1 + odds):.4g}."
        )
    notes.append(
        doubt(
            f"key_basis was not given, and a table of totals cannot show it. {taken} The key holds "
            "only for the chances that the devices really use: give those chances."
        )
    )
    return replace(settings, key_basis=chance)


def key_basis_of(table: Table) -> float:
    """The chance that fits the counts if both choose alike, which they need not."""
    totals, spec = totals_of(table), SPECS["key_basis"]
    key, test = np.sqrt(np.maximum([totals.kept.sum(), totals.test_clicks.sum()], 1))
    chance = float(key / (key + test))
    noise = DEVIATIONS / 2 * chance * (1 - chance) * float(np.hypot(1 / key, 1 / test))
    shortest = _first_within((round(chance, digits) for digits in range(1, 13)), chance, noise)
    return float(min(max(shortest, spec.low), spec.high))
