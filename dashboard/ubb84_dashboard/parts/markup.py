"""Numbers and text as HTML. Text is escaped here, on its way in."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from html import escape
from importlib import resources
from typing import Any

import panel as pn

from ubb84.figures.labels import figure_text, plain_exponents, with_symbols
from ubb84.notes import Kind
from ubb84.rates.results import rounded_down
from ubb84.render.symbols import as_html
from ubb84_dashboard.parts.glossary import explained
from ubb84_dashboard.state.control_table import CONTROLS

WAITING = "solving…"
PER_SIGNAL_PULSE, PER_PULSE_SENT = "bits per signal pulse", "bits per pulse sent"
REFINING = "bit/pulse at least · refining…"


def asset(name: str) -> str:
    return (resources.files("ubb84_dashboard") / "assets" / name).read_text(encoding="utf-8")


STYLE = asset("buttons.css") + asset("style.css")
_HALF = ":host { min-width: 0 !important; width: auto !important; }"
_WRAP = """:host { display: grid !important; gap: 0 24px !important; align-items: start;
  grid-template-columns: repeat(auto-fit, minmax(max(min(380px, 100%), 34%), 1fr)); }"""


class _Text(pn.pane.HTML):
    def _update_pane(self, *events: Any) -> None:
        """Panel would send the stylesheets again too, and run its hooks over the whole page."""
        for model, _ in self._models.values():
            model.text = escape(self.object)


def pane(html: str = "") -> pn.pane.HTML:
    return _Text(
        html, stylesheets=[STYLE], disable_math=True, sizing_mode="stretch_width", margin=0
    )


def lagging(item: Any) -> Any:
    """It fades while the intensity's slider is ahead of the server; see page.css."""
    item.styles = {"opacity": "var(--lag, 1)", "transition": "opacity 0s var(--lag-delay, 0s)"}
    return item


def column(*items: Any, **options: Any) -> pn.Column:
    return pn.Column(*items, sizing_mode="stretch_width", margin=0, **options)


def grid(*items: Any) -> pn.Row:
    """Two of equal width to a row, or one if the window is narrow."""
    return pn.Row(*map(half, items), sizing_mode="stretch_width", stylesheets=[_WRAP])


def half(item: Any) -> Any:
    if _HALF not in item.stylesheets:
        item.stylesheets = [*item.stylesheets, _HALF]
    return item


def rate_text(rate: float | None) -> str:
    """Rounded down, so that what is shown is proven too."""
    if not rate:
        return "infeasible" if rate is None else "no key"
    return plain_exponents(rounded_down(rate, 5))


def rate_detail(rate: float | None, megahertz: float, unit: str = "bit/pulse") -> str:
    """The line under a rate: its unit, and the same in bits per second."""
    if not rate:
        return ""
    return f"{unit} · {bits_text(rate * megahertz * 1e6)}/s"


def bits_text(bits: float, digits: int = 3) -> str:
    size, prefix = next((s, p) for s, p in _PREFIXES if bits >= s or s == 1)
    return f"{figure_text(float(rounded_down(bits / size, digits)))} {prefix}bit"


_PREFIXES = ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k"), (1, ""))


def number(value: object) -> str:
    if isinstance(value, float):
        return figure_text(value + 0.0)
    if isinstance(value, int):
        return f"{value:,}"
    return "–" if value is None else str(value)


def classes(*always: str, **sometimes: object) -> str:
    return f'class="{" ".join([*always, *(name for name, on in sometimes.items() if on)])}"'


def tile(
    key: str,
    title: str,
    value: str | None,
    detail: str = "",
    colour: str = "",
    chosen: bool = False,
    refining: bool = False,
) -> str:
    """With None the value is on its way. One that is `refining` is proven, and may yet rise."""
    looks = classes("tile", chosen=chosen, waiting=value is None, refining=refining)
    edge = f' style="--edge:{colour}"' if colour else ""
    return (
        f'<div {looks}{edge}><div class="name">{explained(title)}</div>'
        f'<div class="value" data-figure="{key}">{as_html(value or WAITING)}</div>'
        f'<div class="detail" data-figure="{key}-detail">{explained(detail) or "&nbsp;"}</div>'
        "</div>"
    )


