"""`Settings`: a link and the proof applied to it, and what follows from them alone."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace

from ubb84.request.setting_table import LIMITS, SPECS, added_after, tagged
from ubb84.request.spec import SettingError, Tag, shown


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
    # A tuple: one for each intensity, as for intensity_memory.
    intensity_error: float | tuple[float, ...] = SPECS["intensity_error"].default
    key_basis_bob: float | None = None  # None: equal to Alice's for the signal
    bob_choice: str = SPECS["bob_choice"].default
    test_share: float | str | None = None  # None: one basis gives key, and the other is tested
    states: int = SPECS["states"].default
    mismatch: float = SPECS["mismatch"].default
    state_error: float = SPECS["state_error"].default
    leakage: float = SPECS["leakage"].default
    basis_error: float = SPECS["basis_error"].default
    state_intensities: str = SPECS["state_intensities"].default
    phase_memory: float = SPECS["phase_memory"].default
    intensity_memory: float | tuple[float, ...] = SPECS["intensity_memory"].default
    detector_memory: float = SPECS["detector_memory"].default
    dead_time_kind: str = SPECS["dead_time_kind"].default

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            if value is not None or SPECS[name].default is not None:
                object.__setattr__(self, name, LIMITS[name].check(value))
        if self.eta > 1 and self.slots == "all":
            raise SettingError(
                f"eta must be a number from 1e-9 to 1 with all three slots, not {shown(self.eta)}"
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
    """Those that play no part in the proof. The middle slot alone needs no flags and no trust."""
    return TRUST_SETTINGS if settings.slots == "middle" else ()


def changed(settings: Settings, names: Iterable[str]) -> tuple[str, ...]:
    """Those of the settings that are not at their defaults."""
    return tuple(name for name in names if getattr(settings, name) != SPECS[name].default)


def left_to_a_plan(values: Mapping[str, object]) -> tuple[str, ...]:
    """The settings among `values` that hold their word for "the best", which only a plan finds."""
    return tuple(name for name in SETTING_NAMES if values.get(name) == SPECS[name].word)


def devices_of(settings: Settings) -> tuple[str, ...]:
    """The settings that take the link past four ideal states and one active choice for both.

    The memories are not among them.
    """
    names = changed(settings, _OF_ONE_ROUND)
    if settings.key_basis_bob == settings.key_basis:
        names = tuple(name for name in names if name != "key_basis_bob")
    listed = (name for name in listed_by_intensity(settings) if name not in DEVICE_SETTINGS)
    return (*listed, *names)


def memories_of(settings: Settings) -> tuple[str, ...]:
    """The settings that tie rounds to each other. An asymptotic rate does not cover them."""
    return changed(settings, MEMORIES)


def needs_phase_errors(settings: Settings) -> bool:
    """Whether a plan's scores must come from phase errors."""
    return bool(devices_of(settings) or memories_of(settings))


def has_separate_dead_times(settings: Settings) -> bool:
    return settings.dead_time_kind == "separate"


def states_differ(settings: Settings) -> bool:
    """Whether an intensity's error may depend on the bit and the basis."""
    return settings.state_intensities == "differ"


def for_each(settings: Settings, name: str, count: int) -> tuple[float, ...]:
    """The values of a setting for each of `count` intensities, the signal first."""
    value = getattr(settings, name)
    if not isinstance(value, tuple):
        return (value,) * count
    if len(value) != count:
        raise SettingError(
            f"{name} must be one value, or {count}: the signal's and then each decoy's; "
            f"not {len(value)}"
        )
    return value


def widest_intensity_error(settings: Settings) -> float:
    """One relative error that covers every intensity."""
    error = settings.intensity_error
    return max(error) if isinstance(error, tuple) else error


def listed_by_intensity(settings: Settings) -> tuple[str, ...]:
    """The settings that were given for each intensity."""
    return tuple(name for name in BY_INTENSITY if isinstance(getattr(settings, name), tuple))


def without(settings: Settings, names: Iterable[str]) -> Settings:
    """With those settings at their defaults."""
    defaults = {name: SPECS[name].default for name in changed(settings, names)}
    return replace(settings, **defaults) if defaults else settings


def keys_from_both_bases(settings: Settings) -> bool:
    """With a test share; or with no chance given, where the protocol allows it."""
    even = settings.key_basis is None and settings.key_basis_bob is None
    return settings.test_share is not None or (even and settings.states == 4)


def without_devices(settings: Settings) -> Settings:
    """The same link, with ideal devices and the ordinary protocol."""
    ideal = without(settings, (*DEVICE_SETTINGS, *listed_by_intensity(settings)))
    return replace(ideal, key_basis=signal_key_basis(settings))


SETTING_NAMES = tuple(field.name for field in fields(Settings))
# Those that the paper's link does not have. Files that do not name them mean their defaults.
LABORATORY_SETTINGS = added_after(1)
# Those that an analysis of counts is told. The counts show the others.
COUNTS_SETTINGS = tuple(name for name in SETTING_NAMES if name not in tagged(Tag.SIMULATED))
TOLERANCES = tagged(Tag.TOLERANCE)
DEVICE_SETTINGS = tagged(Tag.DEVICE)
# An asymptotic rate counts these only with a few decoys.
NEED_DECOYS = tuple(name for name in SETTING_NAMES if name in (*DEVICE_SETTINGS, *TOLERANCES))
MEMORIES = tagged(Tag.MEMORY)
_OF_ONE_ROUND = tuple(name for name in DEVICE_SETTINGS if name not in MEMORIES)
BY_INTENSITY = tuple(name for name in SETTING_NAMES if SPECS[name].by_intensity)
TRUST_SETTINGS = tagged(Tag.TRUST)
PLAN_OPTIONS = tagged(Tag.PLAN)
