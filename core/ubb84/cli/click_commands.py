"""The commands for logs of clicks."""

import shlex
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import ubb84
from ubb84.cli import streams
from ubb84.cli.arguments import Command, NewCommand, flag, given, report, resolve, values_of
from ubb84.cli.blocks_report import counting
from ubb84.cli.streams import UsageError
from ubb84.cli.terminal_text import bullets, table, wrapped
from ubb84.clicks.log_options import FIRST, LAST, MOST_EVENTS, SENT, STRAY_RATE
from ubb84.output import drafting, table_format
from ubb84.request.requests import SampleRequest

if TYPE_CHECKING:
    from ubb84.clicks.log_checks import DetectorMemory

KEPT_FILES = ("kept_slots", "kept_bits")


def add_commands(command: NewCommand) -> None:
    parser = command(count, "Count Bob's log of clicks into a block's table, by its plan's rules.")
    parser.add_file("plan", "the block's plan, from `ubb84 plan --out`", metavar="PLAN")
    parser.add_file("log", "Bob's CSV with a row for each click, of any size", metavar="LOG")
    parser.add_output("--out", "write the table there for `ubb84 length`, as CSV, TSV or xlsx")
    for spec, default in ((FIRST, "after the log's first"), (LAST, "before the log's last")):
        text = f"{spec.help} ({spec.range}; default a dead time {default} click)"
        parser.add_argument(flag(spec.name), metavar="SLOT", help=text)
    text = f"{SENT.help} A plan that does not serve a block of any size needs them."
    parser.add_argument("--sent", metavar="N,N", help=text)
    parser.add_argument(
        "--kept-slots", metavar="FILE", help="write the kept rounds' slots there, for Alice"
    )
    parser.add_argument(
        "--kept-bits",
        metavar="FILE",
        help="write those slots there with Bob's bits, which are his raw key and secret",
    )
    parser.add_switch("--json", "print JSON")


def add_log_flags(simulate: Command) -> None:
    simulate.add_switch(
        "--clicks", f"with --plan: write a log of at most {MOST_EVENTS:g} clicks, for `ubb84 count`"
    )
    text = f"{STRAY_RATE.help} This flag needs --clicks. ({STRAY_RATE.range}; default 0)"
    simulate.add_argument(flag(STRAY_RATE.name), metavar="HZ", help=text)


@contextmanager
def _rows_done() -> Iterator[Callable[[int, float | None], None]]:
    """Yields a function that shows the rows so far, and their share of all if that is known."""
    with counting(" rows", short=True) as progress:
        yield lambda rows, share: progress(rows, round(rows / share) if share else None)


def count(arguments: Namespace) -> None:
    if arguments.plan == arguments.log == "-":
        raise UsageError("only one of the plan and the log can be standard input")
    kept = given(arguments, *KEPT_FILES)
    streams.check_output(arguments.out, arguments.plan, arguments.log, table=True)
    for name, file in kept.items():
        if streams.is_standard(file):
            raise UsageError(
                f"{name} must be a file, so that nothing is written if the log has a fault"
            )
        if arguments.out and Path(file).resolve() == Path(arguments.out).resolve():
            raise UsageError(f"out and {name} are the same file; give each its own name")
        _check_csv(name, file)
        streams.check_output(file, arguments.plan, arguments.log)
    if arguments.log == "-" and sys.stdin is None:
        raise UsageError("cannot read '-': standard input is closed")

    edges: dict[str, Any] = {
        spec.name: spec.parse(text)
        for spec in (FIRST, LAST)
        if (text := getattr(arguments, spec.name)) is not None
    }
    if arguments.sent is not None:
        edges["sent"] = [SENT.parse(item) for item in arguments.sent.split(",")]
    plan = streams.read_input(arguments.plan)
    log = sys.stdin.buffer if arguments.log == "-" else arguments.log
    with _rows_done() as progress:
        found = ubb84.count(plan, log, progress=progress, **edges, **kept)
    if arguments.out:
        streams.write_table(arguments.out, found.table)
    report(arguments, found, lambda counted: _report(counted, arguments))


def _check_csv(name: str, file: str) -> None:
    try:
        is_csv = table_format(Path(file)) == "csv"
    except ubb84.SettingError:
        is_csv = False
    if not is_csv:
        raise UsageError(f"{name} is written as CSV, so its name cannot end in {Path(file).suffix}")


