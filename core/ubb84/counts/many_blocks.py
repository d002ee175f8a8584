"""A file of many blocks: a result for each, and their total."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

from ubb84.notes import Kind, Note, doubt, of_kind
from ubb84.tables.count_files import Block
from ubb84.tables.count_tables import CountsError, Table, totals_of
from ubb84.version import __version__

if TYPE_CHECKING:
    import pandas as pd


class _Result(Protocol):
    @property
    def warnings(self) -> tuple[Note, ...]: ...

    def to_dict(self) -> dict[str, Any]: ...


MOST_LABELS = 4  # that a remark on several blocks lists
R = TypeVar("R", bound=_Result)
Progress = Callable[[int, int], None]  # is told how many blocks are done, and of how many


@dataclass(frozen=True)
class Blocks(Generic[R]):
    """The results of a file's blocks. Each dictionary is by label, in the order of the file."""

    by: str | None  # the column that tells them apart; None if the file is one block
    labels: tuple[str, ...]
    results: dict[str, R]
    errors: dict[str, str]  # why the others have none
    total: dict[str, Any]  # over `results`, with the summed ε of every block that was tried
    notes: tuple[Note, ...]
    _columns: Callable[[R], dict[str, Any]]  # what a row of the table shows of a result
    _whole: Callable[[], dict[str, Any]] = dict  # the keys of a result for all rows together

    @property
    def warnings(self) -> tuple[Note, ...]:
        """Every doubt about the file, and then those about its blocks."""
        of_blocks = {label: result.warnings for label, result in self.results.items()}
        doubts = map(doubt, gathered(of_blocks, len(self.results)))
        return of_kind([*self.notes, *doubts], Kind.DOUBT)

    def to_dict(self) -> dict[str, Any]:
        """The JSON that the command line prints."""
        whole = self._whole()
        return {
            **whole,
            "by": self.by,
            "blocks": self._rows(lambda result: result.to_dict()),
            "total": self.total,
            "notes": list(dict.fromkeys([*self.notes, *whole.get("notes", ())])),
            "warnings": list(dict.fromkeys([*self.warnings, *whole.get("warnings", ())])),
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


def gathered(remarks: Mapping[str, Sequence[str]], count: int | None) -> list[str]:
    """Each remark once, after the labels of its blocks unless it is about all `count` of them."""
    about: dict[str, list[str]] = {}
    for label, lines in remarks.items():
        for line in lines:
            about.setdefault(line, []).append(label[:40])
    common = [line for line, labels in about.items() if len(labels) == count]
    return common + [
        f"{_listed(labels)}: {line}" for line, labels in about.items() if len(labels) != count
    ]


def _listed(labels: Sequence[str]) -> str:
    more = f" and {len(labels) - MOST_LABELS} more" if len(labels) > MOST_LABELS else ""
    return f"[{'; '.join(labels[:MOST_LABELS])}{more}]"


def attempt(work: Callable[[Table], R], table: Table | CountsError) -> R | CountsError:
    try:
        return table if isinstance(table, CountsError) else work(table)
    except CountsError as error:
        return error


def collect(
    blocks: Sequence[Block], outcomes: Iterable[R | CountsError], progress: Progress | None
) -> tuple[dict[str, R], dict[str, str], list[Note]]:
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
        if len(blocks) > 1:
            error = f"none of the {len(blocks)} blocks can be used; {label[:40]!r}: {error}"
        raise CountsError(error)
    notes = list(_copies(blocks))[:1]
    if errors:
        failed = f"{len(errors)} of the {len(blocks)} blocks"
        notes.insert(0, doubt(f"{failed} gave an error, and are not in the total."))
    return results, errors, notes


def _copies(blocks: Sequence[Block]) -> Iterator[Note]:
    """Two honest blocks with many clicks never have the same counts."""
    first_with: dict[bytes, str] = {}
    for label, table in blocks:
        if not isinstance(table, CountsError) and (totals := totals_of(table)).kept.sum() > 1000:
            counts = totals.kept.tobytes() + totals.test_clicks.tobytes()
            if (first := first_with.setdefault(counts, label)) != label:
                yield doubt(
                    f"The blocks {first[:40]!r} and {label[:40]!r} have the same counts. The "
                    "total holds only if no block is a copy of another."
                )


def summed(epsilon: float, blocks: Sequence[Block]) -> float:
    """The union bound, without the noise of floats in its last digit. A block that gave no key or
    an error counts too: that it would was not known beforehand."""
    return min(float(f"{epsilon * len(blocks):.15g}"), 1.0)
