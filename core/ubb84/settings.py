"""The one table of names, units, ranges and defaults."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from numbers import Real
from typing import Any

MAX_DECOYS = 8


class SettingError(ValueError):
    """Bad input. The message is one line that names the setting and its range."""


@dataclass(frozen=True)
class Spec:
    """What one setting means and which values it takes."""

    name: str
    label: str
    unit: str
    help: str
    default: Any
    low: float = 0
    high: float = 0
    integer: bool = False
    choices: tuple[str, ...] = ()
    word: str = ""  # is accepted in place of a number
    decoy_low: float | None = None  # if set, a value for each decoy may follow, from this on

    @property
    def range(self) -> str:
        if self.choices:
            return "one of " + ", ".join(self.choices)
        kind = "a whole number" if self.integer else "a number"
        text = f"{kind} from {self.low:g} to {self.high:g}".replace("e-0", "e-")
        return text + f", or {self.word}" * bool(self.word)

    def check(self, value: object) -> Any:
        """`value` as a plain str, int, float or tuple of floats, if it is in range."""
        if self.decoy_low is not None and isinstance(value, list | tuple) and value:
            return self._check_each(value, self.decoy_low)
        if self.word and isinstance(value, str) and value == self.word:
            return self.word
        if self.choices:
            if isinstance(value, str) and value in self.choices:
                return str(value)
        elif isinstance(value, Real) and not isinstance(value, bool):
            number: Any = value
            if self.low <= number <= self.high and not (self.integer and number % 1):
                return int(number) if self.integer else float(number) + 0.0  # no negative zero
        raise SettingError(f"{self.name} must be {self.range}, not {_shown(value)}")

    def _check_each(self, values: Sequence[object], decoy_low: float) -> Any:
        if len(values) > 1 + MAX_DECOYS:
            raise SettingError(f"{self.name} must be 1 to {1 + MAX_DECOYS} values, signal first")
        signal = replace(self, decoy_low=None)
        decoy = replace(signal, name=f"a decoy's {self.name}", low=decoy_low)
        checked = (signal.check(values[0]), *map(decoy.check, values[1:]))
        return checked if len(checked) > 1 else checked[0]

    def parse(self, text: str) -> Any:
        """The value that a user typed."""
        try:
            value: object = text.strip() if self.choices else float(text)
        except ValueError:
            value = text.strip() if text.strip() == self.word else text
            if self.decoy_low is not None and "." in text:
                with suppress(ValueError):
                    value = [float(item) for item in text.split(",")]
        try:
            return self.check(value)
        except SettingError as error:
            raise SettingError(f"{error}{comma_hint(text)}") from None


def comma_hint(text: str) -> str:
    """For the message about a text that was refused, if a comma in a number may be why."""
    inside = re.search(r"(?<![\d.])(?<![eE][-+])\d+,\d(?![\d]*\.)", text[:200])
    return "; write no decimal comma or thousands mark, as in 0.05 or 1e6" if inside else ""


def split_list(name: str, text: str) -> list[str]:
    """The items of "A,B,C". One like the 05 of 0,05 can only follow a decimal comma."""
    items = text.split(",")
    for left, right in pairwise(items):
        if left.strip().isdecimal() and re.fullmatch(r"0\d+([eE][-+]?\d+)?", right):
            raise SettingError(
                f"{name} holds {_shown(f'{left.strip()},{right}')}, which looks like a decimal "
                "comma; write decimals with a point, as in 0.05"
            )
    return items


def doubtful_comma(name: str, text: str) -> str:
    """A warning if a valid list such as 0,5 may have been meant as one number."""
    pair = None if "." in text else re.search(r"(?:^|,)\s*0,(\d+)(?:,|$)", text)
    if pair is None or (pair[1] == "1" and name in SPECS and SPECS[name].high == 1):
        return ""
    return (
        f"{name} was read as holding 0 and {pair[1]}. If that was a decimal comma, write "
        f"0.{pair[1]}; if not, 0.0,{pair[1]} avoids this warning"
    )


def _shown(value: object) -> str:
    text = repr(float(value)).removesuffix(".0") if isinstance(value, float) else repr(value)
    text = " ".join(text.split())
    return text if len(text) <= 40 else text[:37] + "..."


# fmt: off
SPECS: dict[str, Spec] = {spec.name: spec for spec in (
    Spec("kappa", "Modulator transmissivity κ", "0–1",
         "The share of light that passes a phase modulator; 1 is a balanced interferometer.",
         0.5, 0.01, 1),
    Spec("eta", "Total transmissivity η", "0–1",
         "Coupling, fibre and detector efficiency together, without Bob's modulator.",
         0.5, 1e-6, 1),
    Spec("p_dark", "Dark counts p_d", "per slot",
         "The chance that one detector clicks without light in one time slot.",
         8.5e-7, 0, 1e-2),
    Spec("dark_counts", "Dark-count model", "model",
         "Whether the dark-count rate is known (trusted), left to Eve (untrusted), "
         "or only limited from above (bounded).",
         "trusted", choices=("trusted", "untrusted", "bounded")),
    Spec("trusted_loss", "Trusted loss", "fraction",
         "The share of the loss that lies in Bob's detectors, out of Eve's reach.",
         0.0, 0, 1),
    Spec("visibility", "Visibility V", "fraction",
         "The interference contrast; single photons then err at the rate (1 − V)/2.",
         1.0, 0.5, 1),
    Spec("flag_bound", "Flag bound", "model",
         "The published proof (paper), or our tighter one, which is not peer-reviewed (sharp).",
         "paper", choices=("paper", "sharp")),
    Spec("na", "Alice's cutoff N_A", "photons",
         "Pulses of more photons than this count as known to Eve.",
         3, 1, 8, integer=True),
    Spec("nb", "Bob's cutoff N_B", "photons",
         "Arrivals of more photons than this are replaced by classical flags.",
         4, 1, 8, integer=True),
    Spec("f_ec", "Error-correction inefficiency", "× Shannon limit",
         "How much more than the Shannon limit error correction discloses.",
         1.22, 1, 3),
    Spec("slack", "Slack", "probability",
         "Widens each observed probability p(x, k | n) by this much: the paper's relaxation.",
         0.0, 0, 1e-2),
    Spec("kappa_bob", "Bob's modulator κ_B", "0–1",
         "The share of light that passes Bob's modulator, if it differs from Alice's.",
         None, 0.01, 1),
    Spec("key_basis", "Key-basis chance", "probability",
         "Both choose the 0° basis with this chance, and only it gives key. "
         "Without it, both bases are chosen evenly and give key. "
         "With decoys, Alice may have a chance for each intensity, signal first.",
         None, 0.5, 0.999, decoy_low=0.001),
    Spec("slots", "Time slots", "receiver",
         "Whether Bob records all three time slots, as in the paper, or the middle one alone.",
         "all", choices=("all", "middle")),
    Spec("intensity_error", "Intensity error", "fraction",
         "Each intensity is known only to this relative error; it needs decoys.",
         0.0, 0, 0.5),
    Spec("key_basis_bob", "Bob's key-basis chance", "probability",
         "Bob's own chance, if it differs from Alice's; for a passive receiver, the share of the "
         "light that goes to the key arm.",
         None, 0.5, 0.999),
    Spec("bob_choice", "Bob's choice of basis", "receiver",
         "Whether Bob switches his basis (active), or a beam splitter feeds two arms (passive).",
         "active", choices=("active", "passive")),
    Spec("test_share", "Test share", "fraction",
         "Both bases are chosen evenly and give key, and this random share of the rounds is "
         "tested. A plan can find the best.",
         None, 1e-4, 0.9, word="best"),
    Spec("states", "States sent", "states",
         "With three, Alice sends only the 90° state in the test basis.",
         4, 3, 4, integer=True),
    Spec("mismatch", "Detector mismatch", "fraction",
         "In every mode, each of Bob's efficiencies is at least 1 − this times the greatest.",
         0.0, 0, 0.9),
    Spec("state_error", "State error", "degrees",
         "The greatest angle on the Bloch sphere between a pulse and its ideal state.",
         0.0, 0, 20),
    Spec("leakage", "Leakage", "photons",
         "The mean photons in each pulse's side channels, such as a Trojan horse's reflection.",
         0.0, 0, 0.01),
    Spec("basis_error", "Basis error", "fraction",
         "The relative error of the chance of a key round, and of that of a test round.",
         0.0, 0, 0.5),
    Spec("alpha2", "Intensity |α|²", "photons",
         "The mean photon number of the reference pulse; both pulses hold |α|²(1 + κ).",
         None, 0, 20),
    Spec("mu", "Mean photon number μ", "photons",
         "Of both pulses together, in place of alpha2. The decoys are then values of μ too.",
         None, 0, 20, word="best"),
    Spec("loss_db", "Total loss", "dB",
         "From Alice's output to a click in a slot that Bob records, in place of eta.",
         None, 0, 90),
    Spec("modulator_loss_db", "Modulator loss", "dB",
         "A phase modulator's insertion loss, in place of kappa; 0 for polarisation.",
         None, 0, 20),
    Spec("error_rate", "Error rate", "fraction",
         "The share of wrong bits without dark counts, in place of visibility.",
         None, 0, 0.25),
    Spec("dark_rate", "Dark-count rate", "Hz",
         "Of one detector, were it always on; with gate, in place of p_dark.",
         None, 0, 1e9),
    Spec("gate", "Gate", "ns",
         "How long a detector counts in one time slot.",
         None, 0.001, 1e6),
    Spec("eta_det", "Trusted detector efficiency", "fraction",
         "The calibrated efficiency of Bob's detectors; 1 leaves all loss to Eve.",
         1.0, 1e-6, 1),
    Spec("epsilon", "Failure probability ε", "probability",
         "The chance that the proof fails: that an interval misses, or a finite key is not secret.",
         1e-10, 1e-30, 0.1),
    Spec("pulses", "Pulses", "per intensity",
         "How many pulses are sent at each intensity.",
         10**11, 1000, 1e15, integer=True),
    Spec("block", "Block size", "pulses",
         "All the pulses that one finite key is made from.",
         10**10, 1000, 1e15, integer=True),
    Spec("epsilon_correct", "Correctness ε_cor", "probability",
         "The chance that Alice's and Bob's keys differ and the check misses it.",
         1e-15, 1e-30, 0.1),
    Spec("afterpulse", "Afterpulsing", "fraction",
         "The chance that a click is followed by a false one, which lands at random.",
         0.0, 0, 0.5),
    Spec("dead_time", "Dead time", "ns",
         "How long Bob is blind after a click. A click must switch all his detectors off "
         "together, in hardware. A block counts the pulses in that time too.",
         0.0, 0, 1e6),
    Spec("clock", "Clock rate", "MHz",
         "Turns bits per pulse into bits per second.",
         1000.0, 0.001, 1e5),
    Spec("ends", "A block ends at", "count",
         "Whether a block ends at a number of pulses that is fixed beforehand, or may end at a "
         "count of clicks. With pulses, a plan serves any size unless a fixed one gives more key.",
         "pulses", choices=("pulses", "clicks")),
    Spec("extra_loss", "Extra loss", "dB",
         "Added to the loss of a channel's file at all times.",
         0.0, 0, 90),
    Spec("min_elevation", "Least elevation", "degrees",
         "No pulse is sent while the channel's elevation is below this.",
         None, 0, 90),
    Spec("leak", "Leak", "bits",
         "Every bit that error correction may disclose, in both directions, as agreed before it "
         "starts; with Cascade, Bob's replies too. The final check is not part of it.",
         None, 0, 1e16),
    Spec("seed", "Seed", "integer",
         "Fixes the random sample.",
         0, 0, 1e15, integer=True),
    Spec("max_iterations", "Iteration limit", "per term",
         "Stops the solver early; the bound stays valid and may be loose.",
         None, 1, 10_000, integer=True),
    Spec("time_limit", "Time limit", "seconds per term",
         "Stops the Frank-Wolfe solver early; the bound stays valid and may be loose.",
         60.0, 0.001, 86_400),
    Spec("solver", "Solver", "method",
         "The fast interior-point method, or the paper's Frank-Wolfe method as a second opinion.",
         "interior-point", choices=("interior-point", "frank-wolfe")),
)}
# fmt: on
# What is accepted. It differs from what sliders and curves span only for η: a record link loses
# 90 dB, and a receiver that routes all its light into the middle slot reaches η = 2.
LIMITS = SPECS | {"eta": replace(SPECS["eta"], low=1e-9, high=2)}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A link and the proof applied to it: everything but the laser intensity.

    Raises SettingError for a value outside its range. Vary one with `dataclasses.replace`.
    """

    kappa: float = SPECS["kappa"].default
    eta: float = SPECS["eta"].default
    p_dark: float = SPECS["p_dark"].default
    dark_counts: str = SPECS["dark_counts"].default
    trusted_loss: float = SPECS["trusted_loss"].default
    visibility: float = SPECS["visibility"].default
    flag_bound: str = SPECS["flag_bound"].default
    na: int = SPECS["na"].default
    nb: int = SPECS["nb"].default
    f_ec: float = SPECS["f_ec"].default
    slack: float = SPECS["slack"].default
    kappa_bob: float | None = None  # None: equal to kappa
    # None: both bases are chosen evenly, and both give key. A tuple: Alice's, for each intensity.
    key_basis: float | tuple[float, ...] | None = None
    slots: str = SPECS["slots"].default
    intensity_error: float = SPECS["intensity_error"].default
    key_basis_bob: float | None = None  # None: equal to Alice's for the signal
    bob_choice: str = SPECS["bob_choice"].default
    test_share: float | str | None = None  # None: one basis gives key, and the other is tested
    states: int = SPECS["states"].default
    mismatch: float = SPECS["mismatch"].default
    state_error: float = SPECS["state_error"].default
    leakage: float = SPECS["leakage"].default
    basis_error: float = SPECS["basis_error"].default

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            if value is not None or SPECS[name].default is not None:
                object.__setattr__(self, name, LIMITS[name].check(value))
        if self.eta > 1 and self.slots == "all":
            raise SettingError(
                f"eta must be a number from 1e-9 to 1 with all three slots, not {_shown(self.eta)}"
            )


