"""A plan: a protocol, its proven scores, and what is expected of a block. Its file holds it all."""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from ubb84.checker.document import PLAN_FORMAT, PLAN_VERSION, fingerprint
from ubb84.finite.budget import Budget
from ubb84.output import write_whole
from ubb84.settings import Settings
from ubb84.tables.counts import Table, sent_of, totals_of
from ubb84.version import __version__

NOT_REVIEWED = "The finite-key proof is not from the paper and has not been peer-reviewed."


@dataclass(frozen=True, kw_only=True)
class Plan:
    """How to run one block. `length` is what a block with exactly the expected counts gives."""

    status: str  # ok, no_key, or inconsistent if no attack explains the earlier run
    length: int
    spread: float  # of the length from block to block: the standard deviation of the scores' sum
    baseline_length: int | None  # a comparison, not proven; None where the formula does not apply
    block: int
    alpha2: float
    decoys: tuple[float, ...]
    shares: tuple[float, ...]  # of the signal, then of each decoy
    key_basis: float
    lambda_: float
    epsilon: float
    epsilon_correct: float
    # For each intensity, the signal first: its alpha2, and the bits that each announcement adds.
    scores: tuple[dict[str, float], ...]
    frequencies: tuple[dict[str, float], ...]  # the same, with the expected chance for each pulse
    budget: Budget
    settings: Settings  # p_dark includes the afterpulses
    afterpulse: float
    dead_time: float
    clock: float
    block_seconds: float
    solve_seconds: float = field(compare=False)
    notes: tuple[str, ...]
    made_from: str | None  # the digest of the earlier run's table
    _proof: dict[str, Any] | None = field(repr=False, compare=False)

    @property
    def rate(self) -> float:
        """In bits for each pulse."""
        return self.length / self.block

    @property
    def bits_per_second(self) -> float:
        return self.length / self.block_seconds

    def to_dict(self) -> dict[str, Any]:
        """The JSON that the command line prints."""
        plain = {name.rstrip("_"): value for name, value in vars(self).items() if name != "_proof"}
        lists = {name: list(value) for name, value in plain.items() if isinstance(value, tuple)}
        return {
            **plain,
            **lists,
            "scores": [dict(row) for row in self.scores],
            "frequencies": [dict(row) for row in self.frequencies],
            "rate": self.rate,
            "bits_per_second": self.bits_per_second,
            "budget": asdict(self.budget),
            "settings": asdict(self.settings),
            "version": __version__,
        }

    def document(self) -> dict[str, Any]:
        """The plan's file (docs/formats.md), for `json.dump`, `verify` and `key_length`."""
        content = {
            "format": PLAN_FORMAT,
            **self.to_dict(),
            "version": PLAN_VERSION,
            "written_by": f"ubb84 {__version__}",
            "proof": self._proof,
        }
        return {**content, "fingerprint": fingerprint(content)}

    def save(self, path: str | PathLike[str]) -> None:
        write_whole(Path(path), json.dumps(self.document()).encode())


def digest_of(table: Table) -> str:
    """It is the same for the same run in any file, as patterns or as totals."""
    totals = totals_of(table)
    rows = sorted(zip(sent_of(totals), totals.kept, totals.test_clicks, strict=True))
    return hashlib.sha256(json.dumps([[int(n) for n in row] for row in rows]).encode()).hexdigest()
