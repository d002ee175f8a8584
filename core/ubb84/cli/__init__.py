"""The `ubb84` command."""

import sys
from collections.abc import Sequence

from ubb84.checker.document import VerificationError
from ubb84.cli import commands
from ubb84.cli.arguments import UsageError, parse
from ubb84.settings import SettingError
from ubb84.tables.table import CountsError

NOT_PROVEN, BAD_INPUT, INTERRUPTED = 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):  # help texts hold Greek letters
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        arguments = parse(sys.argv[1:] if argv is None else argv)
        getattr(commands, arguments.command)(arguments)
    except (UsageError, SettingError, CountsError) as error:
        return _fail(f"error: {error}", BAD_INPUT)
    except VerificationError as error:
        return _fail(f"not proven: {error}", NOT_PROVEN)
    except BrokenPipeError:
        return 0
    except OSError as error:
        return _fail(f"error: cannot write {error.filename!r}: {error.strerror}", BAD_INPUT)
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    return 0


def _fail(message: str, code: int) -> int:
    print(f"ubb84: {message}", file=sys.stderr)
    return code
