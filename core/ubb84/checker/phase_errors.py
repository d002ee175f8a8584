"""Check scores from phase errors: the conditions of docs/finite-key.md and docs/devices.md."""

from collections.abc import Mapping, Sequence
from typing import Any

from flint import arb

from ubb84.checker.balls import ball, balls
from ubb84.checker.document import require
from ubb84.checker.link import mean_range, poisson_between
from ubb84.request.settings import Settings

MOST_PHOTONS = 200
TOO_HIGH = "the scores are higher than their proof allows"

Row = Mapping[str, arb]  # an intensity's scores


def click_names(settings: Settings) -> list[str]:
    names, three = ["kept", "test_right", "test_wrong"], settings.states == 3
    both = three and settings.bob_choice == "passive"
    return names + ["cross_0", "cross_1"] * three + ["both_0", "both_1"] * both


def key_chances(settings: Settings, count: int) -> tuple[list[arb], arb]:
    """Alice's chance of a key round's part at each intensity, and Bob's."""
    chance, share = settings.key_basis, settings.test_share
    if share is not None:
        even = chance is None and settings.key_basis_bob is None
        require(even and settings.states == 4, "a test share needs four states and even bases")
        return [1 - ball(share)] * count, arb(0.5)
    require(chance is not None, "the proof needs a key basis or a test share")
    alice = list(balls(chance if isinstance(chance, tuple) else [chance] * count, count))
    return alice, alice[0] if settings.key_basis_bob is None else arb(settings.key_basis_bob)


class _Devices:
    """What the tolerances allow."""

    def __init__(self, settings: Settings) -> None:
        rho, error = 1 - arb(settings.mismatch), arb(settings.basis_error)
        self.low = rho * (1 - error) / (1 + error)
        self.unlimited = settings.bob_choice == "passive" and settings.test_share is None
        self.shift = self._shift(settings)
        self.by_tests = 2 * rho.sqrt() / ((1 + rho.sqrt()) * self.low.sqrt())
        self.by_kept = (2 * self.shift + 1 - rho.sqrt()) / (1 + rho.sqrt())

    @staticmethod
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

    def kept_per_test(self, photons: int) -> list[arb]:
        """1/θ, at the two limits of T/Y."""
        off = arb(2).sqrt() * self.shift * photons
        least = arb(0) if self.unlimited else self.low / (1 + off) ** 2
        return [least, 1 / (self.low * (1 - off) ** 2)]


class _Scores:
    def __init__(
        self,
        settings: Settings,
        intensities: Sequence[float],
        shares: Sequence[arb],
        lam: arb,
        rows: Sequence[Row],
        proof: Mapping[str, Any],
        credited: int,
    ) -> None:
        self.settings, self.rows, self.credited = settings, rows, credited
        self.scale, self.each = lam * arb(2).log(), range(len(rows))
        self.ranges = [mean_range(settings, alpha2) for alpha2 in intensities]
        self.brightest = max(self.each, key=lambda i: intensities[i])
        alice, self.bob = key_chances(settings, len(rows))
        self.groups = [(p * a, p * (1 - a)) for p, a in zip(shares, alice, strict=True)]
        self.sigma = balls(proof["sigma"], len(rows), 2) if settings.leakage else None
        require(self.sigma is None or all(s > 0 for s in self.sigma.flat), "sigma must be above 0")

    def gain(self, i: int, name: str, entropy: arb | int = 0) -> arb:
        """U(g − H), and with leakage U/(1 − σU)."""
        plain = (self.scale * (self.rows[i][name] - entropy * (i < self.credited))).expm1()
        if self.sigma is None:
            return plain
        rest = 1 - self.sigma[i, int(name.startswith("test"))] * plain
        require(rest > 0, "a score is too high for its sigma")
        return plain / rest

    def parts(self, name: str, entropy: arb | int = 0) -> list[arb]:
        """k_i, x_i or c_i, times the gain."""
        bob = self.bob if name == "kept" else 1 - self.bob
        basis = int(name.startswith("test"))
        return [self.groups[i][basis] * bob * self.gain(i, name, entropy) for i in self.each]

    def weights(self, n: int) -> list[tuple[arb, arb]]:
        return [poisson_between(low, high, n) for low, high in self.ranges]

    def charge(self) -> arb:
        """What leakage takes off each round, in bits."""
        if self.sigma is None:
            return arb(0)
        settings = self.settings
        unlike = 2 * (1 - (1 - arb(settings.leakage)).sqrt()) * (1 + arb(settings.basis_error))
        total = sum(self.groups[i][b] / self.sigma[i, b] for i in self.each for b in (0, 1))
        return (unlike * total).log1p() / self.scale


