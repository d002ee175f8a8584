"""The Measured counts view, with faulty tables and plans."""

import pytest

from pages import opened, settle, upload
from reference import DATA
from ubb84.tables.templates import totals_example


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "query", "words"),
    [
        ("count-1000.csv", "p_dark=1e-9", '"measured">4.1'),
        ("cut-off.csv", "", "Warnings"),
        ("decoy-0.1-labelled-0.09.csv", "", "Warnings"),
        ("formula.xlsx", "", "formula"),
        ("groupby.xlsx", "", '"measured">0.0'),
        ("honest-default.csv", "kappa=0.505", "Warnings"),
        ("honest-eta0.01.csv", "p_dark=1e-6", "Likely causes"),
        ("inverted-basis.csv", "", "inverted"),
        ("savetxt.csv", "", '"measured">0.0'),
        ("short-run.csv", "", '"measured">0.0003'),
        ("three-digits.csv", "", "Warnings"),
        ("units.csv", "", '"measured">0.0'),
        ("vacuum-1e-4-labelled-0.csv", "", "not dark"),
    ],
)
def test_faulty_tables_get_their_answer(submitted, undrawn, name, query, words):
    page = opened(f"view=counts&{query}")
    upload(page, "table", (DATA / "faults" / name).read_bytes())
    settle(page, submitted)
    assert words in page.view.fault.object + page.view.report.object


@pytest.mark.slow
def test_totals_offer_the_key_basis_that_they_suggest(submitted):
    page = opened("view=counts")
    upload(page, "table", totals_example())
    settle(page, submitted)
    assert "Use 0.9, which the counts suggest" in page.view.report.object
    page.receive([["type", "key_basis", "0.9"]])
    settle(page, submitted)
    assert page.view.found.status == "ok"
    assert "p_dark" in page.frame["idle"]


@pytest.mark.slow
def test_a_plan_that_fails_or_is_for_another_table_gives_no_length(submitted, undrawn):
    page, plan = opened("view=counts"), (DATA / "plan-v1-middle.json").read_bytes()
    upload(page, "table", totals_example())
    for data, words in ((b"{}", "not a ubb84 plan"), (plan, "intensities are 0.35, 0.05, 0")):
        upload(page, "plan", data)
        settle(page, submitted)
        assert words in page.view.key.object
        assert 'data-figure="key"' not in page.view.key.object


def test_a_bad_table_is_named_first_and_its_plan_asks_for_no_other(submitted):
    page = opened("view=counts")
    upload(page, "plan", (DATA / "plan-v1-middle.json").read_bytes())
    upload(page, "table", b"mu,kept\n0.5,many")
    settle(page, submitted)
    assert 'class="error"' in page.view.layout[0].object
    assert "The plan is proven" not in page.view.key.object
