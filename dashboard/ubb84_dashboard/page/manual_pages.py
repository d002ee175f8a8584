"""The pages of docs/, as the dashboard serves them."""

import re
from dataclasses import dataclass

from markdown_it import MarkdownIt
from mdit_py_plugins.anchors import anchors_plugin

from ubb84_dashboard.parts.glossary import DOCS

FIRST = ("tour", "laboratory", "model", "proofs", "finite-key")  # the others follow by name


@dataclass(frozen=True)
class ManualPage:
    name: str
    html: str
    addresses: dict[str, str]  # of all pages, by name
    theme: str


def page(name: str, dark: bool = False) -> ManualPage:
    """The tour, if there is no page of that name."""
    found = {path.stem: path for path in sorted(DOCS.glob("*.md"))}
    name, theme = name if name in found else FIRST[0], "dark" if dark else "default"
    ending = "&amp;theme=dark" if dark else ""
    addresses = {each: f"?manual={each}{ending}" for each in (*FIRST, *found)}
    reader = (
        MarkdownIt("commonmark", {"html": False}).enable("table").use(anchors_plugin, max_level=4)
    )
    html = reader.render(found[name].read_text(encoding="utf-8"))
    html = re.sub(r'href="([\w-]+)\.md', lambda m: f'href="{addresses.get(m[1], "")}', html)
    html = re.sub(r"<(pre|table)>", r'<\1 tabindex="0">', html)  # they may scroll
    return ManualPage(name, html, addresses, theme)
