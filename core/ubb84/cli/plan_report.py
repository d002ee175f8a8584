"""Plans and key lengths as text."""

from dataclasses import asdict

import numpy as np

from ubb84.cli.arguments import flag
from ubb84.cli.conditions_table import conditions_table
from ubb84.cli.terminal_text import bullets, number, other_notes, table, wrapped
from ubb84.finite.key_budget import Budget, costs_of
from ubb84.finite.key_length import KeyLength
from ubb84.finite.plans import Plan
from ubb84.rates.results import rounded_down
from ubb84.request.receivers import receiver_of
from ubb84.request.setting_table import tagged
from ubb84.request.settings import DEVICE_SETTINGS, PLAN_OPTIONS, changed
from ubb84.request.spec import Tag, shown

CHANCES = tagged(Tag.BASES)
SERVES = {
    "any": "a block of any size, ended by the clock or by a count of clicks",
    "at most": "a block of this size, or one that ends sooner",
    "fixed": "a block of exactly this size; --ends clicks gives a plan for any size",
}


def describe_plan(plan: Plan) -> str:
    scores = "The scores are in the plan's file, and in --json."
    if not receiver_of(plan.settings).outer_slots:
        rows = [tuple(plan.scores[0]), *(tuple(row.values()) for row in plan.scores)]
        scores = f"The scores: the bits that one round of each kind adds to the key:\n{table(rows)}"
    if plan.crowded is not None and plan.length:
        scores += (
            f"\nEach crowded round takes off {plan.crowded_charge:.4g} bits; "
            f"{plan.crowded / plan.budget.kept:.2%} of the kept rounds are expected to be crowded."
        )
    sections = [
        table(_summary(plan)),
        wrapped(plan.dead_time_condition),
        bullets("Warnings:", plan.warnings),
        _protocol(plan),
        wrapped(_link(plan)),
        *([] if plan.status == "inconsistent" else [scores, _budget(plan.budget, plan.length)]),
        _tolerance_costs(plan),
        conditions_table(plan.claims),
        "\n".join(map(wrapped, other_notes(plan))),
    ]
    return "\n\n".join(filter(None, sections))


def _summary(plan: Plan) -> list[tuple[str, object]]:
    summary: list[tuple[str, object]] = [
        ("Status", plan.status),
        ("Expected length", f"{plan.length} bits from {plan.block:g} pulses"),
    ]
    if plan.length:
        summary.append(("Spread", f"about {plan.spread:.2g} bits from block to block"))
    summary += [
        ("Rate", f"{rounded_down(plan.rate, 6)} bits per pulse sent"),
        ("Speed", f"{rounded_down(plan.bits_per_second, 4)} bits per second"),
        ("A block takes", f"{plan.block_seconds:.4g} s at {plan.clock:g} MHz"),
        ("The plan serves", SERVES[plan.block_size]),
    ]
    if plan.window:
        spans = (
            f"{a:g} to {b:g} s" if a < b else "none" for a, b in np.reshape(plan.window, (-1, 2))
        )
        summary.append(("Window", ", ".join(spans)))
    if (baseline := plan.baseline_length) is None:
        summary.append(("Baseline", f"none by Lim et al.: {plan.baseline_obstacle}"))
    else:
        times = f"; this plan gives {plan.length / baseline:.3g} times that" if baseline else ""
        summary.append(("Baseline", f"{baseline} bits by the formula of Lim et al.{times}"))
    return [*summary, ("Solved in", f"{plan.solve_seconds:.2f} s")]


def _protocol(plan: Plan) -> str:
    """As flags, with every digit, and then for each intensity."""
    values = {name: getattr(plan, name) for name in ("alpha2", "decoys", "shares")}
    values |= {name: getattr(plan.settings, name) for name in CHANCES}
    flags = (
        f"{flag(name)} {','.join(map(shown, np.atleast_1d(value)))}"
        for name, value in values.items()
        if value is not None
    )
    rows = zip((plan.alpha2, *plan.decoys), plan.mu, map(_drawn, plan.shares), strict=True)
    chances = [
        f"{name} {', '.join(map(_drawn, np.atleast_1d(value)))}"
        for name in CHANCES
        if (value := getattr(plan, name)) is not None
    ]
    intensities = table([("alpha2", "mu", "share"), *rows])
    return "\n".join([f"Protocol: {' '.join(flags)}", intensities, "; ".join(chances)])


def _drawn(chance: float) -> str:
    """With the fraction that a random number generator needs, if there is one."""
    numerator, denominator = float(chance).as_integer_ratio()
    fraction = f" = {numerator}/{denominator}" if 4 < denominator <= 2**16 else ""
    return f"{chance:.6g}{fraction}"


def _link(plan: Plan) -> str:
    settings = plan.settings
    hidden = {*receiver_of(settings).idle, *CHANCES, "slack"}
    hidden |= set(DEVICE_SETTINGS) - set(changed(settings, DEVICE_SETTINGS))
    if plan.made_from:
        hidden |= {"visibility"} if settings.trusted_loss else {"visibility", "eta"}
    if plan.channel:
        hidden.add("eta")
    link = {**asdict(settings), "lambda": plan.lambda_}
    link |= {name: getattr(plan, name) for name in PLAN_OPTIONS}
    return " ".join(
        f"{name}={number(value)}"
        for name, value in link.items()
        if name not in hidden and value is not None
    )


def _tolerance_costs(plan: Plan) -> str:
    rows = [
        (name, f"{length} bits", f"{length / plan.length - 1:+.1%}" if plan.length else "")
        for name, length in sorted(plan.tolerance_costs.items(), key=lambda pair: -pair[1])
    ]
    title = "The key's length without each tolerance, the costliest tolerance first:"
    return f"{title}\n{table(rows)}" if rows else ""


def describe_key(key: KeyLength) -> str:
    rate = "unknown, since the table has no column sent"
    if key.rate is not None:
        rate = f"{rounded_down(key.rate, 6)} bits per pulse sent, of {key.block:g} pulses"
    summary = [
        ("Status", key.status),
        ("Estimated length" if key.estimate else "Secret key", f"{key.length} bits"),
        ("Leak", f"{key.leak:.0f} bits" + (", an estimate" if key.leak_estimated else "")),
        ("Rate", rate),
        ("Security", f"epsilon {key.epsilon:g}, epsilon_correct {key.epsilon_correct:g}"),
    ]
    sections = [
        table(summary),
        wrapped(key.dead_time_condition) if key.length else "",
        bullets("Why there is no key:", key.causes),
        bullets("Counts that the model does not explain:", key.faults),
        bullets("Warnings:", key.warnings),
        "" if key.status == "inconsistent" else _budget(key.budget, key.length),
        "\n".join(map(wrapped, other_notes(key))),
        conditions_table(key.claims if key.length else ()),
    ]
    return "\n\n".join(filter(None, sections))


def _budget(budget: Budget, bits: int) -> str:
    amounts = {"Kept": budget.kept, **{name: -cost for name, cost in costs_of(budget).items()}}
    texts = {name: f"{amount:z.0f}" for name, amount in {**amounts, "Secret key": bits}.items()}
    width = max(map(len, texts.values()))
    return "Where the bits go:\n" + table([(k, text.rjust(width)) for k, text in texts.items()])
