"""What a proof assumes about Bob."""

from dataclasses import dataclass

from ubb84.optics.click_patterns import any_dark_count
from ubb84.optics.middle_slot import MiddleSlot
from ubb84.optics.povm import Povm
from ubb84.optics.three_slot import ThreeSlot
from ubb84.proof.outcome_classes import Classes, classes_of
from ubb84.proof.symmetry import Symmetry, symmetry_of
from ubb84.request.settings import Settings, bob_kappa, devices_of
from ubb84.request.spec import SettingError


@dataclass(frozen=True)
class Model:
    receiver: Povm  # without dark counts
    symmetry: Symmetry
    p_dark: float = 0.0
    dark_counts: str = "untrusted"
    flag_bound: str = "paper"
    eta_det: float = 1.0  # that of `receiver`

    @property
    def slots(self) -> str:
        return self.receiver.name

    @property
    def classes(self) -> Classes:
        return classes_of(self.receiver.records, self.symmetry)

    @property
    def trusted_dark_counts(self) -> float:
        return self.p_dark if self.dark_counts == "trusted" else 0.0

    @property
    def flags_precede_dark_counts(self) -> bool:
        return self.flag_bound == "sharp" and self.dark_counts == "trusted"

    @property
    def noise_weight(self) -> float:
        """d: the chance that the noise channel of the bounded model raises a flag."""
        return float(any_dark_count(self.p_dark, 6)) if self.dark_counts == "bounded" else 0.0

    @property
    def fits_honest_data(self) -> bool:
        return self.dark_counts != "untrusted" or self.p_dark == 0


def check_ordinary(settings: Settings) -> None:
    """These models are of ideal devices. Others are proven from the clicks at a few intensities."""
    if names := devices_of(settings):
        raise SettingError(f"{names[0]} needs decoys, such as 0.1,0, and slots set to middle")


def model_of(settings: Settings, eta_det: float = 1.0) -> Model:
    check_ordinary(settings)
    s, symmetry = settings, symmetry_of(settings)
    if s.slots == "middle":
        return Model(MiddleSlot(), symmetry)
    receiver = ThreeSlot(bob_kappa(s), 0.0, eta_det, s.nb)
    return Model(receiver, symmetry, s.p_dark, s.dark_counts, s.flag_bound, eta_det)


def efficiencies(eta_det: float) -> tuple[float, ...]:
    """The η_det to solve for. Giving the trusted loss to Eve is allowed, and may prove more."""
    return (eta_det, 1.0) if eta_det < 1 else (1.0,)
