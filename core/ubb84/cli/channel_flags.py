"""The flags of a channel that changes in time, for `plan` and `sweep`."""

from argparse import Namespace
from os import fspath
from typing import Any

from ubb84.cli import streams
from ubb84.cli.arguments import Flags, add_settings, given


def add_channel(parser: Flags) -> None:
    parser.add_argument(
        "--channel",
        metavar="FILE",
        action="extend",
        nargs="+",
        help="the loss against time, as of a satellite's pass, in place of --eta and --block; it "
        "needs --clock. Several files are passes that share one block; - is standard input",
    )
    add_settings(parser, "extra_loss", "min_elevation")
    parser.add_argument(
        "--window", metavar="START,END", help="send between these times, in s; default the best"
    )


def channel_of(arguments: Namespace) -> dict[str, Any]:
    """The library's arguments for those flags."""
    options = given(arguments, "extra_loss", "min_elevation", "window", "gate")
    if files := getattr(arguments, "channel", None):
        from ubb84.tables.channel_files import MAX_BYTES

        streams.check_output(arguments.out, *map(fspath, files))
        options["channel"] = [
            streams.read_input(file, MAX_BYTES) if streams.is_standard(file) else file
            for file in map(fspath, files)
        ]
    return options
