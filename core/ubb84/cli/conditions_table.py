"""The conditions of a key, as a table for a terminal."""

import textwrap
from collections.abc import Sequence
from itertools import zip_longest

from ubb84.checker.conditions import Claim
from ubb84.cli.terminal_text import table

WIDTH = 100
PERFECT = "*"


def conditions_table(claims: Sequence[Claim]) -> str:
    if not claims:
        return ""
    parts = [f"{PERFECT if claim.perfect else ' '} {claim.part}" for claim in claims]
    room = WIDTH - max(map(len, parts)) - max(len(claim.flag) for claim in claims) - 4
    rows = [("  Part", "What is claimed", "Relaxed by")]
    for part, claim in zip(parts, claims, strict=True):
        lines = textwrap.wrap(claim.text, room, break_on_hyphens=False)
        rows += zip_longest([part], lines, [claim.flag], fillvalue="")
    title = f"The key rests on these conditions; {PERFECT} marks a part that is taken as perfect:"
    return f"{title}\n{table(rows)}"
