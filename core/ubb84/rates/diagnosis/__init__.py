"""What a table says of its link, and where it strains the settings. No proof rests on this."""

from dataclasses import dataclass

from ubb84.rates.diagnosis import bookkeeping, calibration, receiver, yields
from ubb84.rates.diagnosis.evidence import Evidence
from ubb84.rates.diagnosis.fit import background_of, fitted_link
from ubb84.settings import Settings
from ubb84.tables.counts import Table

__all__ = ["Diagnosis", "Intensity", "diagnose"]


@dataclass(frozen=True)
class Intensity:
    alpha2: float
    pulses: int
    gain: float  # the chance of a click in the middle slot
    error_rate: float | None  # in equal bases, a double click counting half; None with no clicks


@dataclass(frozen=True)
class Diagnosis:
    link: Settings  # with eta, visibility and trusted_loss fitted, and p_dark if it was not given
    intensities: tuple[Intensity, ...]
    warnings: tuple[str, ...]  # bear on any result
    causes: tuple[str, ...]  # of a result without key, the likeliest first


def diagnose(table: Table, settings: Settings, *, eta_det: float, p_dark_given: bool) -> Diagnosis:
    """`table` has been through `signal_first`, and `settings.slots` says which proof is used."""
    seen = Evidence(table, settings)
    dark = background_of(seen, p_dark_given)
    link = fitted_link(seen, dark, eta_det, p_dark_given)
    # Mistakes come before imperfections, and those before the link's own limits.
    findings = [
        *receiver.swapped_slots(seen),
        *receiver.wrong_bits(seen),
        *calibration.lit_vacuum(seen, dark),
        *calibration.kappa(seen, dark),
        *calibration.p_dark(seen, dark),
        *calibration.too_much_light(seen, dark, eta_det),
        *calibration.intensities(seen, dark),
        *bookkeeping.rounded_counts(seen),
        *bookkeeping.cut_off(seen),
        *bookkeeping.bases(seen),
        *receiver.unequal_detectors(seen),
        *receiver.unequal_bases(seen),
        *receiver.coincidences(seen),
        *yields.untrusted(seen, dark),
        *yields.weak_signal(seen),
        *yields.errors(seen, link),
        *yields.decoys(seen),
    ]
    rows = zip(table.intensities, seen.sent, seen.middle.value, seen.errors.hits, strict=True)
    return Diagnosis(
        link,
        tuple(
            Intensity(alpha2, int(sent), float(gain), float(wrong / clicks) if clicks else None)
            for (alpha2, sent, gain, wrong), clicks in zip(rows, seen.errors.rounds, strict=True)
        ),
        tuple(found.warning for found in findings if found.warning),
        tuple(found.cause for found in findings if found.cause),
    )
