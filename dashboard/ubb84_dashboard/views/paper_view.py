"""The paper's figures and statements."""

from typing import Any

from ubb84.figures.lookup import Lookup
from ubb84.figures.paper_plots import ETAS, KAPPAS, R21_KAPPAS, TRUSTED_LOSS_LINK, paper_figures
from ubb84.figures.paper_statements import Statement, statements
from ubb84.figures.trust_plots import TRUSTED_SHARES
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import Settings
from ubb84_dashboard.parts import markup
from ubb84_dashboard.parts.code_recipes import RecipeStep, sweep_step
from ubb84_dashboard.views.base_view import View

INTRODUCTION = (
    "The figures of Li and Lütkenhaus (arXiv:2007.08662), computed here at the paper's parameters "
    "and under its numbers, and its statements with the evidence."
)
# Each row: how many of `paper_figures` it takes, and the statements that they bear on.
ROWS = ((2, (3, 5, 4)), (2, (1, 2)), (2, (6,)), (1, (0,)))


def _statement(statement: Statement) -> str:
    verdict = "Confirmed" if statement.holds else "Not confirmed"
    if statement.difference:
        verdict += ", with a difference"
    header, *rows = statement.evidence
    return (
        '<div class="statement">'
        + markup.paragraph(statement.claim, "claim")
        + markup.paragraph(f"{verdict}. {statement.remark}")
        + markup.table(header, rows)
        + markup.paragraph(statement.difference, "quiet")
        + "</div>"
    )


class Paper(View):
    uses = frozenset()

    def build(self) -> list[Any]:
        rows = []
        self.texts = {index: markup.pane() for _, chosen in ROWS for index in chosen}
        for plots, chosen in ROWS:
            cards = [self.card().layout for _ in range(plots)]
            rows.append(markup.grid(*cards, *(self.texts[index] for index in chosen)))
        return [markup.pane(markup.paragraph(INTRODUCTION)), *rows]

    def draw(self, lookup: Lookup) -> None:
        plots, complete = lookup.figure(paper_figures)
        for card, plot in zip(self.cards, plots, strict=True):
            card.show(plot, complete)
        for index, statement in enumerate(lookup.figure(statements)[0] or ()):
            self.texts[index].object = _statement(statement)

    def steps(self, lookup: Lookup) -> list[RecipeStep]:
        by_eta = {"dark_counts": ("trusted", "untrusted"), "kappa": KAPPAS, "eta": ETAS}
        by_share = {"flag_bound": SPECS["flag_bound"].choices, "trusted_loss": TRUSTED_SHARES}
        return [
            sweep_step("figures-3-to-5", Settings(), by_eta),
            sweep_step("figure-6", TRUSTED_LOSS_LINK, by_share),
            sweep_step(
                "r21-by-kappa", Settings(eta=1, na=2), {"nb": (4, 2, 1), "kappa": R21_KAPPAS}
            ),
        ]
