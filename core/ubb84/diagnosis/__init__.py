"""What a table says of its link, and where it strains the settings. No proof rests on this."""

from dataclasses import dataclass

from ubb84.diagnosis import (
    bookkeeping_checks,
    calibration_checks,
    no_key_causes,
    receiver_checks,
    three_state_checks,
)
from ubb84.diagnosis.evidence import Evidence
from ubb84.diagnosis.link_fit import background_of, fitted_link
from ubb84.notes import Kind, Note, of_kind
from ubb84.request.settings import Settings
from ubb84.tables.count_tables import Table

__all__ = ["Diagnosis", "Intensity", "diagnose"]


@dataclass(frozen=True)
class Intensity:
    alpha2: float
    pulses: int | None  # None, like the gain, if the table has no column sent
    gain: float | None  # the chance of a click in the middle slot
    error_rate: float | None  # in equal bases, a double click counting half; None with no clicks


@dataclass(frozen=True)
class Diagnosis:
    link: Settings  # with eta, visibility and trusted_loss fitted, and p_dark if it was not given
    intensities: tuple[Intensity, ...]
    notes: tuple[Note, ...]

    @property
    def warnings(self) -> tuple[Note, ...]:
        """They bear on any result."""
        return of_kind(self.notes, Kind.DOUBT)

    @property
    def causes(self) -> tuple[Note, ...]:
        """Of a result without key, the likeliest first."""
        return of_kind(self.notes, Kind.CAUSE)

    @property
    def drift(self) -> tuple[Note, ...]:
        """Signs of a loss that changed, which the proofs allow."""
        return of_kind(self.notes, Kind.READING)


def diagnose(
    table: Table, settings: Settings, *, eta_det: float, p_dark_given: bool, planned: bool = False
) -> Diagnosis:
    """`table` has been through `signal_first`, and `settings.slots` says which proof is used.

    `planned` says that the caller checks the intensities' shares against a plan. A table without
    `sent` shows no gains, so its link stays as it was given.
    """
    seen = Evidence(table, settings)
    if not seen.has_sent:
        checks = (
            receiver_checks.wrong_bits,
            bookkeeping_checks.rounded_counts,
            bookkeeping_checks.bases,
            three_state_checks.alices_chance,
            no_key_causes.decoys,
        )
        return _report(seen, settings, [found for check in checks for found in check(seen)])
    dark = background_of(seen, p_dark_given)
    link = fitted_link(seen, dark, eta_det, p_dark_given)
    # Mistakes come before imperfections, and those before the link's own limits.
    notes = [
        *receiver_checks.swapped_slots(seen),
        *receiver_checks.wrong_bits(seen),
        *calibration_checks.lit_vacuum(seen, dark),
        *calibration_checks.kappa(seen, dark),
        *calibration_checks.p_dark(seen, dark),
        *calibration_checks.too_much_light(seen, dark, eta_det),
        *calibration_checks.intensities(seen, dark),
        *bookkeeping_checks.rounded_counts(seen),
        *bookkeeping_checks.cut_off(seen, planned=planned),
        *bookkeeping_checks.bases(seen),
        *three_state_checks.alices_chance(seen),
        *three_state_checks.both_arms(seen),
        *receiver_checks.unequal_detectors(seen),
        *receiver_checks.unequal_bases(seen),
        *receiver_checks.coincidences(seen),
        *no_key_causes.untrusted(seen, dark),
        *no_key_causes.weak_signal(seen),
        *no_key_causes.errors(seen, link),
        *no_key_causes.decoys(seen),
    ]
    return _report(seen, link, notes)


def _report(seen: Evidence, link: Settings, notes: list[Note]) -> Diagnosis:
    errors = seen.errors
    rows = (
        Intensity(
            float(alpha2),
            int(seen.sent[at]) if seen.has_sent else None,
            float(seen.middle.value[at]) if seen.has_sent else None,
            float(errors.hits[at] / errors.rounds[at]) if errors.rounds[at] else None,
        )
        for at, alpha2 in enumerate(seen.alpha2)
    )
    return Diagnosis(link, tuple(rows), tuple(notes))
