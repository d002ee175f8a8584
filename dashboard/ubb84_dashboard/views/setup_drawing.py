"""A drawing of the link, labelled with the settings. Its halves stack on a narrow screen."""

from ubb84.figures.labels import figure_text
from ubb84.optics.link_statistics import detector_efficiency
from ubb84.request.receivers import receiver_of
from ubb84.request.settings import Settings, bob_kappa

AXIS = 66  # the height at which the light runs


def _text(x: float, y: float, text: str, classes: str = "") -> str:
    return f'<text class="{classes}" x="{x}" y="{y}">{text}</text>'


def _setting(x: float, y: float, name: str, value: float, classes: str = "") -> str:
    return _text(x, y, f'{name} <tspan class="set">{figure_text(value, 3)}</tspan>', classes)


def _interferometer(x: int, kappa: float) -> str:
    """Two beam splitters, a short arm, and a long arm through the modulator."""
    return (
        f'<path d="M{x} {AXIS}v-46h12m106 0h12v46M{x - 7} {AXIS + 7}l14-14m116 0l14 14"/>'
        f'<rect class="part" x="{x + 12}" y="{AXIS - 58}" width="106" height="24" rx="5"/>'
        + _text(x + 65, AXIS - 42, "phase modulator")
        + _setting(x + 65, AXIS - 17, "passes κ =", kappa)
    )


def _pulse(centre: float, height: float, seen: bool = True) -> str:
    shape = (
        f"M{centre - 11} {AXIS}c6 0 6 {-height:.0f} 11 {-height:.0f}s5 {height:.0f} 11 {height:.0f}"
    )
    return f'<path class="{"pulse" if seen else "unseen"}" d="{shape}"/>'


def _half(label: str, *parts: str) -> str:
    return f'<svg viewBox="0 0 440 112" role="img" aria-label="{label}">{"".join(parts)}</svg>'


def setup_drawing(settings: Settings) -> str:
    kappa, bob, outer = settings.kappa, bob_kappa(settings), receiver_of(settings).outer_slots
    chance = settings.key_basis
    bases = (
        "key from both bases" if chance is None else f"key basis chosen {chance:.1%} of the time"
    )
    alice = _half(
        "Alice's laser and interferometer send two pulses into the fibre",
        f'<path d="M50 {AXIS}H440"/>',
        f'<rect class="part" x="2" y="{AXIS - 13}" width="48" height="26" rx="5"/>',
        _text(2, 24, "Alice", "set left"),
        _text(26, AXIS + 4, "laser"),
        _interferometer(74, kappa),
        _text(139, AXIS + 32, bases.replace(".0%", "%")),
        _pulse(250, 34 * kappa) + _pulse(290, 34),
        _text(250, AXIS + 16, "κ|α|²") + _text(290, AXIS + 16, "|α|²", "set"),
        *(f'<circle cx="{x}" cy="{AXIS - 15}" r="15"/>' for x in (366, 374, 382)),
        _text(374, 24, "fibre, and Eve"),
        _setting(374, AXIS + 16, "in all, η =", settings.eta),
    )
    # Early is short, short; late is long, long; and in the middle the other two paths interfere.
    middle = (kappa**0.5 + bob**0.5) ** 2
    scale = 36 / max(1, middle)
    trusted = detector_efficiency(settings)
    receiver = _half(
        "Bob's interferometer and two detectors record "
        + ("three time slots" if outer else "the middle time slot alone"),
        f'<path d="M0 {AXIS}H204M174 {AXIS}v22"/>',
        _text(4, 24, "Bob", "set left"),
        _interferometer(44, bob),
        f'<path class="part" d="M204 {AXIS - 11}v22a11 11 0 0 0 0-22z'
        f'M163 {AXIS + 22}h22a11 11 0 0 1-22 0z"/>',
        _setting(96, AXIS + 16, "visibility", settings.visibility),
        f'<path d="M250 {AXIS}h156"/>',
        _pulse(276, scale, outer)
        + _pulse(328, scale * middle)
        + _pulse(380, scale * kappa * bob, outer),
        _text(328, 20, "three time slots" if outer else "only the middle slot is recorded"),
        _text(276, AXIS + 16, "early")
        + _text(328, AXIS + 16, "key", "set")
        + _text(380, AXIS + 16, "late"),
        _setting(194, AXIS + 36, "dark counts", settings.p_dark, "left"),
        _setting(438, AXIS + 36, "trusted eff.", trusted, "right") if trusted < 1 else "",
    )
    return f'<div class="setup">{alice}{receiver}</div>'
