"""Proven secret key rates for phase-encoded BB84 with lossy phase modulators.

The names listed here are the public library. The modules behind them may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ubb84.version import __version__

if TYPE_CHECKING:
    from ubb84.checker.document import VerificationError
    from ubb84.checker.verify import verify
    from ubb84.finite.blocks import key_lengths
    from ubb84.finite.length import KeyLength, key_length
    from ubb84.finite.planning import plan
    from ubb84.finite.plans import Plan
    from ubb84.links.link import Link
    from ubb84.rates.analysis import Analysis, analyse
    from ubb84.rates.analysis_blocks import analyse_blocks
    from ubb84.rates.api import infeasible_below, key_rate
    from ubb84.rates.blocks import Blocks
    from ubb84.rates.certificates import certificate
    from ubb84.rates.results import Infeasibility, Result
    from ubb84.rates.simulation import simulate
    from ubb84.rates.solution import InfeasibleError, Solution, solve, solve_many
    from ubb84.rates.terms import Term
    from ubb84.render.holo import plot
    from ubb84.render.notebook import explore
    from ubb84.settings import SettingError, Settings
    from ubb84.sweeps.run import sweep
    from ubb84.tables.counts import CountsError

__all__ = [
    "Analysis",
    "Blocks",
    "CountsError",
    "Infeasibility",
    "InfeasibleError",
    "KeyLength",
    "Link",
    "Plan",
    "Result",
    "SettingError",
    "Settings",
    "Solution",
    "Term",
    "VerificationError",
    "__version__",
    "analyse",
    "analyse_blocks",
    "certificate",
    "explore",
    "infeasible_below",
    "key_length",
    "key_lengths",
    "key_rate",
    "plan",
    "plot",
    "simulate",
    "solve",
    "solve_many",
    "sweep",
    "verify",
]

# Loaded on first use: a command then starts quickly, and the checker runs without any solver.
_MODULES = {
    "rates.api": ("infeasible_below", "key_rate"),
    "rates.simulation": ("simulate",),
    "rates.certificates": ("certificate",),
    "checker.document": ("VerificationError",),
    "checker.verify": ("verify",),
    "finite.blocks": ("key_lengths",),
    "finite.length": ("KeyLength", "key_length"),
    "finite.planning": ("plan",),
    "finite.plans": ("Plan",),
    "links.link": ("Link",),
    "rates.analysis": ("Analysis", "analyse"),
    "rates.analysis_blocks": ("analyse_blocks",),
    "rates.blocks": ("Blocks",),
    "tables.counts": ("CountsError",),
    "rates.solution": ("InfeasibleError", "Solution", "solve", "solve_many"),
    "rates.results": ("Infeasibility", "Result"),
    "render.holo": ("plot",),
    "render.notebook": ("explore",),
    "settings": ("SettingError", "Settings"),
    "sweeps.run": ("sweep",),
    "rates.terms": ("Term",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"ubb84.{module}"), name)
    raise AttributeError(f"module 'ubb84' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
