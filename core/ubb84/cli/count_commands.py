"""The commands for count tables."""

import shlex
from argparse import Namespace

import ubb84
from ubb84.cli import streams
from ubb84.cli.arguments import (
    NewCommand,
    flag,
    given,
    values_of,
)
from ubb84.cli.blocks_report import add_block_flags, counting, deliver_blocks, only_block
from ubb84.cli.click_commands import add_log_flags, over_the_plan, simulate_log
from ubb84.cli.streams import UsageError
from ubb84.request.receivers import receiver_of
from ubb84.request.requests import CountsRequest, SampleRequest
from ubb84.request.settings import LABORATORY_SETTINGS, Settings, changed


def add_commands(command: NewCommand) -> None:
    parser = command(analyse, "Prove the asymptotic bits per signal pulse from counts.")
    parser.add_file("file", "click patterns or totals, as CSV, TSV or xlsx of 10 MB at most")
    parser.add_request(
        CountsRequest,
        kappa="none; this flag is needed",
        alpha2="none; this flag is needed",
        p_dark="none, which will do for the middle slot alone",
        slots="all that the table has",
    )
    add_block_flags(parser)
    parser.add_output("--certificate", "write the proof there")
    parser.add_switch("--no-cache", "has no effect, since counts are never cached")
    parser.add_switch("--json", "print JSON")

    parser = command(simulate, "Sample a count table, or a log of clicks, from an honest link.")
    parser.add_output("--out", "the CSV, TSV or xlsx to write", required=True)
    parser.add_request(
        SampleRequest,
        alpha2="the optimum, to two digits",
        decoys="0.1,0",
        shares="--pulses at each intensity",
    )
    parser.add_file("--plan", "send one block of this plan; other flags change the plan's link")
    add_log_flags(parser)


def analyse(arguments: Namespace) -> None:
    from ubb84.cli.rate_report import deliver
    from ubb84.rates.results import rounded_down
    from ubb84.tables.count_files import MAX_BYTES, read_counts

    streams.check_output(arguments.certificate, arguments.file)
    streams.check_output(arguments.out, arguments.file, table=True)
    if arguments.certificate and arguments.out:
        raise UsageError(
            "give certificate, for one block's proof, or out, for a row for each block; not both"
        )
    options = values_of(arguments, CountsRequest)
    table = streams.read_input(arguments.file, MAX_BYTES)
    with counting() as progress:
        counts = read_counts(table, arguments.by) if arguments.certificate else table
        found = ubb84.analyse_blocks(counts, by=arguments.by, progress=progress, **options)
    if result := only_block(found, arguments):
        deliver(result, arguments)
        return
    total = found.total
    summary = [
        ("Mean asymptotic rate", f"{rounded_down(total['rate'], 6)} {total['rate_unit']}"),
        ("Averaged over", f"{total['signal_pulses']:g} signal pulses in {total['blocks']} blocks"),
        ("Summed epsilon", total["epsilon"]),
    ]
    headings = (total["rate_unit"], "signal pulses", "gain", "error rate")
    deliver_blocks(found, arguments, headings, _row, summary)


def _row(result: "ubb84.Analysis") -> tuple[object, ...]:
    from ubb84.rates.results import rounded_down

    rate, signal = result.rate, result.intensities[0]
    return rate and rounded_down(rate, 6), signal.pulses, signal.gain, signal.error_rate


def simulate(arguments: Namespace) -> None:
    from ubb84.rates.simulation import simulated
    from ubb84.tables.table_frames import to_frame

    if arguments.clicks:
        simulate_log(arguments)
        return
    if arguments.stray_rate is not None:
        raise UsageError("stray_rate needs --clicks, since a table holds no click outside the gate")
    out = arguments.out
    streams.check_output(out, *given(arguments, "plan").values(), table=True)
    if arguments.plan:
        from ubb84.finite.key_length import verified_plan
        from ubb84.finite.plans import sampling_of

        plan = verified_plan(streams.read_input(arguments.plan))
        request = over_the_plan(arguments, plan["settings"], sampling_of(plan))
    else:
        request = SampleRequest.of(values_of(arguments, SampleRequest))
    link, table = simulated(request)
    streams.write_table(out, to_frame(table))
    advice = f"Analyse it with {_flags_of_analysis(link, table.intensities[0])}"
    if arguments.plan:
        advice = f"To get the key's length: {shlex.join(['ubb84', 'length', arguments.plan, out])}"
    streams.say(f"Wrote {streams.shown(out)}. {advice}", out)


def _flags_of_analysis(link: Settings, alpha2: float) -> str:
    """A table's header tells the slots."""
    values = {"kappa": link.kappa, "p_dark": link.p_dark, "alpha2": alpha2}
    if not receiver_of(link).trusts_detectors:
        del values["p_dark"]
    others = changed(link, (name for name in LABORATORY_SETTINGS if name != "slots"))
    values |= {name: getattr(link, name) for name in others}
    return " ".join(f"{flag(name)} {_typed(value)}" for name, value in values.items())


def _typed(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(map(_typed, value))
    return f"{value:.12g}" if isinstance(value, float) else str(value)
