"""The views. A new one needs its class here, and its place in `controls.GROUPS`."""

from ubb84_dashboard.views.base import View
from ubb84_dashboard.views.counts import MeasuredCounts
from ubb84_dashboard.views.decoys import Decoys
from ubb84_dashboard.views.explore import Explore
from ubb84_dashboard.views.finite import FiniteKey
from ubb84_dashboard.views.key_rate import KeyRate
from ubb84_dashboard.views.paper import Paper
from ubb84_dashboard.views.proof import Proof
from ubb84_dashboard.views.trust import DarkCounts, TrustedLoss

VIEW_TYPES: dict[str, type[View]] = {
    "rate": KeyRate,
    "dark-counts": DarkCounts,
    "trusted-loss": TrustedLoss,
    "explore": Explore,
    "decoys": Decoys,
    "finite": FiniteKey,
    "counts": MeasuredCounts,
    "proof": Proof,
    "paper": Paper,
}
