"""The commands for a finite key."""

from argparse import Namespace

import ubb84
from ubb84.cli import streams
from ubb84.cli.arguments import NewCommand, add_setting, given, report, values_of
from ubb84.cli.blocks_report import add_block_flags, counting, deliver_blocks, only_block
from ubb84.cli.streams import UsageError
from ubb84.request.receivers import MIDDLE_SLOT
from ubb84.request.requests import PlanRequest


def add_commands(command: NewCommand) -> None:
    parser = command(plan, "Plan a block: the best protocol, and proven scores for its counts.")
    parser.add_output("--out", "write the plan there")
    parser.add_file("--from", "fit the plan to this count table of an earlier run", dest="table")
    parser.add_channel()
    parser.add_request(
        PlanRequest,
        block="the size that --from or --channel gives; without them a block is needed",
        slots=MIDDLE_SLOT.name,
        alpha2="the best",
        key_basis="the best",
        decoys="the best weak decoy and the vacuum",
        flag_bound="sharp, which a plan always uses",
    )
    parser.add_switch("--no-cache", "this flag changes nothing: plans are never cached")
    parser.add_switch("--json", "print JSON")

    parser = command(length, "Prove the length of a block's key from its plan and its counts.")
    parser.add_file("plan", "the block's plan, from `ubb84 plan --out`", metavar="PLAN")
    parser.add_file("table", "the counts of one block or of many", metavar="TABLE")
    add_setting(parser, "leak", "an estimate, f_ec times the Shannon limit")
    add_block_flags(parser)
    parser.add_switch("--json", "print JSON")


def plan(arguments: Namespace) -> None:
    from ubb84.cli.plan_report import describe_plan
    from ubb84.finite.planning import plan_of
    from ubb84.tables.count_files import MAX_BYTES

    options = values_of(arguments, PlanRequest)
    streams.check_output(arguments.out, *given(arguments, "table").values())
    if arguments.table is not None:
        options["table"] = streams.read_input(arguments.table, MAX_BYTES)
    with streams.searching() as progress:
        found = plan_of(PlanRequest.of(options), progress)
    if arguments.out:
        streams.write_json(arguments.out, found.document())
    report(arguments, found, describe_plan)


def length(arguments: Namespace) -> None:
    from ubb84.cli.plan_report import describe_key
    from ubb84.tables import count_files

    if arguments.plan == arguments.table == "-":
        raise UsageError("only one of the plan and the table can be standard input")
    streams.check_output(arguments.out, arguments.plan, arguments.table, table=True)
    planned = streams.read_input(arguments.plan)
    counted = streams.read_input(arguments.table, count_files.MAX_BYTES)
    with counting() as progress:
        options = given(arguments, "leak", "by")
        found = ubb84.key_lengths(planned, counted, progress=progress, **options)
    if key := only_block(found, arguments):
        report(arguments, key, describe_key)
        return
    total = found.total
    leak = ", with an estimated leak" if total["leak_estimated"] else ""
    summary = [
        (
            "Estimated length" if total["estimate"] else "Secret key",
            f"{total['length']} bits from {total['blocks']} blocks{leak}",
        ),
        ("Security", f"epsilon {total['epsilon']:g}, epsilon_correct {total['epsilon_correct']:g}"),
        ("Condition", next(iter(found.results.values())).dead_time_condition),
    ]
    headings = ("bits", "bits per pulse sent", "pulses", "leak")
    deliver_blocks(found, arguments, headings, _row, summary)


def _row(key: "ubb84.KeyLength") -> tuple[object, ...]:
    from ubb84.rates.results import rounded_down

    bits = f"{key.length} (estimate)" if key.estimate else f"{key.length}"
    return bits, key.rate and rounded_down(key.rate, 6), key.block, f"{key.leak:.0f}"
