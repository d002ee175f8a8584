"""A link in the units of its data sheets, and how they turn into those of the proofs."""

from collections.abc import Iterable, Mapping
from math import log10
from typing import Any

from ubb84.request.receivers import RECEIVERS
from ubb84.request.setting_table import LIMITS, SPECS
from ubb84.request.spec import SettingError

# Each laboratory's quantity, and the setting that it gives.
GIVES = {name: spec.gives for name, spec in SPECS.items() if spec.gives}
UNITS = tuple(GIVES)
DECOYS_AS_MU = "decoys_mu"  # a name for decoys that came with `mu`, until κ is known
# The ways to give one quantity.
RIVALS = (
    ("eta", "loss_db", "channel"),
    *((ours, theirs) for theirs, ours in GIVES.items() if theirs not in ("loss_db", "gate")),
    ("decoys", DECOYS_AS_MU),
)


def check_once(names: Iterable[str]) -> None:
    given = set(names)
    for rivals in RIVALS:
        if len(twice := [name for name in rivals if name in given]) > 1:
            raise SettingError(f"{twice[0]} and {twice[1]} give the same quantity; give only one")


def in_proof_units(values: Mapping[str, Any]) -> dict[str, Any]:
    """`values`, with each laboratory's quantity replaced by the setting that it gives.

    Its `kappa`, `kappa_bob` and `slots`, or else their defaults, bear on the others.
    """
    link = dict(values)
    if "modulator_loss_db" in link:
        link["kappa"] = _tidy(10 ** (-link.pop("modulator_loss_db") / 10))
    kappa = link.get("kappa", SPECS["kappa"].default)
    if "loss_db" in link:
        slots = link.get("slots", SPECS["slots"].default)
        link["eta"] = _eta(link.pop("loss_db"), kappa, link.get("kappa_bob") or kappa, slots)
    if "dark_rate" in link:
        link["p_dark"] = _p_dark(link.pop("dark_rate"), link.get("gate"))
    if "error_rate" in link:
        link["visibility"] = _tidy(1 - 2 * link.pop("error_rate"))
    if "mu" in link:
        mu = link.pop("mu")
        link["alpha2"] = None if mu == SPECS["mu"].word else alpha2_of(mu, kappa)
    if DECOYS_AS_MU in link:
        link["decoys"] = tuple(alpha2_of(mu, kappa) for mu in link.pop(DECOYS_AS_MU))
    return link


def alpha2_of(mu: float, kappa: float) -> float:
    """Both pulses together hold μ = |α|²(1 + κ) photons."""
    return _tidy(mu / (1 + kappa))


def mu_of(alpha2: float, kappa: float) -> float:
    return float(f"{alpha2 * (1 + kappa):.11g}")  # one digit fewer undoes the rounding of |α|²


def click_chance_per_eta(kappa: float, kappa_bob: float, slots: str) -> float:
    """The chance that a photon which leaves Alice clicks in a recorded slot, over η.

    It passes Bob's interferometer with the chance η(1 + κ_B)/2. The slots then share it as
    1 : κ + κ_B : κκ_B.
    """
    if RECEIVERS[slots].outer_slots:
        return (1 + kappa_bob) / 2
    return (kappa + kappa_bob) / (2 * (1 + kappa))


def _eta(loss_db: float, kappa: float, kappa_bob: float, slots: str) -> float:
    per_eta = click_chance_per_eta(kappa, kappa_bob, slots)
    eta = _tidy(10 ** (-loss_db / 10) / per_eta)
    most = SPECS["eta"].high if RECEIVERS[slots].outer_slots else LIMITS["eta"].high
    if eta > most:
        least = -10 * log10(most * per_eta) + 0.0005
        raise SettingError(
            f"loss_db must be from {least:.3f} to {SPECS['loss_db'].high:g} here, not {loss_db:g}: "
            f"the loss includes Bob's modulator, which passes {kappa_bob:g} of its light"
        )
    return eta


def _p_dark(rate: float, gate: float | None) -> float:
    if gate is None:
        raise SettingError(
            f"dark_rate needs gate, the length of a slot in ns: {SPECS['gate'].range}"
        )
    chance = _tidy(rate * gate * 1e-9)
    if chance > SPECS["p_dark"].high:
        raise SettingError(
            f"dark_rate times gate must be at most {SPECS['p_dark'].high:g} counts, not "
            f"{chance:g}; the rate is in Hz, and the gate in ns"
        )
    return chance


def _tidy(value: float) -> float:
    """To the digits that a table's intensities are read with, so that 1 − 2·0.033 is 0.934."""
    return float(f"{value:.12g}")
