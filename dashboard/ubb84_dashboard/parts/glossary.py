"""Words that are explained wherever the page uses them."""

import re
from functools import lru_cache
from html import escape

from ubb84.render.symbols import as_html

TERMS = {
    r"(?:[Tt]agged )?baseline": (
        "The tagged baseline is the standard decoy-state formula. It treats every pulse of two "
        "or more photons as tagged, that is, fully known to Eve. The proofs here get key from "
        "those too."
    ),
    r"Lim et al": (
        "The finite-key formula in common use (Phys. Rev. A 89, 022307), at its own best "
        "protocol. It needs two decoys and exact intensities. It is a comparison, and not proven "
        "here."
    ),
    r"Rényi correction": (
        "The proof counts a Rényi entropy, which lies a little below the usual one for each kept "
        "bit. A smaller λ lowers this cost, and raises the secrecy margin."
    ),
    r"Secrecy margin": (
        "log₂(1/ε)/λ bits, which make the key secret except with probability ε against any attack."
    ),
    r"[Ff]lags?": (
        "A flag stands in for any light of more photons than Bob's cutoff N_B. It says only how "
        "his detectors clicked, and Eve knows it. The fewer flags she can use, the more key is "
        "left."
    ),
    r"[Cc]ross-clicks?": (
        "A cross-click is a click in an outer time slot together with one in the middle slot. "
        "Many photons almost always cause one, so few cross-clicks prove that few such pulses "
        "arrived."
    ),
    r"p_pass": (
        "p_pass is the chance that a pulse is kept: the bases agree and the middle slot clicks. "
        "No pulse can give more key than that."
    ),
    r"[Ss]lack": (
        "A slack lets each observed probability be off by so much. It is the paper's way on "
        "where no state fits exactly. The rate is then proven for every state that fits within "
        "the slack."
    ),
}
_ANY = re.compile(r"\b(?:" + "|".join(f"({pattern})" for pattern in TERMS) + r")\b")
_HELP = [escape(as_html(text)) for text in TERMS.values()]


@lru_cache(maxsize=1024)
def explained(text: str) -> str:
    """`text` as HTML, in which the first use of each term opens its explanation."""
    parts, done, seen = [], 0, set()
    for match in _ANY.finditer(text):
        if (index := match.lastindex or 0) not in seen:
            seen.add(index)
            parts += [
                as_html(text[done : match.start()]),
                f'<button type="button" class="term" data-help="{_HELP[index - 1]}" '
                f'aria-expanded="false">{as_html(match[0])}</button>',
            ]
            done = match.end()
    return "".join([*parts, as_html(text[done:])])
