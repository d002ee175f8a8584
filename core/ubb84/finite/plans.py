"""A plan: a protocol, its proven scores, and what is expected of a block. Its file holds it all."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ubb84.checker.conditions import Claim, dead_time_condition, plan_claims
from ubb84.checker.document import PLAN_FORMAT, PLAN_VERSION, fingerprint, require
from ubb84.checker.plan import block_size_of
from ubb84.counts.consistency import Admitting
from ubb84.finite.key_budget import Budget
from ubb84.finite.plan_task import announced, announcement_names
from ubb84.finite.search.local_search import Found
from ubb84.notes import Kind, Note, condition, of_kind
from ubb84.optics.honest_link import Profile
from ubb84.optics.protocol import KEPT, RIGHT, WRONG
from ubb84.output import write_whole
from ubb84.proof.announcements import announcements_of
from ubb84.rates.simulation import simulated
from ubb84.request.receivers import receiver_of
from ubb84.request.requests import SampleRequest
from ubb84.request.settings import Settings
from ubb84.tables.class_counts import KEPT_CLASSES, clicks_of
from ubb84.tables.count_tables import Table, totals_of
from ubb84.tables.table_frames import to_frame
from ubb84.version import __version__

if TYPE_CHECKING:
    import pandas as pd

_LEVELS = ("weights", "efficiency", "background")
NOT_REVIEWED = "The finite-key proof is not from the paper and has not been peer-reviewed."
TELLING = 1e4  # test clicks: the same proportions in so many do not come twice by chance

Window = tuple[float, float]  # its start and end, in seconds


@dataclass(frozen=True, kw_only=True)
class Plan:
    """How to run one block. `length` is what a block with exactly the expected counts gives."""

    status: str  # ok, no_key, or inconsistent if no attack explains the earlier run
    length: int
    spread: float  # of the length from block to block: the standard deviation of the scores' sum
    baseline_length: int | None  # a comparison, not proven; None where the formula does not apply
    baseline_obstacle: str | None  # why it does not
    block: int
    alpha2: float
    decoys: tuple[float, ...]
    shares: tuple[float, ...]  # of the signal, then of each decoy
    key_basis: float | tuple[float, ...] | None  # Alice's; None with a test share
    key_basis_bob: float | None
    test_share: float | None
    lambda_: float
    epsilon: float
    epsilon_correct: float
    scoring: str  # what the scores come from: phase-errors or entropy
    # For each intensity, the signal first: its alpha2, and the bits that each announcement adds.
    scores: tuple[dict[str, float], ...]
    frequencies: tuple[dict[str, float], ...]  # the same, with the expected chance for each pulse
    crowded: float | None  # with separate dead times: the crowded rounds expected in the block
    crowded_charge: float | None  # and the bits that each costs
    budget: Budget
    tolerance_costs: dict[str, int]  # the length without each tolerance
    admitted_by: Admitting  # if inconsistent: the tolerances that would admit the run
    settings: Settings  # p_dark includes the afterpulses
    afterpulse: float
    dead_time: float
    clock: float
    window: Window | tuple[Window, ...] | None  # with a channel; with several, one for each
    channel: dict[str, list[float]] | None  # the levels of loss in it (docs/formats.md)
    block_seconds: float
    solve_seconds: float = field(compare=False)
    notes: tuple[Note, ...]
    made_from: str | None  # the digest of the earlier run's table
    _proof: dict[str, Any] | None = field(repr=False, compare=False)
    _found: Found = field(repr=False, compare=False)  # for a search to start from

    @property
    def rate(self) -> float:
        """In bits for each pulse sent, of any intensity."""
        return self.length / self.block

    @property
    def bits_per_second(self) -> float:
        return self.length / self.block_seconds

    @property
    def mu(self) -> tuple[float, ...]:
        """The mean photon number of each intensity, the signal first."""
        means = (alpha2 * (1 + self.settings.kappa) for alpha2 in (self.alpha2, *self.decoys))
        return tuple(float(f"{mean:.12g}") for mean in means)

    @property
    def block_size(self) -> str:
        """The sizes that the scores serve: any, at most `block`, or fixed at it."""
        return block_size_of(self.scoring, self.settings)

    @property
    def claims(self) -> list[Claim]:
        """All that the key rests on, as the rows of a table."""
        return plan_claims(self.document())

    @property
    def conditions(self) -> list[Note]:
        """The same, a sentence for each."""
        return [condition(claim.sentence) for claim in self.claims]

    @property
    def dead_time_condition(self) -> Note:
        """The condition to show beside the key."""
        return condition(dead_time_condition(self.document()))

    @property
    def warnings(self) -> tuple[Note, ...]:
        """Those of `notes` that cast doubt on the key."""
        return of_kind(self.notes, Kind.DOUBT)

    def to_dict(self) -> dict[str, Any]:
        """The JSON that the command line prints."""
        return {
            **self._content(),
            "warnings": list(self.warnings),
            "conditions": self.conditions,
            "dead_time_condition": self.dead_time_condition,
            "version": __version__,
        }

    def _content(self) -> dict[str, Any]:
        content = {name.rstrip("_"): value for name, value in vars(self).items() if name[0] != "_"}
        content |= {"budget": asdict(self.budget), "settings": asdict(self.settings)}
        for name in ("rate", "bits_per_second", "mu", "block_size"):
            content[name] = getattr(self, name)
        return dict(json.loads(json.dumps(content)))  # with lists, and sharing nothing

    def document(self) -> dict[str, Any]:
        """The plan's file (docs/formats.md), for `json.dump`, `verify` and `key_length`."""
        content = {
            "format": PLAN_FORMAT,
            **self._content(),
            "version": PLAN_VERSION,
            "written_by": f"ubb84 {__version__}",
            "proof": self._proof,
        }
        return {**content, "fingerprint": fingerprint(content)}

    def simulate(self, seed: int = 0) -> "pd.DataFrame":
        """The table of one honest block, over the plan's link or its pass."""
        asked = {"settings": self.settings, "seed": seed, **sampling_of(self.document())}
        return to_frame(simulated(SampleRequest.of(asked))[1])

    def save(self, path: str | PathLike[str]) -> None:
        write_whole(Path(path), json.dumps(self.document()).encode())


