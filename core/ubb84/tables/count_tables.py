"""The two kinds of table, once they are read."""

from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from ubb84.arrays import Array
from ubb84.notes import Note, reading
from ubb84.optics.click_patterns import EARLY, LATE, MIDDLE, MIDDLE_0, MIDDLE_1, PATTERNS


class CountsError(ValueError):
    """A count table that cannot be used. The message names the row and the cause."""

    def __init__(self, text: str = "", row: int | None = None) -> None:
        super().__init__(text if row is None else f"row {row}: {text}")
        self.text, self.row = text, row

    def placed(self, place: str) -> "CountsError":
        """With another name for its row, such as "column {}"."""
        return self if self.row is None else CountsError(f"{place.format(self.row)}: {self.text}")


def with_commas(values: Array) -> str:
    return ", ".join(f"{value:.12g}" for value in values)


def refuse(faulty: Array, rows: Array, text: str) -> None:
    """Names the first of the `rows` that is `faulty`, if one is."""
    if faulty.any():
        raise CountsError(text, rows[np.argmax(faulty)])


@dataclass(frozen=True, eq=False)
class Counts:
    """How often each pair of phases gave each click pattern."""

    intensities: tuple[float, ...]
    counts: Array  # (intensities, 4 phases of Alice, 2 of Bob, 16 patterns)
    outer_slots: bool = True  # whether the early and late slots were recorded
    holds_mu: bool = False  # the intensities are as a column `mu` gave them; see `signal_first`
    _: KW_ONLY
    notes: tuple[Note, ...] = ()  # how the table was read
    intensity_rounding: Array | None = None  # half a unit of each intensity's last digit
    leak: float | None = None  # the bits that error correction disclosed, from a column `leak`
    # How far each count of clicks may be off, by the name of its field. Empty if all are exact.
    rounding: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Totals:
    """A laboratory's few totals. Each array has an entry for each intensity."""

    intensities: tuple[float, ...]
    sent: Array | None  # all pulses
    kept: Array  # detections with both in the key basis
    test_clicks: Array  # detections with both in the other basis
    test_errors: Array
    kept_errors: Array | None = None
    holds_mu: bool = False
    _: KW_ONLY
    # Alice in the key basis and Bob in the other: the detector that her test state lights, or not.
    cross_0: Array | None = None
    cross_1: Array | None = None
    # Rounds of a passive receiver that are counted in `kept` and in `cross_k` at once.
    both_0: Array | None = None
    both_1: Array | None = None
    crowded: Array | None = None  # kept rounds with both detectors within a dead time; at most
    # Σ log₂(kept + 1) over the rows that gave `crowded`; None if each intensity has only one.
    crowded_rows_bits: float | None = None
    sent_rounding: Array | None = None  # how far `sent` may be off; None if written in full
    estimated_errors: Array | None = None  # True where `kept_errors` was left empty, and filled in
    notes: tuple[Note, ...] = ()  # these four as in Counts
    intensity_rounding: Array | None = None
    leak: float | None = None
    rounding: dict[str, Array] = field(default_factory=dict)


Table = Counts | Totals
CROSS_COLUMNS = ("cross_0", "cross_1", "both_0", "both_1")
TOTALS_TALLIES = (
    *("sent", "kept", "test_clicks", "test_errors", "kept_errors"),
    *(*CROSS_COLUMNS, "crowded"),
)

AnyTable = TypeVar("AnyTable", bound=Table)
# A table's μ/(1 + κ) seldom has few digits, so the signal is named to about three.
MU_TOLERANCE = 5e-3


