"""The page's manual, its glossary and its numbers."""

import re

import pytest

from ubb84_dashboard.page import manual_pages
from ubb84_dashboard.parts import glossary, markup


@pytest.mark.slow
def test_the_manual_serves_its_own_pages_only():
    assert manual_pages.page("../README").name == "tour"
    for name in manual_pages.page("tour").addresses:
        assert not re.search(r'href="(?![?#]|https:)', manual_pages.page(name).html), name


def test_the_page_explains_its_words_from_the_manuals_glossary():
    manual = re.sub(r"\s+", " ", manual_pages.page("glossary").html)
    for word in ("terms", "score", "Slack", "middle-slot", "Lim et al."):
        (meaning,) = glossary.meanings(f"the {word} here")
        assert meaning in manual


def test_numbers_have_one_format():
    text = "5.7e-08, 1e+10 and run-1e-05.csv"
    assert re.sub("<.*?>", "", markup.paragraph(text)) == "5.7e-8, 1e10 and run-1e-05.csv"
    assert (markup.number(8.5e-7), markup.rate_text(1.5e-7)) == ("8.5e-7", "1.5e-7")
