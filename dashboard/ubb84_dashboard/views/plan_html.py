"""A plan, and where its kept bits go, as HTML."""

import json
from collections.abc import Collection, Sequence
from typing import Any

from ubb84.checker.conditions import Claim, condition_on_dead_time
from ubb84.figures import finite_plots, palette
from ubb84.figures.labels import figure_text, with_symbols
from ubb84.figures.plan_curves import Lengths
from ubb84.finite.key_budget import Budget, costs_of
from ubb84.finite.key_length import KeyLength
from ubb84.finite.plans import Plan
from ubb84.finite.search.free_choices import DRAWS
from ubb84.request.settings import Settings
from ubb84_dashboard.parts import markup
from ubb84_dashboard.parts.glossary import explained
from ubb84_dashboard.state.control_table import CONTROLS, exact
from ubb84_dashboard.views.base_view import Download

LENGTH, RATE = "Secret key expected of a block", "Key rate of that block"
BASELINE = finite_plots.BASELINE.label
NEXT = (
    "Save the plan before the block is sent. The block's counts and the plan then give the key's "
    "length, under Measured counts or with: ubb84 length plan.json counts.csv"
)


def _duration(seconds: float) -> str:
    units = ((86400, "d"), (3600, "h"), (60, "min"), (1, "s"), (1e-3, "ms"), (1e-6, "µs"))
    size, unit = next((pair for pair in units if seconds >= pair[0]), units[-1])
    return f"{figure_text(float(f'{seconds / size:.3g}'))} {unit}"


def _baseline(plan: Plan) -> tuple[str, str]:
    if plan.baseline_length is None:
        return "–", with_symbols(f"There is no baseline: {plan.baseline_obstacle}.")
    if not plan.baseline_length:
        return "no key", ""
    times = figure_text(float(f"{plan.length / plan.baseline_length:.3g}"))
    return markup.bits_text(plan.baseline_length, 5), f"the proven key is {times} times that"


def tiles(plan: Plan) -> list[str]:
    colour = palette.FINITE if plan.length else palette.GREY
    length = markup.bits_text(plan.length, 5) if plan.length else plan.status.replace("_", " ")
    detail = f"a block takes {_duration(plan.block_seconds)}" if plan.length else _shortfall(plan)
    speed = markup.rate_detail(plan.rate, plan.clock, markup.PER_PULSE_SENT)
    return [
        markup.tile("length", LENGTH, length, detail, colour, chosen=True),
        markup.tile("finite-rate", RATE, markup.rate_text(plan.rate), speed, colour),
        markup.tile("finite-baseline", BASELINE, *_baseline(plan), palette.GREY),
    ]


def _shortfall(plan: Plan) -> str:
    if plan.status != "no_key":
        return "no attack explains the earlier run"
    budget = plan.budget
    if budget.kept <= budget.secrecy + budget.verification:
        return "too few rounds are kept to pay the fixed costs"
    if budget.error_correction > budget.kept / 2:
        return "errors cost more than the kept rounds hold"
    return "the counts are too few to limit what Eve knows"


def early_tiles(proven: Lengths | None) -> list[str]:
    """While the search runs: what is proven already, if anything."""
    length: tuple[str | None, str] = None, ""
    rate = length
    if proven:
        length = markup.bits_text(proven.proven, 5), "the best so far · searching…"
        rate = markup.rate_text(proven.proven / proven.block), f"{markup.PER_PULSE_SENT}, at least"
    return [
        markup.tile("length", LENGTH, *length, palette.FINITE, True, refining=bool(proven)),
        markup.tile("finite-rate", RATE, *rate, palette.FINITE, refining=bool(proven)),
        markup.tile("finite-baseline", BASELINE, None, "", palette.GREY),
    ]


def _chance(chance: Any) -> str:
    """The proof needs it exactly. One that the search chose is a whole number of draws."""
    if isinstance(chance, tuple):
        return ", ".join(map(_chance, chance))
    draws = chance * DRAWS
    if len(exact(chance)) > 8 and draws.is_integer():
        return f"{draws:.0f}/{DRAWS} ≈ {chance:.4g}"
    return exact(chance)


def _bases(plan: Plan) -> str:
    if plan.test_share:
        return f"Both bases give key, and a share {_chance(plan.test_share)} is tested"
    alice, bob = _chance(plan.key_basis), _chance(plan.key_basis_bob)
    if alice == bob:
        return f"Both choose the key basis with chance {alice}"
    return f"Alice chooses the key basis with chance {alice}, and Bob with {bob}"


def protocol(plan: Plan) -> str:
    """Its button calls the view's `download_plan`."""
    names = ("Signal", *("Decoy" if decoy else "Vacuum" for decoy in plan.decoys))
    columns = names, (plan.alpha2, *plan.decoys), plan.mu, map(_chance, plan.shares)
    text = f"{_bases(plan)}; λ = {figure_text(plan.lambda_, 3)}."
    if plan.length:
        text += f" The length varies by about {markup.bits_text(plan.spread, 2)} between blocks."
    if plan.length and plan.crowded is not None:
        text += (
            f" About {plan.crowded / plan.budget.kept:.2%} of the kept rounds will be crowded, "
            f"and each costs {plan.crowded_charge:.3g} bits."
        )
    header = ("", "|α|²", "Both pulses, μ", "Share of the pulses")
    title = "The best protocol" if plan.length else "No protocol gives key, so a usual one is shown"
    return (
        markup.heading(title)
        + markup.table(header, zip(*columns, strict=True))
        + markup.paragraph(text)
        + markup.buttons(markup.button("Download the plan", "plan"))
        + markup.paragraph(NEXT, "quiet")
    )


def budget_table(budget: Budget, length: int) -> str:
    def row(label: str, bits: float, colour: str) -> tuple[object, ...]:
        share = bits / max(budget.kept, 1)
        style = f"--share:{min(max(share, 0), 1):.3f};--edge:{colour}"
        bar = f'<span class="bar" style="{style}"></span>{share:z.1%}'
        return markup.Html(explained(label)), f"{bits:z,.0f}", markup.Html(bar)

    rows = [
        row("Kept", budget.kept, palette.GREY),
        *(row(label, bits, palette.COST) for label, bits in costs_of(budget).items()),
        row("Secret key", length, palette.FINITE if length else palette.GREY),
    ]
    return markup.heading("Where the bits go") + markup.table(("", "Bits", "Share"), rows)


def notes(found: Plan | KeyLength, but: Collection[str] = ()) -> str:
    """Its notes by their kinds, and all that its key rests on."""
    return markup.notes(found.notes, but, _claims(found.claims))


def _claims(claims: Sequence[Claim]) -> str:
    def row(claim: Claim) -> tuple[str, ...]:
        mark = ' <b class="perfect">taken as perfect</b>' if claim.perfect else ""
        relaxing = CONTROLS[claim.setting].label if claim.setting else ""
        return markup.Html(claim.part + mark), with_symbols(claim.text), relaxing

    header = ("Part", "What is claimed of it", "The setting that relaxes the claim")
    return f'<div class="claims">{markup.table(header, map(row, claims))}</div>' if claims else ""


def dead_time(settings: Settings, nanoseconds: float) -> str:
    """The one condition that stands beside every key."""
    return markup.paragraph(with_symbols(condition_on_dead_time(settings, nanoseconds)), "notice")


def plan_download(plan: Plan | None) -> Download | None:
    return Download.ready("plan.json", json.dumps(plan.document()).encode()) if plan else None
