"""The words of docs/glossary.md, which are explained wherever the page uses them."""

import re
from functools import lru_cache
from html import escape
from pathlib import Path

from ubb84.render.symbols import as_html

_PACKAGE = Path(__file__).parents[1]
DOCS = _PACKAGE / "docs" if (_PACKAGE / "docs").is_dir() else _PACKAGE.parents[1] / "docs"
# Each entry's heading, which lists its spellings, and its first paragraph.
_ENTRIES = re.findall(r"(?m)^### (.+)\n\n((?:.+\n)+)", (DOCS / "glossary.md").read_text("utf-8"))
_MEANINGS = [" ".join(paragraph.split()) for _, paragraph in _ENTRIES]


def _pattern(heading: str) -> str:
    spellings = (re.escape(words).replace(r"\ ", "[ -]") for words in heading.split(", "))
    return f"((?:{'|'.join(spellings)})s?)"


_ANY = re.compile(rf"(?i)(?<![\w-])(?:{'|'.join(_pattern(h) for h, _ in _ENTRIES)})(?![\w-])")


def _unbroken(text: str) -> str:
    """As HTML. A browser would break a line within |α|² or within 1e-9."""
    return re.sub(
        r"\|α\|²|\b[\d.]+e-\d+\b(?!\.\w)", r'<span class="whole">\g<0></span>', as_html(text)
    )


def _meaning(match: re.Match[str]) -> str:
    return _MEANINGS[(match.lastindex or 0) - 1]


def meanings(text: str) -> list[str]:
    """Of the glossary's words in `text`."""
    return [_meaning(match) for match in _ANY.finditer(text)]


@lru_cache(maxsize=1024)
def explained(text: str) -> str:
    """`text` as HTML, in which the first use of each word opens its explanation."""
    parts, done, seen = [], 0, set()
    for match in _ANY.finditer(text):
        if (meaning := _meaning(match)) not in seen:
            seen.add(meaning)
            parts += [
                _unbroken(text[done : match.start()]),
                f'<button type="button" class="term" data-help="{escape(as_html(meaning))}" '
                f'aria-expanded="false">{as_html(match[0])}</button>',
            ]
            done = match.end()
    return "".join([*parts, _unbroken(text[done:])])
