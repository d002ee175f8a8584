"""The commands for a simulated link. Imports are local, so that each loads only what it needs."""

import json
import logging
from argparse import Namespace
from pathlib import Path

import ubb84
from ubb84.cli import streams
from ubb84.cli.arguments import (
    Command,
    NewCommand,
    given,
    values_of,
    warn,
)
from ubb84.cli.streams import UsageError
from ubb84.output import write_whole
from ubb84.request.number_lists import doubtful_comma
from ubb84.request.requests import PlanRequest, RateRequest
from ubb84.request.settings import SETTING_NAMES, Settings
from ubb84.request.spec import SettingError
from ubb84.request.units import UNITS

RATE_DEFAULTS = {"alpha2": "the optimum", "pulses": "infinitely many; needs --decoys"}


def add_commands(command: NewCommand) -> None:
    parser = command(rate, "Prove the key rate of one link.")
    parser.add_request(RateRequest, **RATE_DEFAULTS)
    _add_rate_flags(parser)
    parser.add_output("--certificate", "write the proof there, for `ubb84 verify`")

    parser = command(verify, "Check the proof in a certificate or a plan; exit with 0 if it holds.")
    parser.add_file("file", "the certificate or plan to check")

    parser = command(sweep, "Prove the key rate over a grid of settings, on all cores.")
    parser.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="AXIS",
        help="a setting and its values, as NAME=FIRST:LAST:COUNT[:log] or NAME=A,B,C; repeat the "
        "flag for a grid of up to 100000 points",
    )
    parser.add_output("--out", "the CSV, TSV or xlsx to write", required=True)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    _add_rate_flags(parser)
    parser.add_channel()
    finite = "an infinite key; with a block each point is a plan, by default for the middle slot"
    parser.add_request(RateRequest, PlanRequest, block=finite, **RATE_DEFAULTS)

    parser = command(figures, "Write the paper's figures, a file per panel, with their data.")
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder to write to")
    parser.add_argument(
        "--format",
        choices=("svg", "pdf", "png", "html"),
        default="svg",
        help="the kind of file; default svg",
    )


def _add_rate_flags(parser: Command) -> None:
    parser.add_switch(
        "--optimise-decoys", "also search for the best values of the decoys that are not 0"
    )
    parser.add_switch("--no-cache", "solve afresh, and neither read nor write the cache")
    parser.add_switch("--json", "print JSON")


def rate(arguments: Namespace) -> None:
    from ubb84.cli.rate_report import deliver
    from ubb84.rates.key_rate import rate_of

    streams.check_output(arguments.certificate)
    request = RateRequest.of(values_of(arguments, RateRequest))
    cache = not (arguments.no_cache or arguments.certificate)  # stored terms keep no witness
    with streams.searching() as progress:
        result = rate_of(request, lambda best: progress(best.rate or 0), cache=cache)
    deliver(result._doubted(arguments.unused), arguments)


def verify(arguments: Namespace) -> None:
    from ubb84.checker.document import parse
    from ubb84.checker.statement import claims_of, statement
    from ubb84.cli.conditions_table import conditions_table
    from ubb84.counts.measured_table import doubts_of

    document = parse(streams.read_input(arguments.file))
    ubb84.verify(document if isinstance(document, dict) else {})
    claims = claims_of(document)
    in_the_table = {claim.sentence for claim in claims}
    lines = [line for line in statement(document) if line not in in_the_table]
    sections = "\n".join([*lines, *doubts_of(document)]), conditions_table(claims)
    streams.say("\n\n".join(filter(None, sections)))


def sweep(arguments: Namespace) -> None:
    from ubb84.sweeps.sweep_grid import parse_axis

    vary, out = dict(map(parse_axis, arguments.vary)), arguments.out
    if len(vary) < len(arguments.vary):
        raise SettingError("vary must name each setting once")
    for name, axis in zip(vary, arguments.vary, strict=True):
        warn(doubtful_comma(name, axis.partition("=")[2]))
    # Dask logs a lost connection with tracebacks, and the sweep reports it in a line.
    logging.disable(logging.CRITICAL)
    options = values_of(arguments, RateRequest, PlanRequest) | given(arguments, *UNITS)
    link = Settings(**{name: options.pop(name) for name in SETTING_NAMES if name in options})
    try:
        table = ubb84.sweep(
            vary,
            link,
            slots=getattr(arguments, "slots", None),
            out=None if streams.is_standard(out) else out,
            scheduler=arguments.scheduler,
            show_progress=streams.has_terminal(),
            cache=not arguments.no_cache,
            **options,
        )
    finally:
        logging.disable(logging.NOTSET)
    if streams.is_standard(out):
        streams.write_table(out, table)
    statuses = table["status"].value_counts().to_dict()
    tally = ", ".join(f"{count} {status}" for status, count in statuses.items())
    points = "1 point" if len(table) == 1 else f"{len(table)} points"
    text = f"Wrote {points} to {streams.shown(out)}: {tally}."
    summary = {"out": out, "points": len(table), "statuses": statuses}
    streams.say(json.dumps(summary) if arguments.json else text, out)


def figures(arguments: Namespace) -> None:
    if streams.is_standard(arguments.out):
        raise UsageError("out must be a folder: the figures are several files")
    folder = Path(arguments.out)
    folder.mkdir(parents=True, exist_ok=True)

    from ubb84.figures.lookup import complete
    from ubb84.figures.paper_plots import paper_figures
    from ubb84.render.export import export

    files = {
        folder / f"{plot.name}.{kind}": (plot, kind)
        for plot in complete(paper_figures)
        for kind in (arguments.format, "csv")
    }
    for path in files:
        streams.check_output(str(path))
    for path, (plot, kind) in files.items():
        write_whole(path, export(plot, kind))
    streams.say("\n".join(map(str, files)))
