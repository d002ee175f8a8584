"""What each colour means, in every plot. Most are Okabe and Ito's, made for colour-blind readers.

Colour says which proof, and the dash which dark-count model. Where the models are compared, they
differ in both.
"""

from collections.abc import Sequence
from typing import Any

from ubb84.figures.plot import INK, Style
from ubb84.request.receivers import receiver_of
from ubb84.request.settings import Settings

BOUND_COLOURS = {"paper": "#0072B2", "sharp": "#D55E00"}
BOUND_NAMES = {"paper": "Published proof", "sharp": "Sharp bound"}
DASHES = {"trusted": "solid", "bounded": "dashed", "untrusted": "dotted"}
GREY, COST, FINITE, UNTRUSTED = "#8A8A8A", "#E69F00", "#009E73", "#B5368C"
MODEL_COLOURS = {"trusted": BOUND_COLOURS["paper"], "bounded": FINITE, "untrusted": UNTRUSTED}
PIN_COLOURS = ("#CC79A7", "#56B4E9", "#B8A900")
# For the values of any other setting: none of these means a proof, a model or a cost.
OVERLAY_COLOURS = ("#332288", "#882255", "#999933", "#8C510A", "#9E8FE0", "#005F6B")

BASELINE = Style("Tagged baseline", GREY, "dashdot")
HERE = Style("Your setting", INK, kind="marker")

# The paper's figures tell five κ apart, by an ordered scale that no other plot uses for lines.
KAPPA_COLOURS = {1.0: "#7B3294", 0.5: "#4F6BC6", 0.3: "#1F9E9A", 0.1: "#6DB33F", 0.05: "#C9A400"}
MAP_COLOURS = (
    *("#FFFFD9", "#EDF8B1", "#C7E9B4", "#A3DBB8", "#7FCDBB"),
    *("#60C2C0", "#41B6C4", "#2FA4C2", "#1D91C0", "#2078B4"),
)
_ON_DARK = {INK: "#E8EAED", "#0072B2": "#4DA6E8", "#7B3294": "#B97AD1", UNTRUSTED: "#E879C2"}
_ON_DARK |= {"#332288": "#7C70E8", "#882255": "#D9668C", "#8C510A": "#C9945A", "#005F6B": "#6FC3CC"}
_ON_DARK |= {"#9E8FE0": "#D5CCFA"}


def shade(colour: str, dark: bool = False) -> str:
    """The colour as it is painted: the darkest ones are lifted on a dark page."""
    return _ON_DARK.get(colour, colour) if dark else "#1A1A1A" if colour == INK else colour


def proof_name(settings: Settings) -> str:
    flags = receiver_of(settings).trusts_detectors
    return BOUND_NAMES[settings.flag_bound] if flags else "Middle-slot proof"


def proof_style(settings: Settings) -> Style:
    colour = BOUND_COLOURS[settings.flag_bound]
    return Style(proof_name(settings), colour, DASHES[settings.dark_counts])


def overlay_colours(name: str, values: Sequence[Any]) -> list[str] | None:
    """The colours that these values of a setting have in other plots, if they all have one."""
    known = {"flag_bound": BOUND_COLOURS, "dark_counts": MODEL_COLOURS, "kappa": KAPPA_COLOURS}
    colours: Any = known.get(name, {})
    return [colours[value] for value in values] if set(values) <= set(colours) else None


def model_style(settings: Settings) -> Style:
    model = settings.dark_counts
    colours = MODEL_COLOURS | {"trusted": BOUND_COLOURS[settings.flag_bound]}
    return Style(model.title(), colours[model], DASHES[model])
