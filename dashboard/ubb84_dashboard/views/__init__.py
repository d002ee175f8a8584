"""The views. A new one needs its class here, and its place in `control_table.GROUPS`."""

from ubb84_dashboard.views.base_view import View
from ubb84_dashboard.views.counts_view import MeasuredCounts
from ubb84_dashboard.views.dark_counts_view import DarkCounts
from ubb84_dashboard.views.decoys_view import Decoys
from ubb84_dashboard.views.explore_view import Explore
from ubb84_dashboard.views.finite_view import FiniteKey
from ubb84_dashboard.views.key_rate_view import KeyRate
from ubb84_dashboard.views.paper_view import Paper
from ubb84_dashboard.views.proof_view import Proof
from ubb84_dashboard.views.trust_views import TrustedLoss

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
