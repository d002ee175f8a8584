"""The commands for a finite key."""

import json
from argparse import Namespace
from dataclasses import asdict
from typing import TYPE_CHECKING

import ubb84
from ubb84.cli import streams
from ubb84.cli.arguments import (
    NewCommand,
    UsageError,
    add_file,
    add_json,
    add_settings,
    add_shares,
    flag,
    given,
    settings_of,
)
from ubb84.cli.text import bullets, number, table, wrapped
from ubb84.settings import PLAN_OPTIONS, SETTING_NAMES, idle_settings

if TYPE_CHECKING:
    from ubb84.finite.budget import Budget

LINK = tuple(name for name in SETTING_NAMES if name not in ("key_basis", "slots", "flag_bound"))


def add_commands(command: NewCommand) -> None:
    parser = command(plan, "Plan a block: the best protocol, and proven scores for its counts.")
    add_settings(parser, "block", default="that of --from; needed without it")
    add_file(parser, "--out", "write the plan there")
    add_file(parser, "--from", "take the intensities and frequencies from this run", dest="table")
    add_settings(parser, "slots", default="middle")
    add_settings(parser, "alpha2", "key_basis", default="the best")
    parser.add_argument(
        "--decoys",
        metavar="X,X",
        help="decoy values of |α|², as in 0.1,0; default the best weak one and the vacuum",
    )
    add_shares(parser)
    add_settings(parser, *PLAN_OPTIONS, *LINK)
    add_settings(parser, "flag_bound", default="sharp, which a plan always uses")
    parser.add_argument("--no-cache", action="store_true", help="plans are never cached anyway")
    add_json(parser)

    parser = command(length, "Prove the length of a block's key from its plan and its counts.")
    add_file(parser, "plan", "as `ubb84 plan --out` wrote it", metavar="PLAN")
    add_file(parser, "table", "the block's totals or click patterns", metavar="TABLE")
    add_settings(parser, "leak", default="f_ec times the table's own estimate")
    add_json(parser)


def plan(arguments: Namespace) -> None:
    from ubb84.tables.files import MAX_BYTES

    names = ("block", "slots", "alpha2", "decoys", "shares", *PLAN_OPTIONS)
    options = given(arguments, *names)
    streams.check_output(arguments.out, *given(arguments, "table").values())
    if arguments.table is not None:
        options["table"] = streams.read_input(arguments.table, MAX_BYTES)
    with streams.searching() as progress:
        found = ubb84.plan(settings_of(arguments), progress=progress, **options)
    if arguments.out:
        streams.write_json(arguments.out, found.document())
    text = json.dumps(found.to_dict(), indent=2) if arguments.json else _describe_plan(found)
    streams.say(text, arguments.out)


def length(arguments: Namespace) -> None:
    from ubb84.checker import document
    from ubb84.tables import files

    if arguments.plan == arguments.table == "-":
        raise UsageError("only one of the plan and the table can be standard input")
    planned = streams.read_input(arguments.plan, document.MAX_BYTES)
    counted = streams.read_input(arguments.table, files.MAX_BYTES)
    found = ubb84.key_length(planned, counted, **given(arguments, "leak"))
    streams.say(json.dumps(found.to_dict(), indent=2) if arguments.json else _describe_key(found))


def _describe_plan(found: "ubb84.Plan") -> str:
    from ubb84.rates.results import rounded_down

    summary: list[tuple[str, object]] = [
        ("Status", found.status),
        ("Expected length", f"{found.length} bits from {found.block:g} pulses"),
        ("Rate", f"{rounded_down(found.rate, 6)} bits per pulse"),
        ("Speed", f"{rounded_down(found.bits_per_second, 4)} bits per second"),
        ("A block takes", f"{found.block_seconds:.4g} s at {found.clock:g} MHz"),
    ]
    if found.length:
        summary.insert(2, ("Spread", f"about {found.spread:.2g} bits from block to block"))
    if (baseline := found.baseline_length) is not None:
        times = f"; ours is {found.length / baseline:.3g} times that" if baseline else ""
        summary.append(("Baseline", f"{baseline} bits by the formula of Lim et al.{times}"))
    summary.append(("Solved in", f"{found.solve_seconds:.2f} s"))
    protocol = {
        "alpha2": [found.alpha2],
        "decoys": found.decoys,
        "shares": found.shares,
        "key_basis": [found.key_basis],
    }
    flags = (f"{flag(k)} {','.join(f'{x:.12g}' for x in v)}" for k, v in protocol.items())
    hidden = {*idle_settings(found.settings), "key_basis", "slack"}
    if found.made_from:
        hidden |= {"visibility", *["eta"] * (not found.settings.trusted_loss)}
    link = {**asdict(found.settings), "lambda": found.lambda_}
    link |= {name: getattr(found, name) for name in PLAN_OPTIONS}
    shown = (f"{k}={number(v)}" for k, v in link.items() if k not in hidden and v is not None)
    scores = "The scores are in the plan's file, and in --json."
    if found.settings.slots == "middle":
        rows = [tuple(found.scores[0]), *(tuple(row.values()) for row in found.scores)]
        scores = f"The bits that each round adds:\n{table(rows)}"
    sections = [
        table(summary),
        f"Protocol: {' '.join(flags)}",
        wrapped(" ".join(shown)),
        *([] if found.status == "inconsistent" else [scores, _budget(found.budget, found.length)]),
        "\n".join(map(wrapped, found.notes)),
    ]
    return "\n\n".join(sections)


def _describe_key(found: "ubb84.KeyLength") -> str:
    from ubb84.rates.results import rounded_down

    summary = [
        ("Status", found.status),
        ("Estimated length" if found.estimate else "Secret key", f"{found.length} bits"),
        ("Rate", f"{rounded_down(found.rate, 6)} bits per pulse, of {found.block:g} pulses"),
        ("Security", f"epsilon {found.epsilon:g}, epsilon_correct {found.epsilon_correct:g}"),
    ]
    sections = [
        table(summary),
        bullets("Counts that the model does not explain:", found.faults),
        bullets("Warnings:", found.warnings),
        "" if found.status == "inconsistent" else _budget(found.budget, found.length),
        "\n".join(map(wrapped, found.notes)),
    ]
    return "\n\n".join(filter(None, sections))


def _budget(budget: "Budget", bits: int) -> str:
    from ubb84.finite.budget import LABELS

    amounts = {"Kept": budget.kept, **{v: -getattr(budget, k) for k, v in LABELS.items()}}
    texts = {name: f"{amount:z.0f}" for name, amount in {**amounts, "Secret key": bits}.items()}
    width = max(map(len, texts.values()))
    return "Where the bits go:\n" + table([(k, text.rjust(width)) for k, text in texts.items()])