def bob_kappa(settings: Settings) -> float:
    return settings.kappa if settings.kappa_bob is None else settings.kappa_bob


def signal_key_basis(settings: Settings) -> float | None:
    chance = settings.key_basis
    return chance[0] if isinstance(chance, tuple) else chance


def basis_chances(settings: Settings) -> tuple[float, float]:
    """The chance of the 0° and of the 90° basis, for Alice and for Bob alike."""
    first = signal_key_basis(settings) or 0.5
    return first, 1 - first


def sifting(settings: Settings) -> float:
    """The chance that both choose the same basis, and that it gives key."""
    return 0.5 if settings.key_basis is None else basis_chances(settings)[0] ** 2


def idle_settings(settings: Settings) -> tuple[str, ...]:
    """Those that play no part in the proof."""
    return IDLE_SETTINGS[settings.slots]


def changed(settings: Settings, names: Iterable[str]) -> tuple[str, ...]:
    """Those of the settings that are not at their defaults."""
    return tuple(name for name in names if getattr(settings, name) != SPECS[name].default)


def devices_of(settings: Settings) -> tuple[str, ...]:
    """The settings that take the link past four ideal states and one active choice for both."""
    names = changed(settings, DEVICE_SETTINGS)
    if settings.key_basis_bob == settings.key_basis:
        names = tuple(name for name in names if name != "key_basis_bob")
    return ("key_basis",) * isinstance(settings.key_basis, tuple) + names


