"""The views' own work, for the worker processes. An upload is never stored on disk."""

import json
from dataclasses import replace
from typing import Any

from ubb84.checker.document import VerificationError
from ubb84.figures.words import with_symbols
from ubb84.finite.length import KeyLength, key_length, verified_plan
from ubb84.finite.planning import plan
from ubb84.rates.analysis import Analysis, analyse
from ubb84.rates.certificates import certificate
from ubb84.rates.results import Result
from ubb84.rates.simulation import simulate
from ubb84.settings import SettingError
from ubb84.tables.counts import CountsError, Table
from ubb84.tables.files import read_counts
from ubb84.tables.templates import TOTALS_LINK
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


def read_plan(upload: Upload) -> Upload | str:
    """A copy of the file if it is a plan that verifies, or else what is wrong with it."""
    try:
        verified_plan(upload.data)
    except VerificationError as error:
        return f"not proven: {error}"
    return Upload(upload.name, upload.data)


def length_of_key(plan: Upload, table: Table, leak: float | None) -> KeyLength | str:
    """The key's length, or why this table does not go with this plan."""
    try:
        return key_length(plan.data, table, leak=leak)
    except CountsError as error:
        return with_symbols(str(error))


def example_block() -> tuple[bytes, bytes]:
    """A plan, and the totals of a block that was simulated by it."""
    made = plan(replace(TOTALS_LINK, key_basis=None), block=10**9)
    protocol = {name: getattr(made, name) for name in ("block", "alpha2", "decoys", "shares")}
    table = simulate(made.settings, **protocol).to_csv(index=False)
    return json.dumps(made.document()).encode(), table.encode()
