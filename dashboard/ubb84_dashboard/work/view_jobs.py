"""The views' own work, for the worker processes. An upload is never stored on disk.

A job returns text in place of its answer if the input is at fault.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar

from ubb84.checker.document import VerificationError, settings_of
from ubb84.checker.plan import ENTROPY, scoring_of
from ubb84.counts.analyse_blocks import analyse_blocks
from ubb84.counts.analysis import Analysis, analyse
from ubb84.counts.many_blocks import Blocks
from ubb84.figures.labels import with_symbols
from ubb84.figures.lookup import PROGRESS
from ubb84.finite.key_length import KeyLength, block_length, verified_plan
from ubb84.finite.key_lengths import file_for, key_lengths
from ubb84.finite.planning import plan, plan_of
from ubb84.finite.plans import Plan
from ubb84.output import table_bytes
from ubb84.rates.certificates import certificate
from ubb84.rates.results import Result
from ubb84.request.given_values import check_value
from ubb84.request.requests import PlanRequest
from ubb84.request.settings import PLAN_OPTIONS, Settings
from ubb84.request.spec import SettingError
from ubb84.tables.channel_files import Channel, read_channel
from ubb84.tables.count_files import read_file
from ubb84.tables.count_tables import CountsError, Table
from ubb84.tables.templates import TOTALS_LINK
from ubb84_dashboard.state.page_state import Upload

P = ParamSpec("P")
T = TypeVar("T")
Options = tuple[tuple[str, Any], ...]  # keyword arguments that can be a job's key


@dataclass(frozen=True, eq=False)
class Sheet:
    """A count table's blocks: for each label its table, or what is wrong with it."""

    by: str | None
    blocks: list[tuple[str, Table | str]]


@dataclass(frozen=True, eq=False)
class VerifiedPlan:
    document: dict[str, Any]
    settings: Settings
    options: dict[str, Any]  # those of its request that the file records


@dataclass(frozen=True, eq=False)
class AllBlocks:
    """What each block of a file gives, in order: None for one with an error."""

    values: list[float | None]
    total: dict[str, Any]
    notes: tuple[str, ...]
    csv: bytes


def _or_why_not(job: Callable[P, T]) -> Callable[P, T | str]:
    @wraps(job)
    def tried(*arguments: P.args, **keywords: P.kwargs) -> T | str:
        try:
            return job(*arguments, **keywords)
        except VerificationError as error:
            return f"not proven: {error}"
        except (CountsError, SettingError) as error:
            return with_symbols(str(error))

    return tried


def read_table(upload: Upload, by: str | None, planned: VerifiedPlan | None) -> Sheet | str:
    """A plan of a fixed size may see one block where the file has several runs."""
    try:
        read = partial(file_for, planned.document) if planned else read_file
        file = read(upload.data, by)
        blocks = [(label, str(t) if isinstance(t, CountsError) else t) for label, t in file.blocks]
        return Sheet(file.column, blocks)
    except CountsError as error:  # it names the file's columns, which stay as they are spelt
        return str(error)


@_or_why_not
def read_plan(upload: Upload) -> VerifiedPlan:
    document = verified_plan(upload.data)
    names = (n for n in (*PLAN_OPTIONS, "alpha2", "block", "shares") if document.get(n) is not None)
    options = {name: check_value(name, document[name]) for name in names}
    # Scores from phase errors serve a block that ends at a count of clicks, and so must the next.
    options["ends"] = "pulses" if scoring_of(document) == ENTROPY else "clicks"
    return VerifiedPlan(document, settings_of(document), options)


@_or_why_not
def analyse_table(table: Table, given: Options) -> Analysis:
    return analyse(table, **dict(given))


@_or_why_not
def length_of_key(planned: VerifiedPlan, table: Table, leak: float | None) -> KeyLength:
    return block_length(planned.document, table, leak)


def _count(done: int, _: int) -> None:
    if tell := PROGRESS.get():
        tell(done)


def _all_blocks(blocks: Blocks[Any], name: str) -> AllBlocks:
    found = (blocks.results.get(label) for label in blocks.labels)
    values = [None if each is None else getattr(each, name) or 0 for each in found]
    notes = (*blocks.notes, *blocks.warnings)
    return AllBlocks(values, blocks.total, notes, table_bytes(blocks.to_frame(), "csv"))


@_or_why_not
def all_rates(upload: Upload, by: str | None, given: Options) -> AllBlocks:
    return _all_blocks(analyse_blocks(upload.data, by=by, progress=_count, **dict(given)), "rate")


@_or_why_not
def all_lengths(planned: VerifiedPlan, upload: Upload, by: str | None) -> AllBlocks:
    return _all_blocks(key_lengths(planned.document, upload.data, by=by, progress=_count), "length")


def read_pass(upload: Upload) -> Channel | str:
    try:
        return read_channel(upload.data)
    except CountsError as error:
        return str(error)


@_or_why_not
def next_plan(link: Settings, table: Table, given: Options) -> Plan:
    return plan_of(PlanRequest(link, table=table, **dict(given)), PROGRESS.get())


def certificate_file(result: Result) -> bytes:
    return json.dumps(certificate(result)).encode()


def example_block() -> tuple[bytes, bytes]:
    """A plan, and the totals of a block that was simulated by it."""
    made = plan(replace(TOTALS_LINK, key_basis=None), block=10**9)
    table = made.simulate().to_csv(index=False)
    return json.dumps(made.document()).encode(), table.encode()