def _report(found: "ubb84.ClickCount", arguments: Namespace) -> str:
    tally, slots = found.rounds, found.last - found.first + 1
    summary = [
        ("Block", f"{slots:,} slots, from {found.first} to {found.last}"),
        ("Rows of the log", f"{tally.rows:,}"),
        ("Rounds in the table", f"{tally.in_table:,}"),
        ("Rounds in unequal bases", f"{tally.other_basis:,}"),
        ("Double clicks in those rounds", f"{tally.double_clicks:,}, each with a random bit"),
    ]
    if found.quiet_slots:
        within = "in the slot" if found.quiet_slots == 1 else f"within {found.quiet_slots:,} slots"
        left_out = f"{tally.too_soon:,} (those {within} after a click)"
        summary.append(("Rounds that do not count", left_out))
    if tally.after_gate:
        late = f"{tally.after_gate:,} (those with clicks only after the gate)"
        summary.append(("Slots with no outcome", late))
    totals = [tuple(found.table), *found.table.itertuples(index=False)]
    headings = ("Detector", "Clicks", "Least gap in slots", "Excess clicks per click (afterpulses)")
    sections = [
        table(summary),
        table(totals),
        table([headings, *map(_detector_row, found.detectors)]),
        bullets("Warnings:", found.warnings),
        "\n".join(map(wrapped, found.notes)),
        bullets("The table holds on these conditions:", found.conditions),
        _next_step(arguments),
    ]
    return "\n\n".join(filter(None, sections))


def _detector_row(detector: "DetectorMemory") -> tuple[object, ...]:
    excess = None
    if detector.excess is not None:
        excess = f"{detector.excess:z.2%} ± {detector.excess_error:.2%}"
    return detector.name, f"{detector.clicks:,}", detector.least_gap, excess


def _next_step(arguments: Namespace) -> str:
    if not arguments.out:
        return "No table was written. Give --out FILE to write it for `ubb84 length`."
    files = [streams.shown(arguments.out), *given(arguments, *KEPT_FILES).values()]
    command = shlex.join(["ubb84", "length", arguments.plan, arguments.out])
    return f"Wrote {', '.join(files)}. To get the key's length: {command}"


def over_the_plan(
    arguments: Namespace, settings: dict[str, Any], options: dict[str, Any]
) -> SampleRequest:
    """A plan's `settings` and `options`, but for the flags that were given."""
    if given(arguments, "eta", "loss_db"):  # one loss in place of the plan's pass
        options.pop("profile", None)
    resolve(arguments, settings)
    return SampleRequest.of(options | values_of(arguments, SampleRequest))


def simulate_log(arguments: Namespace) -> None:
    """`simulate --clicks`"""
    from ubb84.clicks.log_writing import log_frame, log_text
    from ubb84.clicks.simulated_logs import link_of, simulation_of
    from ubb84.finite.key_length import verified_plan

    if not arguments.plan:
        raise UsageError("clicks needs a plan, as --plan FILE; `ubb84 plan --out` writes one")
    out, typed = arguments.out, arguments.stray_rate
    _check_csv("a log", out)
    streams.check_output(out, arguments.plan)
    stray_rate = STRAY_RATE.default if typed is None else STRAY_RATE.parse(typed)
    plan = verified_plan(streams.read_input(arguments.plan))
    settings, options = link_of(plan)
    request = over_the_plan(arguments, settings, options)
    simulation, rows = simulation_of(plan, request, stray_rate, MOST_EVENTS), 0
    with _piece_by_piece(out) as write, _rows_done() as progress:
        for number, clicks in enumerate(simulation):
            write(log_text(log_frame(clicks, simulation.rules), header=number == 0))
            rows += len(clicks)
            progress(rows, simulation.share_done)
    command = [
        *("ubb84", "count", arguments.plan, out, "--out", "block.csv"),
        *("--first", str(simulation.first), "--last", str(simulation.last)),
        *("--sent", ",".join(map(str, simulation.sent))),
    ]
    wrote = f"Wrote {rows:,} clicks to {streams.shown(out)}."
    streams.say(f"{wrote} To count them:\n{shlex.join(command)}", out)


@contextmanager
def _piece_by_piece(name: str) -> Iterator[Callable[[bytes], None]]:
    if streams.is_standard(name):
        yield lambda data: streams.write_output(name, data)
        return
    with drafting(Path(name)) as write:
        yield write
