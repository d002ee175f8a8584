"""A file of many blocks: a result for each, and their total."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from math import fsum
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

from ubb84.tables.count_files import Block
from ubb84.tables.count_tables import CountsError, Table, totals_of
from ubb84.version import __version__

if TYPE_CHECKING:
    import pandas as pd


class _Result(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


R = TypeVar("R", bound=_Result)
Progress = Callable[[int, int], None]  # is told how many blocks are done, and of how many


@dataclass(frozen=True)
class Blocks(Generic[R]):
    """The results of a file's blocks. Each dictionary is by label, in the order of the file."""

    by: str | None  # the column that tells them apart; None if the file is one block
    labels: tuple[str, ...]
    results: dict[str, R]
    errors: dict[str, str]  # why the others have none
    total: dict[str, Any]  # over `results`, with their summed ε
    notes: tuple[str, ...]
    _columns: Callable[[R], dict[str, Any]]  # what a row of the table shows of a result

    def to_dict(self) -> dict[str, Any]:
        """The JSON that the command line prints."""
        return {
            "by": self.by,
            "blocks": self._rows(lambda result: result.to_dict()),
            "total": self.total,
            "notes": list(self.notes),
            "version": __version__,
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row for each block."""
        import pandas as pd

        rows = self._rows(self._columns)
        names = dict.fromkeys(name for row in rows for name in row if name != "error")
        frame = pd.DataFrame(rows, columns=[*names, "error"], dtype=object)
        return frame.convert_dtypes()

    def _rows(self, shown: Callable[[R], dict[str, Any]]) -> list[dict[str, Any]]:
        return [
            {"label": label, **shown(self.results[label])}
            if label in self.results
            else {"label": label, "status": "error", "error": self.errors[label]}
            for label in self.labels
        ]


def attempt(work: Callable[[Table], R], table: Table | CountsError) -> R | CountsError:
    try:
        return table if isinstance(table, CountsError) else work(table)
    except CountsError as error:
        return error


def collect(
    blocks: Sequence[Block], outcomes: Iterable[R | CountsError], progress: Progress | None
) -> tuple[dict[str, R], dict[str, str], list[str]]:
    """The results, the errors, and notes. Raises the first error if there is no result at all."""
    results, errors = dict[str, R](), dict[str, str]()
    for (label, _), outcome in zip(blocks, outcomes, strict=True):
        if isinstance(outcome, CountsError):
            errors[label] = str(outcome)
        else:
            results[label] = outcome
        if progress:
            progress(len(results) + len(errors), len(blocks))
    if not results:
        label, error = next(iter(errors.items()))
        every = f"none of the {len(blocks)} blocks can be used; {label[:40]!r}: "
        raise CountsError(every * (len(blocks) > 1) + error)
    notes = [f"{len(errors)} of the {len(blocks)} blocks gave an error, and are not in the total."]
    return results, errors, notes * bool(errors) + _copies(blocks)


def _copies(blocks: Sequence[Block]) -> list[str]:
    """Two honest blocks with many clicks never have the same counts."""
    first_with: dict[bytes, str] = {}
    for label, table in blocks:
        if not isinstance(table, CountsError) and (totals := totals_of(table)).kept.sum() > 1000:
            counts = totals.kept.tobytes() + totals.test_clicks.tobytes()
            if (first := first_with.setdefault(counts, label)) != label:
                return [
                    f"The blocks {first[:40]!r} and {label[:40]!r} have the same counts. The total "
                    "holds only if no block is a copy of another."
                ]
    return []


def summed(chances: Iterable[float]) -> float:
    """The union bound, without the noise of floats in its last digit."""
    return min(float(f"{fsum(chances):.15g}"), 1.0)
