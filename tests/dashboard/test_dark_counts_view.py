"""What the Dark counts view says, and where its button and its maps lead."""

import json
import re

import pytest

from pages import opened, settle, shown


def answered(query, submitted):
    """The page once its sentence is there; the maps may still be filling in."""
    page = opened(f"view=dark-counts&{query}")
    settle(page, submitted, until=lambda: page.view.by_loss.plot)
    return page


def press(page):
    name, value = re.search(r'data-name="(\w+)" data-value="([^"]*)', button_of(page)).groups()
    page.receive([["type", name, value]])


def button_of(page):
    return "".join(re.findall(r"<button[^>]*>Go to where", page.view.headline.object))


@pytest.mark.slow
def test_the_sentence_agrees_with_the_table_and_the_button_leads_to_a_difference(submitted):
    page = answered("", submitted)
    reach = {
        model: float(shown(page.view.table.object, f"reach-{model}").removesuffix(" dB"))
        for model in ("trusted", "untrusted", "bounded")
    }
    said = [float(each) for each in re.findall(r"([\d.]+) dB", page.view.headline.object)]
    assert said == pytest.approx([reach["trusted"] - reach[m] for m in ("untrusted", "bounded")])
    texts = [page.view.table.object, *(card.foot.object for card in page.view.cards)]
    assert re.sub("<[^>]*>", "", "".join(texts)).lower().count("relaxed") == 1

    press(page)
    settle(page, submitted, until=lambda: "solving" not in page.view.table.object)
    trusted, untrusted = (float(shown(page.view.table.object, m)) for m in ("trusted", "untrusted"))
    assert 0 < untrusted < 0.9 * trusted
    assert not button_of(page)


@pytest.mark.slow
def test_without_dark_counts_the_button_adds_some(submitted):
    page = answered("p_dark=0&na=1&nb=1", submitted)
    assert "still gives key at 60 dB" in page.view.headline.object
    press(page)
    assert page.state.p_dark == 1e-5


@pytest.mark.slow
@pytest.mark.parametrize(("axis", "x"), [("dB", 20.3), ("eta", 0.0105), ("km", 99)])
def test_a_click_on_a_map_goes_to_its_cell_in_any_unit(submitted, axis, x):
    page = opened(f"view=dark-counts&axis={axis}")
    number = page.view.maps["p_dark"].number
    page.view.do_move(json.dumps([number, -5, 1e-5]))
    assert page.state.eta == 0.5
    page.view.do_move(json.dumps([number, x, 1.1e-5]))
    assert (page.state.eta, page.state.p_dark) == (0.01, 1e-5)
