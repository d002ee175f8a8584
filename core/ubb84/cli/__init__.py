"""The `ubb84` command. Until signals are handled it imports next to nothing."""

import io
import signal
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout, suppress

from ubb84.cli.signals import Process
from ubb84.cli.terminal_text import as_text

NOT_PROVEN, BAD_INPUT = 1, 2


def main(argv: Sequence[str] | None = None) -> int:
    """Without `argv` the process is the command's own, and is about to end when this returns."""
    process = Process(own=argv is None)
    try:
        process.start()
        code, message = _run(sys.argv[1:] if argv is None else argv)
        process.ignore_signals()
    except BaseException:  # in the middle of an import, Stopped may have become any error
        process.ignore_signals()
        if not process.signal:
            process.end("")
            raise
    if process.signal:
        code = 128 + process.signal
        message = "interrupted" if process.signal == signal.SIGINT else "terminated"
    process.end(message and f"ubb84: {as_text(message)}")
    return code


def _run(argv: Sequence[str]) -> tuple[int, str]:
    from ubb84.checker.document import VerificationError
    from ubb84.cli import click_commands, count_commands, plan_commands, rate_commands, streams
    from ubb84.cli.arguments import name_unused, parse
    from ubb84.request.spec import SettingError
    from ubb84.tables.count_tables import CountsError

    try:
        try:
            with redirect_stdout(io.StringIO()) as printed:  # argparse hides a failed write
                parts = rate_commands, count_commands, plan_commands, click_commands
                arguments = parse(argv, [part.add_commands for part in parts])
        except SystemExit:  # after --help or --version
            streams.say_help(printed.getvalue().rstrip())
        else:
            with suppress(streams.ReaderLeft):  # who has read the rate needs its warning too
                arguments.run(arguments)
            name_unused(arguments)
    except (streams.UsageError, SettingError, CountsError) as error:
        return BAD_INPUT, f"error: {error}"
    except VerificationError as error:
        return NOT_PROVEN, f"not proven: {error}"
    except streams.ReaderLeft:
        pass
    except OSError as error:
        reason = error.strerror or error
        subject = f"cannot write {error.filename!r}: " if error.filename else ""
        return BAD_INPUT, f"error: {subject}{reason}"
    return 0, ""
