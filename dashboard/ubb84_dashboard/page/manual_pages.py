"""The pages of docs/, as the dashboard serves them."""

import re
from dataclasses import dataclass

from markdown_it import MarkdownIt
from mdit_py_plugins.anchors import anchors_plugin

from ubb84_dashboard.parts.glossary import DOCS


@dataclass(frozen=True)
class ManualPage:
    name: str
    html: str
    groups: dict[str, dict[str, str]]  # for each group of the index, its pages' titles by name
    addresses: dict[str, str]  # of all pages, by name
    theme: str


def groups() -> dict[str, dict[str, str]]:
    sections = (DOCS / "index.md").read_text(encoding="utf-8").split("\n## ")[1:]
    link = re.compile(r"\[(.+?)\]\(([\w-]+)\.md\)")
    return {
        text.partition("\n")[0]: {name: title for title, name in link.findall(text)}
        for text in sections
    }


def page(name: str, dark: bool = False) -> ManualPage:
    """The tour, if there is no page of that name."""
    found = {path.stem: path for path in sorted(DOCS.glob("*.md"))}
    name, theme = name if name in found else "tour", "dark" if dark else "default"
    ending = "&amp;theme=dark" if dark else ""
    addresses = {each: f"?manual={each}{ending}" for each in found}
    reader = (
        MarkdownIt("commonmark", {"html": False}).enable("table").use(anchors_plugin, max_level=4)
    )
    html = reader.render(found[name].read_text(encoding="utf-8"))
    html = re.sub(r'href="([\w-]+)\.md', lambda m: f'href="{addresses.get(m[1], "")}', html)
    html = re.sub(r"<(pre|table)>", r'<\1 tabindex="0">', html)  # they may scroll
    return ManualPage(name, html, groups(), addresses, theme)
