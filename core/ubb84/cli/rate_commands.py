"""The commands for a simulated link. Imports are local, so that each loads only what it needs."""

import json
import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import ubb84
from ubb84.cli import streams
from ubb84.cli.arguments import (
    NewCommand,
    UsageError,
    add_file,
    add_json,
    add_settings,
    add_shares,
    given,
    settings_of,
    warn,
)
from ubb84.cli.channel_flags import add_channel, channel_of
from ubb84.output import write_whole
from ubb84.request.number_lists import doubtful_comma
from ubb84.request.settings import PLAN_OPTIONS, SETTING_NAMES
from ubb84.request.spec import SettingError
from ubb84.request.units import UNITS

METHOD = ("solver", "max_iterations", "time_limit")


def add_commands(command: NewCommand) -> None:
    parser = command(rate, "Prove the key rate of one link.")
    _add_rate_flags(parser)
    add_file(parser, "--certificate", "write the proof there")

    parser = command(verify, "Check a certificate or a plan in ball arithmetic. Exit 0: proven.")
    add_file(parser, "file", "the certificate or plan")

    parser = command(sweep, "Prove the key rate over a grid of settings, on all cores.")
    parser.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="AXIS",
        help="NAME=FIRST:LAST:COUNT[:log] or NAME=A,B,C; repeat for a grid of up to 100000 points",
    )
    add_file(parser, "--out", "the CSV, TSV or xlsx to write", required=True)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    _add_rate_flags(parser)
    finite = parser.add_argument_group(
        "a finite key",
        "With --block, or with block varied, each point is a plan as `ubb84 plan` makes it; "
        "--slots is then middle by default.",
    )
    add_settings(finite, "block", default="an infinite key")
    add_shares(finite)
    add_settings(finite, *PLAN_OPTIONS, "ends")
    add_channel(finite)

    parser = command(figures, "Write the paper's figures, a file per panel, with their data.")
    parser.add_argument("--out", required=True, metavar="DIR")
    parser.add_argument("--format", choices=("svg", "pdf", "png", "html"), default="svg")


def _add_rate_flags(parser: ArgumentParser) -> None:
    add_settings(parser, *SETTING_NAMES)
    add_settings(parser, "alpha2", default="the optimum")
    parser.add_argument(
        "--decoys",
        metavar="X,X",
        help="up to 8 decoy values of |α|², or of μ with --mu, as in 0.1,0",
    )
    add_settings(parser, "pulses", default="infinitely many; needs --decoys")
    parser.add_argument(
        "--optimise-decoys", action="store_true", help="also move the decoys that are not 0"
    )
    add_settings(parser, *METHOD)
    parser.add_argument(
        "--no-cache", action="store_true", help="solve afresh; neither read nor store any term"
    )
    add_json(parser)


def _rate_options(arguments: Namespace) -> dict[str, Any]:
    options = given(arguments, "alpha2", "decoys", "pulses", "optimise_decoys", *METHOD)
    return {**options, "cache": not arguments.no_cache}


def rate(arguments: Namespace) -> None:
    from ubb84.cli.rate_report import deliver

    options = _rate_options(arguments)
    streams.check_output(arguments.certificate)
    if arguments.certificate:
        options["cache"] = False  # stored terms keep no witness
    with streams.searching() as progress:
        result = ubb84.key_rate(
            settings_of(arguments), progress=lambda best: progress(best.rate or 0), **options
        )
    deliver(result, arguments)


def verify(arguments: Namespace) -> None:
    from ubb84.checker.document import MAX_BYTES, parse
    from ubb84.checker.statement import statement
    from ubb84.counts.measured_table import doubts_of

    document = parse(streams.read_input(arguments.file, MAX_BYTES))
    ubb84.verify(document if isinstance(document, dict) else {})
    streams.say("\n".join([*statement(document), *doubts_of(document)]))


def sweep(arguments: Namespace) -> None:
    from ubb84.sweeps.sweep_grid import parse_axis

    vary, out = dict(map(parse_axis, arguments.vary)), arguments.out
    if len(vary) < len(arguments.vary):
        raise SettingError("vary must name each setting once")
    for name, axis in zip(vary, arguments.vary, strict=True):
        warn(doubtful_comma(name, axis.partition("=")[2]))
    # Dask logs a lost connection with tracebacks, and the sweep reports it in a line.
    logging.disable(logging.CRITICAL)
    try:
        table = ubb84.sweep(
            vary,
            settings_of(arguments),
            out=None if streams.is_standard(out) else out,
            scheduler=arguments.scheduler,
            show_progress=streams.has_terminal(),
            **_rate_options(arguments),
            **given(arguments, "block", "shares", "slots", "ends", *PLAN_OPTIONS, *UNITS)
            | channel_of(arguments),
        )
    finally:
        logging.disable(logging.NOTSET)
    if streams.is_standard(out):
        streams.write_table(out, table)
    statuses = table["status"].value_counts().to_dict()
    tally = ", ".join(f"{count} {status}" for status, count in statuses.items())
    text = f"Wrote {len(table)} points to {streams.shown(out)}: {tally}."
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
