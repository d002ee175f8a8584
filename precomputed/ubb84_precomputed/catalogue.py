"""Which terms ship: whatever the dashboard's views ask for when they open."""

from functools import cache
from typing import Any

from ubb84.figures.dark_count_maps import MAP_MODELS
from ubb84.figures.lookup import Job, Lookup, run
from ubb84.store import record_store
from ubb84_dashboard.state.page_state import State
from ubb84_dashboard.views import VIEW_TYPES
from ubb84_dashboard.views.base_view import View


@cache
def _views() -> list[View]:
    """Every view in its opening state, and Dark counts with each model's maps."""
    states = [State(view=name) for name in VIEW_TYPES]
    states += [State(view="dark-counts", map=model) for model in MAP_MODELS]
    return [VIEW_TYPES[state.view](state) for state in states]


def opening_views(lookup: Lookup) -> None:
    for view in _views():
        view.draw(lookup)
    lookup.missing |= lookup.spare


def solve_afresh(job: Job) -> tuple[Any, record_store.Records]:
    """Its answer and its records. Each point is alone, and so as tight as a user's own solve."""
    with record_store.recording() as records:
        return run([job])[0], records
