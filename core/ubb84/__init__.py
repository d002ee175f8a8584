"""Proven secret key rates for phase-encoded BB84 with lossy phase modulators.

The names listed here are the public library. The modules behind them may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ubb84.version import __version__

if TYPE_CHECKING:
    from ubb84.checker.document import VerificationError
    from ubb84.checker.verify import verify
    from ubb84.clicks.counting import ClickCount, count
    from ubb84.clicks.simulated_logs import simulate_clicks
    from ubb84.counts.analyse_blocks import analyse_blocks
    from ubb84.counts.analysis import Analysis, analyse
    from ubb84.counts.many_blocks import Blocks
    from ubb84.finite.key_length import KeyLength, key_length
    from ubb84.finite.key_lengths import key_lengths
    from ubb84.finite.planning import plan
    from ubb84.finite.plans import Plan
    from ubb84.library.link import Link
    from ubb84.rates.certificates import certificate
    from ubb84.rates.key_rate import infeasible_below, key_rate
    from ubb84.rates.results import Infeasibility, Result
    from ubb84.rates.simulation import simulate
    from ubb84.rates.solution import InfeasibleError, Solution, solve, solve_many
    from ubb84.rates.terms import Term
    from ubb84.render.holoviews_plot import plot
    from ubb84.render.notebook import explore
    from ubb84.request.settings import Settings
    from ubb84.request.spec import SettingError
    from ubb84.sweeps.sweep import sweep
    from ubb84.tables.count_tables import CountsError

__all__ = [
    "Analysis",
    "Blocks",
    "ClickCount",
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
    "count",
    "explore",
    "infeasible_below",
    "key_length",
    "key_lengths",
    "key_rate",
    "plan",
    "plot",
    "simulate",
    "simulate_clicks",
    "solve",
    "solve_many",
    "sweep",
    "verify",
]

# Loaded on first use: a command then starts quickly, and the checker runs without any solver.
_MODULES = {
    "rates.key_rate": ("infeasible_below", "key_rate"),
    "rates.simulation": ("simulate",),
    "rates.certificates": ("certificate",),
    "checker.document": ("VerificationError",),
    "checker.verify": ("verify",),
    "clicks.counting": ("ClickCount", "count"),
    "clicks.simulated_logs": ("simulate_clicks",),
    "finite.key_lengths": ("key_lengths",),
    "finite.key_length": ("KeyLength", "key_length"),
    "finite.planning": ("plan",),
    "finite.plans": ("Plan",),
    "library.link": ("Link",),
    "counts.analysis": ("Analysis", "analyse"),
    "counts.analyse_blocks": ("analyse_blocks",),
    "counts.many_blocks": ("Blocks",),
    "tables.count_tables": ("CountsError",),
    "rates.solution": ("InfeasibleError", "Solution", "solve", "solve_many"),
    "rates.results": ("Infeasibility", "Result"),
    "render.holoviews_plot": ("plot",),
    "render.notebook": ("explore",),
    "request.settings": ("Settings",),
    "request.spec": ("SettingError",),
    "sweeps.sweep": ("sweep",),
    "rates.terms": ("Term",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"ubb84.{module}"), name)
    raise AttributeError(f"module 'ubb84' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