def _worst(weights: list[tuple[arb, arb]], parts: list[arb]) -> list[arb]:
    return [(low * x).max(high * x) for (low, high), x in zip(weights, parts, strict=True)]


def check_scores(
    settings: Settings,
    intensities: Sequence[float],
    shares: Sequence[arb],
    lam: arb,
    rows: Sequence[Row],
    proof: Mapping[str, Any],
    credited: int,
) -> arb:
    """Returns the leakage's charge. Kept rounds are key at the first `credited` intensities."""
    require(settings.slots == "middle", "scores from phase errors are for the middle slot")
    scores = _Scores(settings, intensities, shares, lam, rows, proof, credited)
    error, split = ball(proof["error"]), ball(proof["split"])
    require(0 < error <= 0.5 and split >= 0, "the proof's error or split is out of range")
    agrees, errs = (1 + chance.log() / arb(2).log() for chance in (1 - error, error))
    vacuum = agrees if settings.leakage else arb(1)
    devices, names = _Devices(settings), click_names(settings)

    _check_vacuum(scores, devices, vacuum)
    _check_one_photon(scores, devices, agrees, errs, split)
    for name in names[:5]:
        _check_many_photons(scores, scores.parts(name))
    for both, cross in zip(names[5:], names[3:], strict=False):
        for i in scores.each:
            for entropy in (arb(0), vacuum, agrees, errs):
                apart = scores.gain(i, "kept", entropy) + scores.gain(i, cross)
                require(scores.gain(i, both, entropy) <= apart, TOO_HIGH)
    return scores.charge()


def _sums(scores: _Scores, n: int, entropy: arb) -> list[arb]:
    """K_n(H), R_n, W_n, and with three states C_n0 and C_n1."""
    weights, names = scores.weights(n), click_names(scores.settings)[:5]
    parts = [scores.parts(name, entropy * (name == "kept")) for name in names]
    return [sum(_worst(weights, each), arb(0)) for each in parts]


def _check_vacuum(scores: _Scores, devices: _Devices, entropy: arb) -> None:
    kept, right, wrong, *cross = _sums(scores, 0, entropy)
    tests = [right + cross[0], wrong + cross[1]] if cross else [(right + wrong) / 2]
    for ratio in devices.kept_per_test(0):
        require(all(kept * ratio + test <= 0 for test in tests), TOO_HIGH)


def _check_one_photon(scores: _Scores, devices: _Devices, agrees: arb, errs: arb, t: arb) -> None:
    kept, right, wrong, *cross = _sums(scores, 1, agrees)
    pairs = zip(scores.parts("kept", errs), scores.parts("kept", agrees), strict=True)
    penalty = sum(_worst(scores.weights(1), [e - a for e, a in pairs]), arb(0))  # M
    a = devices.by_tests**2 * (1 + t)
    b = arb(0) if devices.by_kept.is_zero() else devices.by_kept**2 * (1 + 1 / t)
    tests = [right, wrong + a * penalty]
    if cross:
        tests = [2 * right + cross[0], 2 * wrong + cross[1] + a * penalty]
        tests += [cross[0] + a * penalty, cross[1]]
    for ratio in devices.kept_per_test(1):
        require(all((kept + b * penalty) * ratio + test <= 0 for test in tests), TOO_HIGH)


def _check_many_photons(scores: _Scores, parts: list[arb]) -> None:
    """Every sum from two photons on. Once the brightest intensity outweighs all that may be
    positive, it does so for each greater n, because their weights fall against its own."""
    top = scores.brightest
    positive = [i for i in scores.each if i != top and not parts[i] <= 0]
    apart = all(scores.ranges[i][1] < scores.ranges[top][0] for i in positive)
    require(apart and parts[top] <= 0, TOO_HIGH)
    for n in range(2, MOST_PHOTONS):
        summands = _worst(scores.weights(n), parts)
        if summands[top] + sum(summands[i] for i in positive) <= 0 or not positive:
            return
        require(sum(summands) <= 0, TOO_HIGH)
    require(False, TOO_HIGH)