PlanSource = Plan | Mapping[str, Any] | str | PathLike[str] | bytes  # or its file, read or not


def sampling_of(plan: Mapping[str, Any]) -> dict[str, Any]:
    """The options of a SampleRequest that sends a block of a plan's file."""
    options = {name: plan[name] for name in ("block", "alpha2", "decoys", "shares")}
    if plan["version"] == 1:  # its block counts no pulse during the dead time
        return options
    if plan.get("channel") is not None:
        options["profile"] = _profile_of(plan["channel"])
    return options | {name: plan.get(name) for name in ("dead_time", "clock")}


def planned_kept(plan: Mapping[str, Any]) -> float:
    """The kept rounds that a plan's file expects of its block."""
    rows = plan["frequencies"]
    return float(plan["block"] * sum(row.get(name, 0) for row in rows for name in KEPT_CLASSES))


def _profile_of(channel: Any) -> Profile:
    """No proof rests on it, so `verify` has not looked at it."""
    try:
        levels = np.array([np.ravel(channel[name]) for name in _LEVELS], float)
    except (LookupError, TypeError, ValueError):
        levels = np.full((3, 1), np.nan)
    sane = np.isfinite(levels).all() and (levels >= 0).all()
    require(sane and abs(levels[0].sum() - 1) < 1e-9, "the plan's channel is damaged")
    return Profile(*levels)


def digest_of(table: Table) -> str:
    """Of the clicks alone. It is the same for the same run in any file, as patterns or totals."""
    totals = totals_of(table)
    rows = sorted(zip(totals.kept, totals.test_clicks, strict=True))
    return hashlib.sha256(json.dumps([[int(n) for n in row] for row in rows]).encode()).hexdigest()


def was_made_from(plan: Mapping[str, Any], table: Table, settings: Settings) -> bool:
    """Whether the plan has seen these clicks, or those of one intensity, whatever `sent` says."""
    if plan["made_from"] in (None, digest_of(table)):
        return plan["made_from"] is not None
    names, clicks = announcement_names(settings), clicks_of(table, settings)
    if receiver_of(settings).outer_slots:
        clicks = announced(table, settings)
        compared = np.flatnonzero(~announcements_of(settings.slots).silent).tolist()
    else:
        compared = [KEPT, RIGHT, WRONG]
    planned = np.array([[row[names[at]] for at in compared] for row in plan["frequencies"]])
    counted = clicks[:, compared]
    crossed = counted * planned[:, :1], planned * counted[:, :1]
    alike = np.isclose(*crossed, rtol=1e-11, atol=0).all(axis=1)
    return bool(alike.all() or (alike & (counted[:, 1:].sum(axis=1) >= TELLING)).any())
