"""Numbers and text as HTML. Text is escaped here, on its way in."""

from collections.abc import Iterable, Sequence
from html import escape
from importlib import resources
from typing import Any

import panel as pn

from ubb84.rates.results import rounded_down

STYLE = (resources.files(__package__) / "style.css").read_text(encoding="utf-8")
WAITING = "solving…"


class _Text(pn.pane.HTML):
    def _update(self, ref: str, model: Any) -> None:
        """Panel would send the stylesheets again too, and the browser would restyle the page."""
        model.text = self._transform_object(self.object)["object"]


def pane(html: str = "", **options: object) -> pn.pane.HTML:
    chosen: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": (4, 8), **options}
    return _Text(html, stylesheets=[STYLE], disable_math=True, **chosen)


def rate_text(rate: float | None) -> str:
    """Rounded down, so that what is shown is proven too."""
    return "infeasible" if rate is None else rounded_down(rate, 5) if rate else "no key"


def rate_detail(rate: float | None, megahertz: float) -> str:
    """The line under a rate: its unit, and the same in bits per second."""
    if not rate:
        return ""
    bits = rate * megahertz * 1e6
    size, prefix = next((s, p) for s, p in _PREFIXES if bits >= s or s == 1)
    return f"bit/pulse · {rounded_down(bits / size, 3)} {prefix}bit/s"


_PREFIXES = ((1e9, "G"), (1e6, "M"), (1e3, "k"), (1, ""))


def number(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}".replace("e-0", "e-")
    return "–" if value is None else str(value)


def tile(
    key: str, title: str, value: str, detail: str = "", colour: str = "", chosen: bool = False
) -> str:
    classes = "tile" + " chosen" * chosen + " waiting" * (value == WAITING)
    edge = f' style="--edge:{colour}"' if colour else ""
    return (
        f'<div class="{classes}"{edge}><div class="name">{escape(title)}</div>'
        f'<div class="value" data-figure="{key}">{escape(value)}</div>'
        f'<div class="detail">{escape(detail) or "&nbsp;"}</div></div>'
    )


def tiles(*parts: str) -> str:
    return f'<div class="tiles" role="status">{"".join(parts)}</div>'


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    head = "".join(f"<th>{escape(name)}</th>" for name in header)
    body = ("".join(f"<td>{escape(number(cell))}</td>" for cell in row) for row in rows)
    return f"<table><tr>{head}</tr>{''.join(f'<tr>{row}</tr>' for row in body)}</table>"


def heading(text: str) -> str:
    return f"<h3>{escape(text)}</h3>"


def paragraph(text: str, kind: str = "") -> str:
    """`kind` is a class of style.css: quiet, notice or error."""
    role = ' role="alert"' if kind == "error" else ""
    return f'<p class="{kind}"{role}>{escape(text)}</p>' if text else ""


def bullets(lines: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in lines)}</ul>"
