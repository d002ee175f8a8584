"""What was read, how it compares with an honest link, and why it may not fit. No proof is here."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.clicks import CLICKED, DETECTORS
from ubb84.optics.statistics import pulse_statistics
from ubb84.proof import outcomes
from ubb84.proof.decoys import ROWS, Observations
from ubb84.settings import SPECS, Settings

ROW_NAMES = ("any click", *outcomes.NAMES[1:])
SIGNIFICANT = 6  # standard deviations
_PATTERN_CLICKS = CLICKED[outcomes.PATTERN] * outcomes.CLICKS[:, None]  # (row, location)


@dataclass(frozen=True)
class Intensity:
    alpha2: float
    pulses: int
    gain: float  # the chance of a click in the middle slot
    error_rate: float | None  # in equal bases, a double click counting half; None with no clicks


@dataclass(frozen=True)
class Clicks:
    """The chance of one class of outcomes: measured, its interval, and on the fitted link."""

    alpha2: float
    outcome: str
    measured: float
    lower: float
    upper: float
    expected: float


def _by_kind(measured: Array) -> Array:
    return (measured * outcomes.CLICKS).reshape(-1, 4, 6).sum(axis=1)


def summarise(
    intensities: tuple[float, ...], counts: Array, measured: Array
) -> tuple[Intensity, ...]:
    rows = []
    for alpha2, table, kinds in zip(intensities, counts, _by_kind(measured), strict=True):
        _, right, wrong, both, _, _ = kinds.tolist()
        passes = right + wrong + both
        error_rate = (wrong + both / 2) / passes if passes else None
        rows.append(Intensity(alpha2, int(table.sum()), float(kinds[1:].sum()), error_rate))
    return tuple(rows)


def _mean_photons(clicks: Array, p_dark: float, detectors: Array | int) -> Array:
    """The light behind a click probability, once dark counts are taken off."""
    return -np.log1p(-np.minimum(clicks, 1 - 1e-15)) + detectors * np.log1p(-p_dark)


def fitted_link(
    settings: Settings, eta_det: float, intensities: tuple[float, ...], measured: Array
) -> Settings:
    """The honest link with the total light and the contrast of the brightest intensity."""
    index = int(np.argmax(intensities))
    light = _mean_photons(measured[index, 0], settings.p_dark, 6)
    sent = intensities[index] * (1 + settings.kappa) ** 2 / 2
    eta = float(np.clip(light / sent if sent else 0, SPECS["eta"].low, 1))
    _, right, wrong, both, _, _ = 2 * _by_kind(measured)[index]
    right, wrong = _mean_photons(np.array([right, wrong]) + both, settings.p_dark, 1)
    contrast = (right - wrong) / (right + wrong) if right + wrong > 0 else 1
    return replace(
        settings,
        eta=eta,
        visibility=float(np.clip(contrast, SPECS["visibility"].low, 1)),
        trusted_loss=min(1.0, (1 - eta_det) / (1 - eta)) if eta < 1 else 0.0,
    )


def _expected(link: Settings, seen: Observations) -> Array:
    return outcomes.classify(pulse_statistics(link, np.array(seen.intensities))) @ ROWS.T


def compare(link: Settings, seen: Observations, measured: Array) -> tuple[Clicks, ...]:
    columns = np.stack([measured, seen.lower, seen.upper, _expected(link, seen)], axis=-1)
    return tuple(
        Clicks(seen.intensities[index], ROW_NAMES[row], *columns[index, row].tolist())
        for index, row in np.ndindex(measured.shape)
    )


def conflicts(
    link: Settings, seen: Observations, measured: Array, proof: dict[str, Any]
) -> tuple[str, ...]:
    """The outcomes that weigh most in the proof of infeasibility."""
    y, expected = np.array(proof["outcomes"]), _expected(link, seen)
    weights = np.abs(y) * seen.widths
    lines = []
    for flat in np.argsort(-weights, axis=None)[:5]:
        index, row = divmod(int(flat), outcomes.COUNT)
        if weights[index, row] >= 0.02 * weights.max():
            lines.append(
                f"'{ROW_NAMES[row]}' at alpha2 {seen.intensities[index]:g} is too "
                f"{'frequent' if y[index, row] > 0 else 'rare'} for the other outcomes: measured "
                f"{measured[index, row]:.4g}, expected {expected[index, row]:.4g}"
            )
    return tuple(lines)


def _suggested(link: Settings, seen: Observations, limits: Array) -> tuple[Array, float | None]:
    """The light at each location of the brightest pulses, and the p_dark of the vacuum pulses."""
    bright, faint = int(np.argmax(seen.intensities)), int(np.argmin(seen.intensities))
    light = _mean_photons(limits[bright] @ _PATTERN_CLICKS, link.p_dark, DETECTORS)
    vacuum = float(-np.expm1(-_mean_photons(limits[faint, 0], 0, 0) / 6))
    return light, vacuum if seen.intensities[faint] == 0 else None


def doubts(link: Settings, seen: Observations) -> tuple[str, ...]:
    """Calibrations that an honest link would contradict. Some state may fit the counts even so."""
    least, most = (_suggested(link, seen, s)[0] for s in (seen.lower, seen.upper))
    squared, found = link.kappa**2, []
    if least[3] > 1.02 * squared * most[0] or 1.02 * most[3] < squared * least[0]:
        found.append("kappa: the late slot should get kappa² times the light of the early one")
    if fitted_link(link, 1.0, seen.intensities, seen.lower).eta > 1.02 * seen.eta_det:
        found.append(f"eta_det: it is below the total transmissivity of {link.eta:.3g}")
    return tuple(
        f"Check {text}. The rate holds only if the given value is right." for text in found
    )


def causes(link: Settings, seen: Observations, measured: Array) -> tuple[str, ...]:
    """What to check, with what the counts themselves suggest."""
    (early, plus, minus, late), vacuum = _suggested(link, seen, measured)
    kappa = f"A wrong kappa: {link.kappa:g} was given"
    if early > 0 and late > 0:
        kappa += f", and the late and early slots suggest {np.sqrt(late / early):.3g}"
    p_dark = f"A wrong p_dark: {link.p_dark:g} was given"
    if vacuum is not None:
        p_dark += f", and the vacuum pulses suggest {vacuum:.3g}"
    swapped = (
        "Swapped detectors or time slots: middle_0 must be the detector that clicks when the "
        "phases are equal, and early the slot that passed no modulator"
    )
    other = "Light in other modes: stray light, afterpulses, or pulses that overlap imperfectly"
    found = [kappa, p_dark, swapped, other]
    if late > 1.05 * early or minus > plus:
        found.insert(0, found.pop(2) + " (these counts look swapped)")
    if link.dark_counts == "untrusted":
        found.insert(0, "Untrusted dark counts: no state imitates them once loss is high")
    if seen.eta_det < link.eta:
        found.insert(0, f"A wrong eta_det: {seen.eta_det:g} is below the total of {link.eta:.3g}")
    return tuple(f"{cause}." for cause in found)


def warnings(counts: Array, summary: tuple[Intensity, ...]) -> tuple[str, ...]:
    """Where the counts strain what the proof assumes. The signal comes first in `counts`."""
    found = []
    pulses = counts[0].sum(axis=-1)
    if (
        np.abs(pulses - pulses.mean()).max()
        > SIGNIFICANT * np.sqrt(pulses.mean()) + 1e-3 * pulses.mean()
    ):
        found.append(
            "The phases were not chosen equally often. That biases no interval, but the rate is "
            "for key rounds in which they are."
        )
    clicks = counts[0] @ CLICKED[:, 1:3]
    first, second = (clicks / pulses[..., None]).mean(axis=(0, 1))
    noise = np.sqrt((clicks.sum(axis=-1) / pulses**2).sum()) / 8
    if abs(first - second) > SIGNIFICANT * noise + 0.005 * (first + second):
        found.append(
            f"middle_0 gets {first / (first + second):.1%} of the middle clicks. The proof assumes "
            "equally efficient detectors, and does not cover an attack on their mismatch."
        )
    sifted = summary[0].gain * summary[0].pulses / 2
    if sifted and (summary[0].error_rate or 0) > 0.5 + SIGNIFICANT / np.sqrt(4 * sifted):
        found.append("Most bits are wrong: middle_0 and middle_1 look swapped.")
    if len(counts) == 1:
        found.append("The table has no decoy intensity, so little or nothing can be proved.")
    return tuple(found)
