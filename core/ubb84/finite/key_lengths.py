"""The key of each block in a file, all under one plan."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ubb84.checker.document import settings_of
from ubb84.checker.plan import block_size_of, scoring_of
from ubb84.counts.many_blocks import Blocks, Progress, attempt, collect, summed
from ubb84.finite.key_length import KeyLength, block_length, verified_plan
from ubb84.finite.plans import PlanSource, digest_of
from ubb84.finite.table_matching import has_pulses
from ubb84.notes import condition, doubt, reading
from ubb84.request.setting_table import SPECS
from ubb84.tables.count_files import CountFile, read_file
from ubb84.tables.count_tables import CountsError, Table
from ubb84.tables.file_rows import Source

EACH_ALONE = condition(
    "The total key is secret if each block was corrected and hashed on its own, and the "
    "borders between the blocks were not chosen with hindsight."
)
MADE_FROM_ALL = doubt(
    "This is an estimate, not a key length: the plan was made from the sum of these very blocks."
)


def key_lengths(
    plan: PlanSource,
    table: "Source | Table",
    *,
    by: str | None = None,
    leak: float | None = None,
    progress: Progress | None = None,
) -> Blocks[KeyLength]:
    """`key_length` for each block of the table. `by` names their column.

    Times or runs that add up to a plan's fixed size are one block. `leak` is that of each block; a
    column `leak` gives each its own. Raises CountsError only if no block can be used.
    """
    leak = None if leak is None else SPECS["leak"].check(leak)
    document = verified_plan(plan)
    file = file_for(document, table, by)
    blocks = file.blocks
    outcomes = (attempt(lambda read: block_length(document, read, leak), t) for _, t in blocks)
    keys, errors, notes = collect(blocks, outcomes, progress)
    if len(blocks) > 1 and _was_made_from_all(document, file):
        for label, key in keys.items():
            said, doubts = (*key.notes, MADE_FROM_ALL), (*key.warnings, MADE_FROM_ALL)
            keys[label] = replace(key, estimate=True, notes=said, warnings=doubts)
    if leak is not None:
        notes.append(reading(f"The leak of {leak:.0f} bits was charged to each block."))
    total = {
        "blocks": len(keys),
        "length": sum(key.length for key in keys.values()),
        "estimate": any(key.estimate for key in keys.values()),
        "leak_estimated": any(key.leak_estimated for key in keys.values()),
        "epsilon": summed(document["epsilon"], blocks),
        "epsilon_correct": summed(document["epsilon_correct"], blocks),
    }
    labels = tuple(label for label, _ in blocks)
    return Blocks(file.column, labels, keys, errors, total, (*notes, EACH_ALONE), _columns)


def file_for(plan: Mapping[str, Any], table: "Source | Table", by: str | None) -> CountFile:
    """With the blocks that a verified plan sees in it."""
    if block_size_of(scoring_of(plan), settings_of(plan)) != "fixed":
        return read_file(table, by)
    file = read_file(table, by, may_add_up=True)
    if not file.adds_up or isinstance(file.whole, CountsError):
        return file
    return read_file(file.whole) if has_pulses(file.whole, plan["block"]) else file


def _was_made_from_all(plan: Mapping[str, Any], file: CountFile) -> bool:
    if plan["made_from"] is None or isinstance(file.whole, CountsError):
        return False
    return digest_of(file.whole) == plan["made_from"]


def _columns(key: KeyLength) -> dict[str, Any]:
    return {
        "status": key.status,
        "length": key.length,
        "estimate": key.estimate,
        "bits_per_pulse_sent": key.rate,
        "pulses": key.block,
        "leak": key.leak,
        "leak_estimated": key.leak_estimated,
        "epsilon": key.epsilon,
        "epsilon_correct": key.epsilon_correct,
        "notes": " ".join([*key.causes, *key.faults, *dict.fromkeys([*key.warnings, *key.notes])]),
    }
