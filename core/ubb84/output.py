"""Write files so that a failure loses nothing."""

import io
import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from ubb84.request.spec import SettingError

if TYPE_CHECKING:
    import pandas as pd

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
# Suffixes that promise a format which a table is not written in. Any other gets CSV.
_OTHER_FORMATS = {
    *(".xls", ".xlsm", ".xlsb", ".ods", ".numbers", ".json", ".jsonl", ".xml", ".html", ".md"),
    *(".parquet", ".feather", ".h5", ".hdf5", ".nc", ".mat", ".npy", ".npz", ".pkl", ".pickle"),
    *(".gz", ".bz2", ".xz", ".zst", ".zip", ".pdf", ".png", ".svg", ".tex", ".db", ".sqlite"),
}


def check_writable(path: Path) -> None:
    """Raise OSError now, not after the work is done."""
    if path.is_dir():
        raise IsADirectoryError(0, "it is a folder", str(path))
    if not path.parent.is_dir():
        raise FileNotFoundError(0, "its folder does not exist", str(path))
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise PermissionError(0, "it is not writable", str(path))
    if is_device(path):
        return
    # Windows tells of a file that is in use, or of a protected folder, only when one tries.
    with writing(path):
        try:
            with suppress(FileNotFoundError):
                path.open("r+b").close()
        except PermissionError:
            raise PermissionError(
                0, "it is protected, or open in a program such as Excel"
            ) from None
        draft = _draft_of(path.resolve())
        try:
            draft.touch()
        finally:
            _remove(draft)


def _draft_of(target: Path) -> Path:
    return target.with_name(f".{target.name[:50]}.{os.getpid()}.tmp")


def _remove(draft: Path) -> None:
    with suppress(OSError):
        draft.unlink()


def is_device(path: Path) -> bool:
    """A pipe or a device must not be replaced, and can have no file beside it."""
    return path.exists() and not path.is_file()


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """An OSError inside names `path`. That of a full disk would name nothing."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


@contextmanager
def drafting(path: Path, *, private: bool = False) -> Iterator[Callable[[bytes], None]]:
    """Yields a function that adds to the file, which ends either as it was or complete.

    Only its owner can read a `private` file.
    """
    check_writable(path)
    target = path.resolve()
    draft = None if is_device(path) else _draft_of(target)

    def opener(name: str, flags: int) -> int:
        return os.open(name, flags, 0o600 if private else 0o666)

    def write(data: bytes) -> None:
        with writing(path):
            file.write(data)

    with ExitStack() as stack:
        if draft:
            stack.callback(_remove, draft)
        with writing(path):
            file = open(draft or path, "wb", opener=opener)  # noqa: SIM115
        stack.callback(_close, file)
        yield write
        with writing(path):
            file.close()
            if draft:
                draft.replace(target)


def _close(file: BinaryIO) -> None:
    """After a failure, whose error a second one must not hide."""
    with suppress(OSError):
        file.close()


def write_whole(path: Path, data: bytes) -> None:
    """The file is either as it was or complete."""
    with drafting(path) as write:
        write(data)


def table_format(path: Path) -> str:
    """csv, tsv or xlsx, by the suffix."""
    suffix = path.suffix.lower()
    if suffix in _OTHER_FORMATS:
        raise SettingError(f"out must end in .csv, .tsv or .xlsx, not {suffix}")
    return {".xlsx": "xlsx", ".tsv": "tsv", ".tab": "tsv"}.get(suffix, "csv")


def table_bytes(table: "pd.DataFrame", kind: str) -> bytes:
    """A table as a file of one of `table_format`'s kinds. No text in it becomes a formula."""
    import pandas as pd

    if kind != "xlsx":
        texts = {name: table[name].map(_inert) for name in table.select_dtypes(exclude="number")}
        between = "\t" if kind == "tsv" else ","
        return str(table.assign(**texts).to_csv(index=False, sep=between)).encode()
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        table.to_excel(writer, index=False, freeze_panes=(1, 0))
        for row in writer.book.active.iter_rows():
            for cell in row:
                if cell.value == "":
                    cell.value = None
                elif isinstance(cell.value, str):
                    cell.data_type = "s"
    return buffer.getvalue()


def _inert(cell: object) -> object:
    """A spreadsheet would take such text for a formula. Numbers, or a list of them, are none."""
    if not isinstance(cell, str) or not cell.startswith(tuple("=+-@\t\r")):
        return cell
    return cell if all(map(_NUMBER.fullmatch, cell.split(" "))) else f"'{cell}"
