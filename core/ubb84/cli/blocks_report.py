"""The flags and the report of a command that takes a file of many blocks."""

import json
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from ubb84.cli import streams
from ubb84.cli.arguments import add_file, given, warn
from ubb84.cli.terminal_text import bullets, table, wrapped

if TYPE_CHECKING:
    from ubb84.counts.many_blocks import Blocks

MOST_REMARKS, MOST_LABELS = 12, 4  # that a text report lists


def add_block_flags(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--by",
        metavar="COLUMN",
        help="the column that tells the file's blocks apart, or none to add up all rows; default "
        "one named like block, run, time or km",
    )
    add_file(parser, "--out", "write a row for each block there, as CSV, TSV or xlsx")


@contextmanager
def counting() -> Iterator[Callable[[int, int], None]]:
    """Yields a function that shows how many blocks are done."""
    from tqdm import tqdm

    with tqdm(unit="block", leave=False, delay=0.5, disable=not streams.has_terminal()) as bar:

        def progress(done: int, count: int) -> None:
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
    if arguments.json:
        streams.say(json.dumps(found.to_dict(), indent=2), arguments.out)
    else:
        streams.say(_describe(found, headings, cells, total), arguments.out)
    if found.errors:
        warn(f"{len(found.errors)} of {len(found.labels)} blocks gave an error")


def _describe(
    found: "Blocks[Any]",
    headings: Sequence[str],
    cells: Callable[[Any], Sequence[object]],
    total: Sequence[tuple[str, object]],
) -> str:
    rows: list[Sequence[object]] = [(str(found.by)[:40], "status", *headings)]
    for label in found.labels:
        if (result := found.results.get(label)) is None:
            rows.append((label[:40], "error", *[None] * len(headings)))
        else:
            rows.append((label[:40], result.status, *cells(result)))
    results, count = found.results.items(), len(found.results)
    causes = {label: (*getattr(r, "causes", ()), *getattr(r, "faults", ())) for label, r in results}
    warnings = {label: result.warnings for label, result in results}
    notes = {
        label: [note for note in result.notes if note not in (*causes[label], *warnings[label])]
        for label, result in results
    }
    conditions = {label: getattr(result, "conditions", ()) for label, result in results}
    sections = [
        table(rows),
        table(total),
        bullets("Errors:", _gathered({k: [v] for k, v in found.errors.items()}, None)),
        bullets("Likely causes:", _gathered(causes, count)),
        bullets("Warnings:", _gathered(warnings, count)),
        "\n".join(map(wrapped, [*found.notes, *_gathered(notes, count)])),
        bullets("The result rests on these conditions:", _gathered(conditions, count)),
    ]
    return "\n\n".join(filter(None, sections))


def _gathered(remarks: dict[str, Any], count: int | None) -> list[str]:
    """Each remark once, after the blocks that it is about unless those are all `count`."""
    about: dict[str, list[str]] = {}
    for label, lines in remarks.items():
        for line in lines:
            about.setdefault(line, []).append(label[:40])
    common = [line for line, labels in about.items() if len(labels) == count]
    others = [
        f"{_listed(labels)}: {line}" for line, labels in about.items() if len(labels) != count
    ]
    rest = [f"And {len(others) - MOST_REMARKS} more, which --json and --out give in full."]
    return [*common, *others[:MOST_REMARKS], *rest * (len(others) > MOST_REMARKS)]


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_LABELS} more" * (len(names) > MOST_LABELS)
    return f"[{'; '.join(names[:MOST_LABELS])}{more}]"
