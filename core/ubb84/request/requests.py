"""What each calculation is asked for. A request is frozen, and checked when it is made.

Flags, `Link`, sweeps and the dashboard find a calculation's options here, by their names.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self

from ubb84.request.given_values import OF_A_PASS, check_value
from ubb84.request.receivers import receiver_of
from ubb84.request.setting_table import DEFAULTS, SPECS
from ubb84.request.settings import COUNTS_SETTINGS, SETTING_NAMES, Settings
from ubb84.request.spec import SettingError
from ubb84.request.units import UNITS, in_proof_units

Numbers = tuple[float, ...]


@dataclass(frozen=True)
class Request:
    """A link, and as further fields the options of one calculation."""

    settings: Settings = field(default_factory=Settings)
    # Whatever was given in a data sheet's units, as it was given.
    data_sheet: Mapping[str, Any] = field(default_factory=dict, compare=False, kw_only=True)
    link_names: ClassVar[tuple[str, ...]] = SETTING_NAMES  # the fields of Settings that it takes

    def __post_init__(self) -> None:
        for name, value in self.options.items():
            if value is not None:
                object.__setattr__(self, name, check_value(name, value))

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        """From values by name, in any units. It takes those that it knows and that are not None.

        They override the fields of `values["settings"]`, if that is a Settings.
        """
        given = {name: value for name, value in values.items() if value is not None}
        cls.check_names(given)
        sheet = {name: check_value(name, given[name]) for name in UNITS if name in given}
        link = given.get("settings")
        proof = in_proof_units((vars(link) if isinstance(link, Settings) else {}) | given | sheet)

        def named(names: Collection[str]) -> dict[str, Any]:
            return {name: proof[name] for name in names if name in proof}

        settings = Settings(**named(cls.link_names))
        return cls(settings, data_sheet=sheet, **named(cls.option_names()))

    @classmethod
    def check_names(cls, given: Collection[str]) -> None:
        """Refuses a request that leaves out what has no default for it."""

    @classmethod
    def option_names(cls) -> tuple[str, ...]:
        return tuple(cls.__dataclass_fields__)[len(Request.__dataclass_fields__) :]

    @property
    def options(self) -> dict[str, Any]:
        """All fields but the link, by name."""
        return {name: getattr(self, name) for name in self.option_names()}

    @property
    def changed_options(self) -> dict[str, Any]:
        """Those that are not at their defaults."""
        usual = {each.name: each.default for each in fields(self)}
        return {
            name: value
            for name, value in self.options.items()
            if value is not None and (usual[name] is None or value != usual[name])
        }


@dataclass(frozen=True)
class RateRequest(Request):
    """For the asymptotic rate of a simulated link."""

    alpha2: float | None = None  # None: the optimum
    decoys: Numbers | None = None  # None: infinitely many
    pulses: int | None = None  # of each intensity; None: infinitely many
    optimise_decoys: bool = False
    solver: str = DEFAULTS["solver"]
    max_iterations: int | None = None
    time_limit: float = DEFAULTS["time_limit"]

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.decoys is None and (self.pulses or self.optimise_decoys):
            name = "optimise_decoys" if self.optimise_decoys else "pulses"
            raise SettingError(f"{name} needs decoys: 1 to 8 values of alpha2, such as 0.1,0")
        if self.decoys is not None and self.solver != DEFAULTS["solver"]:
            raise SettingError("solver must be interior-point when decoys are given")


@dataclass(frozen=True)
class PlanRequest(Request):
    """For a finite key's plan. The search finds whatever of the protocol is None."""

    block: int | None = None  # None: that of the table, or of the channel
    alpha2: float | None = None
    decoys: Numbers | None = None
    shares: Numbers | None = None
    epsilon: float = DEFAULTS["epsilon"]
    epsilon_correct: float = DEFAULTS["epsilon_correct"]
    afterpulse: float = DEFAULTS["afterpulse"]
    dead_time: float = DEFAULTS["dead_time"]
    clock: float = DEFAULTS["clock"]
    ends: str = DEFAULTS["ends"]
    table: Any = None  # an earlier run, in place of the simulated link
    channel: Any = None  # one pass or several: their files, or what was read from them
    extra_loss: float = DEFAULTS["extra_loss"]
    min_elevation: float | None = None
    window: Numbers | None = None
    gate: float | None = None  # a channel's background counts only within it

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.channel is None:
            if given := [name for name in self.changed_options if name in OF_A_PASS]:
                raise SettingError(f"{given[0]} needs a channel: a file of the loss against time")
            if self.block is None and self.table is None:
                raise SettingError(f"block must be given: {SPECS['block'].range}")
        elif self.table is not None:
            raise SettingError("give either a channel or an earlier run's table, not both")
        elif self.block is not None:
            raise SettingError("block does not go with a channel: it follows from clock and window")
        if self.table is not None and self.afterpulse:
            raise SettingError("afterpulse must be 0 with a table, whose counts already hold them")
        if self.table is not None and self.decoys is not None:
            raise SettingError("decoys come from the table, and cannot be given with it")

    @classmethod
    def check_names(cls, given: Collection[str]) -> None:
        if "channel" in given and not {"clock", "block", "table"}.intersection(given):
            raise SettingError(
                f"clock must be given with a channel, in MHz: {SPECS['clock'].range}"
            )

    @property
    def quick(self) -> bool:
        """Whether a search takes a fraction of a second."""
        return not receiver_of(self.settings).outer_slots