def tiles(*parts: str, small: bool = False) -> str:
    return f"<div {classes('tiles', small=small)}>{''.join(parts)}</div>"


class Html(str):
    """A cell of a table that is HTML already."""


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def cell(value: object) -> str:
        return f"<td>{value if isinstance(value, Html) else as_html(number(value))}</td>"

    head = "".join(f"<th>{explained(name)}</th>" if name else "<td></td>" for name in header)
    body = "".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in rows)
    return f'<div class="scroll" tabindex="0"><table><tr>{head}</tr>{body}</table></div>'


def folded(title: str, html: str) -> str:
    return f"<details><summary>{as_html(title)}</summary>{html}</details>"


def heading(text: str) -> str:
    return f"<h2>{as_html(text)}</h2>"


def warnings(title: str, texts: Iterable[str]) -> str:
    """What is wrong with this very input, in a box that no standing caveat shares."""
    listed = [with_symbols(text) for text in texts]
    return f'<div class="warnings">{heading(title)}{bullets(listed)}</div>' if listed else ""


def notes(said: Iterable[str], but: Collection[str] = (), conditions: str = "") -> str:
    """The library's notes, each in the place of its kind. Those of `but` stand elsewhere already.

    `conditions` is further HTML for the part that folds away.
    """
    placed: dict[Kind, list[str]] = {kind: [] for kind in Kind}
    for note in dict.fromkeys(said):
        if note not in but:
            placed[getattr(note, "kind", Kind.READING)].append(with_symbols(note))
    standing = lines(*placed[Kind.CONDITION]) + conditions
    return (
        warnings("Warnings", placed[Kind.DOUBT])
        + paragraph(" ".join(placed[Kind.CAUSE]), "notice")
        + lines(" ".join(placed[Kind.READING]))
        + (folded("What this result rests on", standing) if standing else "")
    )


def lines(*texts: str) -> str:
    """Quiet remarks, each a paragraph."""
    return "".join(paragraph(text, "quiet") for text in texts)


def paragraph(text: str, kind: str = "") -> str:
    """`kind` is a class of style.css: lead, quiet or notice."""
    return f'<p class="{kind}">{explained(text)}</p>' if text else ""


def error(text: str) -> str:
    return f'<p class="error" role="alert">{as_html(text)}</p>' if text else ""


def bullets(lines: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{explained(line)}</li>' for line in lines)}</ul>"


def _action(kind: str, name: str, value: object) -> str:
    return f'data-action="{kind}" data-name="{name}" data-value="{escape(str(value))}"'


def button(label: str, name: str, value: object = "", *, enabled: bool = True) -> str:
    """It sets the control `name` to `value`; if there is none, it calls a method of the View."""
    action = _action("type" if name in CONTROLS else "do", name, value)
    disabled = "" if enabled else " disabled"
    return f'<button type="button" {action}{disabled}>{as_html(label)}</button>'


def buttons(*parts: str) -> str:
    return f'<div class="buttons">{"".join(parts)}</div>' if any(parts) else ""


def switch(
    name: str, chosen: object, choices: Mapping[Any, str] | None = None, label: str = ""
) -> str:
    """A `button` for each choice of a control, or for each of `choices`: their labels, by value."""
    control = CONTROLS.get(name)
    labels: Any = control.choices if control else choices
    parts = (
        f'<button type="button" {_action("type" if control else "do", name, value)} '
        f'aria-pressed="{str(value == chosen).lower()}">{escape(text)}</button>'
        for value, text in labels.items()
    )
    named = escape(control.label if control else label)
    group = f'class="switch choice-{name}" role="group" aria-label="{named}"'
    return f"<div {group}>{''.join(parts)}</div>"
