"""The views' own work, for the worker processes. An upload is never stored on disk."""

import json
from typing import Any

from ubb84.figures.words import with_symbols
from ubb84.rates.analysis import Analysis, analyse
from ubb84.rates.certificates import certificate
from ubb84.rates.results import Result
from ubb84.settings import SettingError
from ubb84.tables.counts import CountsError, Table
from ubb84.tables.files import read_counts
from ubb84_dashboard.state import Upload


def read(upload: Upload) -> Table | str:
    """The table, or what is wrong with the file."""
    try:
        return read_counts(upload.data)
    except CountsError as error:
        return str(error)


def analyse_table(
    table: Table, alpha2: float, given: tuple[tuple[str, Any], ...]
) -> Analysis | str:
    """The analysis, or why these settings do not go with this table."""
    try:
        return analyse(table, alpha2=alpha2, **dict(given))
    except (CountsError, SettingError) as error:
        return with_symbols(str(error))


def certificate_file(result: Result) -> bytes:
    return json.dumps(certificate(result)).encode()
