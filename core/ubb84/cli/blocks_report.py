"""The flags and the report of a command that takes a file of many blocks."""

from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from ubb84.cli import streams
from ubb84.cli.arguments import Command, given, report, warn
from ubb84.cli.terminal_text import bullets, other_notes, table, wrapped
from ubb84.notes import Kind, of_kind

if TYPE_CHECKING:
    from ubb84.counts.many_blocks import Blocks

MOST_REMARKS = 16  # that a text report lists under one heading


def add_block_flags(parser: Command) -> None:
    parser.add_argument(
        "--by",
        metavar="COLUMN",
        help="the column that tells the file's blocks apart, or none to add up all rows; by "
        "default a column named like block, run, time or km",
    )
    parser.add_output("--out", "write a row for each block there, as CSV, TSV or xlsx")


@contextmanager
def counting(
    unit: str = "block", *, short: bool = False
) -> Iterator[Callable[[int, int | None], None]]:
    """Yields a function that shows how many are done, and of how many. `short` writes 2.5M."""
    from tqdm import tqdm

    hidden = not streams.has_terminal()
    with tqdm(unit=unit, unit_scale=short, leave=False, delay=0.5, disable=hidden) as bar:

        def progress(done: int, count: int | None) -> None:
            bar.total = count
            bar.update(done - bar.n)

        yield progress


def only_block(found: "Blocks[Any]", arguments: Namespace) -> Any:
    """The result of a file that is one block, unless a row for each was asked for; else None."""
    if arguments.out:
        streams.write_table(arguments.out, found.to_frame())
    if len(found.labels) > 1 or (arguments.by and found.by and not given(arguments, "certificate")):
        return None
    return found.results[found.labels[0]]


def deliver_blocks(
    found: "Blocks[Any]",
    arguments: Namespace,
    headings: Sequence[str],
    cells: Callable[[Any], Sequence[object]],
    total: Sequence[tuple[str, object]],
) -> None:
    """`cells` gives what a result's row shows under the `headings`, after its label and status."""
    rows: list[Sequence[object]] = [(str(found.by)[:40], "status", *headings)]
    for label in found.labels:
        if (result := found.results.get(label)) is None:
            rows.append((label[:40], "error", *[None] * len(headings)))
        else:
            rows.append((label[:40], result.status, *cells(result)))
    report(arguments, found, lambda _: _describe(found, table(rows), table(total)))
    if found.errors:
        warn(f"{len(found.errors)} of {len(found.labels)} blocks gave an error")


def _describe(found: "Blocks[Any]", *tables: str) -> str:
    from ubb84.counts.many_blocks import gathered

    results, count = found.results.items(), len(found.results)
    causes = {label: (*result.causes, *getattr(result, "faults", ())) for label, result in results}
    notes = {label: other_notes(result) for label, result in results}
    conditions = {label: getattr(result, "conditions", ()) for label, result in results}
    errors = {label: [error] for label, error in found.errors.items()}
    of_the_file = of_kind(found.notes, Kind.READING, Kind.CONDITION)
    sections = [
        *tables,
        bullets("Errors:", _shortened(gathered(errors, None))),
        bullets("Likely causes:", _shortened(gathered(causes, count))),
        bullets("Warnings:", _shortened(found.warnings)),
        "\n".join(map(wrapped, [*of_the_file, *_shortened(gathered(notes, count))])),
        bullets("The result rests on these conditions:", gathered(conditions, count)),
    ]
    return "\n\n".join(filter(None, sections))


def _shortened(lines: Sequence[str]) -> Sequence[str]:
    if len(lines) <= MOST_REMARKS:
        return lines
    rest = f"There are {len(lines) - MOST_REMARKS} more, which --json and --out give in full."
    return [*lines[:MOST_REMARKS], rest]
