"""What the tolerances allow of one round's devices (docs/devices.md)."""

from flint import arb

from ubb84.checker.document import require
from ubb84.request.settings import Settings


class Devices:
    def __init__(self, settings: Settings) -> None:
        passive = settings.bob_choice == "passive"
        require(
            not (passive and settings.detector_memory),
            "the proof allows no detector memory in a passive receiver",
        )
        require(
            not (settings.phase_memory and settings.intensity_memory),
            "no proof covers a phase memory with an intensity memory",
        )
        rho, error = 1 - arb(settings.mismatch), arb(settings.basis_error)
        self.low = rho * (1 - error) / (1 + error)
        self.unlimited = passive and settings.test_share is None
        self.shift = _shift(settings)  # s
        self.by_tests = 2 * rho.sqrt() / ((1 + rho.sqrt()) * self.low.sqrt())  # A
        self.by_kept = (2 * self.shift + 1 - rho.sqrt()) / (1 + rho.sqrt())  # B

    def kept_per_test(self, photons: int) -> list[arb]:
        """1/θ, at the two limits of T/Y."""
        off = arb(2).sqrt() * self.shift if photons else arb(0)
        least = arb(0) if self.unlimited else self.low / (1 + off) ** 2
        return [least, 1 / (self.low * (1 - off) ** 2)]


def _shift(settings: Settings) -> arb:
    if not settings.state_error:
        return arb(0)
    require(settings.states == 4, "the proof allows no state error with three states")
    delta, kappa = arb(settings.state_error) * arb.pi() / 180, arb(settings.kappa)
    opening = 2 * kappa.sqrt().atan() - delta
    of_key_states = ((delta / 2).sin() + 1 - (delta / 2).cos()) * (2 / (1 + kappa)).sqrt()
    shift = (2 * (delta / 4).sin() + of_key_states) / (1 - opening.cos()).sqrt()
    require(opening > 0 and 2 * shift**2 < 1, "the state error is too large for this kappa")
    return shift
