"""The files of a command, for which `-` is standard input or output."""

import errno
import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ubb84.checker import document
from ubb84.cli.plain_symbols import spelt_out
from ubb84.cli.signals import discard
from ubb84.cli.terminal_text import as_text
from ubb84.output import check_writable, table_bytes, table_format, write_whole, writing

if TYPE_CHECKING:
    import pandas as pd


class UsageError(ValueError):
    """The flags do not go together, or a file cannot be used as it was given."""


class ReaderLeft(Exception):
    """Standard output was a pipe to a program that has read enough."""


def is_standard(name: str | None) -> bool:
    return name in ("-", "/dev/stdout")


def shown(name: str) -> str:
    return "standard output" if is_standard(name) else as_text(name)


def read_input(name: str, limit: int = document.MAX_BYTES) -> bytes:
    """At most one byte more than `limit`, so that the reader can tell that there was more.
    The usual limit is that of a plan or a certificate."""
    try:
        if name != "-":
            with open(name, "rb") as file:
                return file.read(limit + 1)
        if sys.stdin is None:
            raise OSError(errno.EBADF, "standard input is closed")
        return bytes(sys.stdin.buffer.read(limit + 1))
    except OSError as error:
        raise UsageError(f"cannot read {name!r}: {error.strerror}") from None


def check_output(name: str | None, *inputs: str, table: bool = False) -> None:
    """Refuse now what could not be written after the work, or would replace one of `inputs`."""
    if name is None or is_standard(name):
        return
    check_writable(Path(name))
    if table:
        table_format(Path(name))
    for source in inputs:
        if os.path.isfile(name) and os.path.isfile(source) and os.path.samefile(name, source):
            raise UsageError(f"writing {name!r} would replace the input; choose another name")


@contextmanager
def _standard_output() -> Iterator[Any]:
    with writing(Path("-")):
        if sys.stdout is None:
            raise OSError(errno.EBADF, "standard output is closed")
        try:
            yield sys.stdout
            sys.stdout.flush()
        except OSError as error:
            discard(sys.stdout)
            # Windows calls a write to a closed pipe an invalid argument.
            if error.errno == errno.EPIPE or (os.name == "nt" and error.errno == errno.EINVAL):
                raise ReaderLeft from None
            raise


def write_output(name: str, data: bytes) -> None:
    if not is_standard(name):
        write_whole(Path(name), data)
        return
    with _standard_output() as stream:
        left = memoryview(data)
        while left:  # an unbuffered stream may take only a part
            left = left[stream.buffer.write(left) :]


def write_json(name: str, document: object) -> None:
    write_output(name, json.dumps(document).encode() + b"\n")


def write_table(name: str, table: "pd.DataFrame") -> None:
    with writing(Path(name)):  # a workbook is drafted on disk too
        write_output(name, table_bytes(table, table_format(Path(name))))


def has_terminal() -> bool:
    """Whether standard error can show a progress bar. In a log it would be noise."""
    return bool(getattr(sys.stderr, "isatty", bool)())


@contextmanager
def searching() -> Iterator[Callable[[float], None]]:
    """Yields a function that counts a search's solve. Until it is called, no bar shows."""
    from tqdm import tqdm

    hidden = not has_terminal()
    with tqdm(desc="Optimising", unit=" solves", leave=False, delay=0.1, disable=hidden) as bar:

        def progress(best: float) -> None:
            bar.set_postfix_str(f"best rate {best:.6g}", refresh=False)
            bar.update()

        yield progress


def say_help(text: str) -> None:
    """Windows writes to a pipe in one code page, and `more` reads it in another."""
    piped = os.name == "nt" and sys.stdout is not None and not sys.stdout.isatty()
    say(spelt_out(text) if piped else text)


def say(text: str, *outputs: str | None) -> None:
    """Print a report: on standard error, if one of the command's `outputs` took standard output."""
    text = as_text(text, keep="\n")
    if any(map(is_standard, outputs)):
        print(text, file=sys.stderr)
        return
    with _standard_output() as stream:
        print(text, file=stream)
