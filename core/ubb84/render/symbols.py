"""Labels are plain text such as "p_d" and "1e-7". Here they are typeset."""

import re
from html import escape

from ubb84.figures.labels import plain_exponents

_SUBSCRIPTED = re.compile(r"\b([pNfκηε])_(d|pass|A|B|det|ec|cor)\b")
_GREEK = {"κ": r"\kappa", "η": r"\eta", "ε": r"\varepsilon"}
_POWER = r"\b(?P<factor>\d+(?:\.\d+)?)e(?P<power>-?\d+)\b"
_MATHS = re.compile(rf"{_SUBSCRIPTED.pattern}|[κηε]|\|α\|²|r₂₁|\bV\b|{_POWER}|\$")


def as_html(text: str) -> str:
    """Escaped, with subscripts, and with every power of ten in one format."""
    return _SUBSCRIPTED.sub(r"<i>\1</i><sub>\2</sub>", escape(plain_exponents(text)))


def as_mathtext(text: str) -> str:
    def typeset(match: re.Match[str]) -> str:
        found = match[0]
        if match[1]:
            return rf"${_GREEK.get(match[1], match[1])}_\mathrm{{{match[2]}}}$"
        if factor := match["factor"]:
            times = "" if factor == "1" else rf"{factor}{{\times}}"
            return f"${times}10^{{{match['power']}}}$"
        known = {**_GREEK, "|α|²": r"|\alpha|^2", "r₂₁": "r_{21}", "V": "V"}
        return f"${known[found]}$" if found in known else r"\$"

    return _MATHS.sub(typeset, text)


def axis_text(label: str) -> str:
    """A canvas has no subscripts, and an axis says in words what its symbol is."""
    return " ".join(_SUBSCRIPTED.sub("", label).split())


def inline_text(text: str) -> str:
    """For a title or a legend on a canvas: each symbol with a subscript, in words."""
    words = {"p_d": "dark counts", "N_A": "Alice's cutoff", "N_B": "Bob's cutoff"}
    words |= {"κ_B": "Bob's κ", "f_ec": "EC inefficiency", "η_det": "detector efficiency"}
    return _SUBSCRIPTED.sub(lambda match: words.get(match[0], match[0]), text)