@dataclass(frozen=True)
class CountsRequest(Request):
    """For the asymptotic rate that a table of counts proves."""

    link_names = COUNTS_SETTINGS
    alpha2: float = field(kw_only=True)  # the signal
    eta_det: float = DEFAULTS["eta_det"]
    epsilon: float = DEFAULTS["epsilon"]
    # These two are as in `settings` if they were given. If not, the table decides.
    p_dark: float | None = None
    slots: str | None = None

    @classmethod
    def check_names(cls, given: Collection[str]) -> None:
        for name, other in (("kappa", "modulator_loss_db"), ("alpha2", "mu")):
            if name not in given and other not in given:
                flag, alternative = (f"--{word.replace('_', '-')}" for word in (name, other))
                raise SettingError(f"{name} must be given, as {flag} or as {alternative}")


@dataclass(frozen=True)
class SampleRequest(Request):
    """For a table that is sampled from an honest link."""

    pulses: int | None = None  # of each intensity; or else `block` and `shares`
    seed: int = DEFAULTS["seed"]
    alpha2: float | None = None  # None: the optimum, to two digits
    decoys: Numbers = (0.1, 0.0)
    block: int | None = None
    shares: Numbers | None = None
    afterpulse: float = DEFAULTS["afterpulse"]
    dead_time: float = DEFAULTS["dead_time"]
    clock: float = DEFAULTS["clock"]
    profile: Any = None  # the levels of loss in a plan's pass, in place of eta

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.pulses is not None and (self.block is not None or self.shares is not None):
            raise SettingError("give either pulses, for each intensity, or block and shares")
        if self.block is not None and self.shares is None:
            raise SettingError(
                "block needs shares: the chance of each intensity, such as 0.8,0.15,0.05"
            )


# The options that only one of a sweep's two kinds of points has. A gate also serves `dark_rate`.
PLAN_ONLY = {*PlanRequest.option_names()} - {*RateRequest.option_names(), *UNITS}
RATE_ONLY = {*RateRequest.option_names()} - {*PlanRequest.option_names()}


def kind_of_sweep(names: Collection[str]) -> type[PlanRequest] | type[RateRequest]:
    """What each point of a sweep is, by the names that are given or varied."""
    return PlanRequest if "block" in names or "channel" in names else RateRequest
