"""Where a block's kept bits go."""

from ubb84.figures import palette
from ubb84.finite.key_budget import Budget, costs_of
from ubb84_dashboard.parts import markup
from ubb84_dashboard.parts.glossary import explained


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