def keys_from_both_bases(settings: Settings) -> bool:
    """With a test share; or with no chance given, where the protocol allows it."""
    even = settings.key_basis is None and settings.key_basis_bob is None
    return settings.test_share is not None or (even and settings.states == 4)


def without_devices(settings: Settings) -> Settings:
    """The same link, with ideal devices and the ordinary protocol."""
    ideal = {name: SPECS[name].default for name in DEVICE_SETTINGS}
    return replace(settings, key_basis=signal_key_basis(settings), **ideal)


SETTING_NAMES = tuple(field.name for field in fields(Settings))
# Those that measured counts need as well; the others only describe a simulated link.
PROOF_SETTINGS = ("kappa", "p_dark", "dark_counts", "flag_bound", "na", "nb", "f_ec", "slack")
# For each receiver. The middle slot alone needs no flags and no trust.
IDLE_SETTINGS = {"all": (), "middle": ("dark_counts", "trusted_loss", "flag_bound", "nb")}
# How far the devices may be from ideal, and with them the protocols past the ordinary one.
TOLERANCES = ("mismatch", "state_error", "leakage", "basis_error")
DEVICE_SETTINGS = ("key_basis_bob", "bob_choice", "test_share", "states", *TOLERANCES)
# Those that the paper's link does not have. Files that do not name them mean their defaults.
LABORATORY_SETTINGS = ("kappa_bob", "key_basis", "slots", "intensity_error", *DEVICE_SETTINGS)
# What a finite key's plan is told besides the link, its block and its protocol.
PLAN_OPTIONS = ("epsilon", "epsilon_correct", "afterpulse", "dead_time", "clock")


