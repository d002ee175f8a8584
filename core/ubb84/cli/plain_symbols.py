"""Symbols in plain letters, for a stream that cannot carry them, such as a pipe on Windows."""

import unicodedata

_SIGNS = {
    **{"−": "-", "–": "-", "—": "-", "’": "'", "×": "x", "·": "*", "±": "+/-", "°": " deg"},
    **{"≤": "<=", "≥": ">=", "√": "sqrt", "²": "^2", "⁻": "^-", "λ": "lambda"},
}


def spelt_out(text: str) -> str:
    """`text` in ASCII: α² becomes alpha^2."""
    return "".join(map(_spelling, text))


def on_error(error: UnicodeError) -> tuple[str, int]:
    """An error handler for `codecs`."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return spelt_out(error.object[error.start : error.end]), error.end


def _spelling(symbol: str) -> str:
    if symbol in _SIGNS:
        return _SIGNS[symbol]
    plain = unicodedata.normalize("NFKD", symbol)[0]  # without accents, and on the line
    if plain.isascii():
        return plain
    name = unicodedata.name(plain, "").split()
    if name[:1] == ["GREEK"]:
        return name[-1].capitalize() if "CAPITAL" in name else name[-1].lower()
    return "?"
