"""Which terms ship: whatever the dashboard's views ask for when they open."""

from ubb84.figures.lookup import Lookup
from ubb84.rates import store
from ubb84.rates.decoys import joint_key
from ubb84.rates.results import Result
from ubb84.rates.solution import Solution
from ubb84.rates.terms import Term
from ubb84_dashboard.state import State
from ubb84_dashboard.views import VIEW_TYPES


def opening_views(lookup: Lookup) -> None:
    """Draw every view in its opening state. The paper's figures are one of them.

    The maps of the better model ask for all that the other maps do.
    """
    for view in VIEW_TYPES.values():
        view(State(map="best"), lambda: None).draw(lookup)


def terms_of(answer: Solution | Result) -> dict[str, Term]:
    """The terms behind an answer, by their keys in the store."""
    if isinstance(answer, Result):
        assert answer.alpha2 is not None and answer.decoys is not None
        key = joint_key(answer.settings, answer.alpha2, answer.decoys, answer.pulses)
        return {key: answer.terms[0]}
    own = {store.key_of(answer.settings, term.n): term for term in answer.terms[1:]}
    return own | (terms_of(answer._bounded) if answer._bounded else {})