def decoys_as_given(decoys: Iterable[float] | str) -> list[float]:
    """Decoy intensities, from numbers or from text such as "0.1,0", in the order of any shares."""
    spec = SPECS["alpha2"]
    message = f"decoys must be 1 to {MAX_DECOYS} values of alpha2, each {spec.range}"
    typed = split_list("decoys", decoys) if isinstance(decoys, str) else None
    try:
        values = list(map(spec.parse, typed) if typed else map(spec.check, decoys))
    except (SettingError, TypeError):
        hint = comma_hint(decoys) if isinstance(decoys, str) else ""
        raise SettingError(f"{message}, not {_shown(decoys)}{hint}") from None
    if not 1 <= len(values) <= MAX_DECOYS:
        raise SettingError(f"{message}, not {len(values)} values")
    return values


def check_decoys(decoys: Iterable[float] | str) -> tuple[float, ...]:
    """The same, distinct and brightest first."""
    return tuple(sorted(set(decoys_as_given(decoys)), reverse=True))


def check_shares(shares: Iterable[float] | str, count: int | None = None) -> tuple[float, ...]:
    """The chance of each of `count` intensities, from numbers or from text such as "0.8,0.2".

    A sum that misses 1 by rounding, as that of 0.33, 0.33, 0.33 does, is made good.
    """
    try:
        typed: Any = split_list("shares", shares) if isinstance(shares, str) else shares
        values = [float(value) for value in typed]
    except SettingError:
        raise
    except (TypeError, ValueError):
        values = []
    counts = [count] if count else range(2, MAX_DECOYS + 2)
    total = sum(values)
    if (
        len(values) not in counts
        or not all(v >= 1e-15 for v in values)
        or not abs(total - 1) < 0.011
    ):
        raise SettingError(
            f"shares must be {count or f'2 to {MAX_DECOYS + 1}'} numbers above 0 that add up to 1: "
            f"the signal's and then each decoy's, not {_shown(values or shares)}"
            + comma_hint(",".join(f"{value:g}" for value in values))
        )
    return tuple(values if abs(total - 1) < 1e-13 else (value / total for value in values))