def signal_first(table: AnyTable, kappa: float, alpha2: float) -> tuple[AnyTable, tuple[Note, ...]]:
    """The table with its intensities as |α|², `alpha2` first and then brightest first; and notes.

    A column `mu` is the mean photon number of both pulses, |α|²(1 + κ). If `alpha2` names one of
    its values as they stand, they are taken as |α|². That is safe: a source that is brighter than
    the real one is the real one with some more loss, which goes to Eve.
    """
    values, notes = np.array(table.intensities), tuple[Note, ...]()
    named, rounding = values == float(f"{alpha2:.12g}"), table.intensity_rounding
    if table.holds_mu:
        converted = values / (1 + kappa)
        misses = np.abs(converted - alpha2)
        if named.any() and misses.min() > 1e-9 * alpha2:
            notes = (
                reading(
                    f"The column mu was read as alpha2, because {alpha2:g} is one of its values. "
                    "If the column holds the mean photon number of both pulses, give alpha2 = "
                    f"mu/(1 + kappa) = {alpha2 / (1 + kappa):.4g}, which proves more key."
                ),
            )
        else:
            values = np.array([float(f"{value:.12g}") for value in converted])
            rounding = None if rounding is None else rounding / (1 + kappa)
            named = (misses == misses.min()) & (misses <= MU_TOLERANCE * alpha2)
    if not named.any():
        listed = with_commas(values)
        origin = ", which are mu/(1 + kappa)" if table.holds_mu else ""
        raise CountsError(
            f"alpha2 must be one of the table's intensities ({listed}){origin}, not {alpha2:.12g}"
        )
    table = replace(
        table, intensities=tuple(values.tolist()), holds_mu=False, intensity_rounding=rounding
    )
    return reordered(table, np.lexsort((-values, ~named))), notes


def reordered(table: AnyTable, order: Array) -> AnyTable:
    """With its intensities, and all that it holds for each, in this order."""
    arrays: dict[str, Any] = {
        name: column[order]
        for name, column in vars(table).items()
        if isinstance(column, np.ndarray)
    }
    rounding = {name: column[order] for name, column in table.rounding.items()}
    intensities = tuple(table.intensities[at] for at in order)
    return replace(table, intensities=intensities, rounding=rounding, **arrays)


def totals_of(table: Table) -> Totals:
    """The middle slot's totals, with the 0° basis as the key basis.

    A double click gets a random bit, so it counts as half an error.
    """
    if isinstance(table, Totals):
        return table
    middle = PATTERNS & MIDDLE
    errors_if_lit = [(middle == wrong) + (middle == MIDDLE) / 2 for wrong in (MIDDLE_1, MIDDLE_0)]
    clicks, errors = [], []
    for basis in (0, 1):
        equal = table.counts[:, basis::2, basis]  # (intensities, Alice's bit, patterns)
        clicks.append(equal[..., middle > 0].sum(axis=(1, 2)))
        errors.append((equal * errors_if_lit).sum(axis=(1, 2)))
    return Totals(
        table.intensities,
        sent=sent_of(table),
        kept=clicks[0],
        test_clicks=clicks[1],
        test_errors=errors[1],
        kept_errors=errors[0],
        holds_mu=table.holds_mu,
        notes=table.notes,
        intensity_rounding=table.intensity_rounding,
        leak=table.leak,
    )


def has_outer_clicks(counts: Array) -> bool:
    """In both outer slots: one alone is of no use to any proof."""
    return all(counts[..., PATTERNS & slot > 0].any() for slot in (EARLY, LATE))


def sent_of(table: Table) -> Array:
    """The pulses of each intensity. Raises CountsError if the table does not say."""
    if isinstance(table, Counts):
        return table.counts.sum(axis=(1, 2, 3))
    if table.sent is None:
        raise CountsError(
            "the table has no column sent, and this calculation needs the number of pulses of each "
            "intensity"
        )
    return table.sent


def scaled(table: AnyTable, factors: Array | float) -> AnyTable:
    """With each intensity's counts multiplied by its factor."""
    names = ("counts",) if isinstance(table, Counts) else (*TOTALS_TALLIES, "sent_rounding")
    columns = {name: getattr(table, name) for name in names}
    arrays: dict[str, Any] = {k: (v.T * factors).T for k, v in columns.items() if v is not None}
    rounding = {name: (column.T * factors).T for name, column in table.rounding.items()}
    return replace(table, leak=None, rounding=rounding, **arrays)
