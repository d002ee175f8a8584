"""Which searches a plan takes, and which kind of scores it ends with."""

from dataclasses import dataclass, replace

import numpy as np

from ubb84.finite.key_budget import Scores, expected_length
from ubb84.finite.plan_task import LAMBDA_RANGE, PlanTask
from ubb84.finite.search.by_entropy import Entropy
from ubb84.finite.search.by_phase_errors import PHASE
from ubb84.finite.search.free_choices import FAINT, FEW_TESTS, MANY_TESTS, Choices
from ubb84.finite.search.local_search import (
    Found,
    Progress,
    ScoringMethod,
    climb,
    detections,
    first_guess,
    highest,
    widths_of_the_top,
)
from ubb84.rates.solution import solve as solve_terms
from ubb84.request.settings import TOLERANCES, Settings, changed, without

SPLITTERS = (0.5, 0.6, 0.7, 0.75, 0.8, 0.9, 0.95, 0.98, 0.99)  # that catalogues hold
WORTH_A_FIXED_SIZE = 1.005  # scores from entropies must give so many times the key
# They are searched only if they already gain so much at the best protocol for phase errors.
PROMISING = 1.0035
# If so many of the signals click, as near η = 1, the outer slots' optimum may lie far from there.
BRIGHT = 0.1
SHORT = 0.95  # a block is short if the Rényi correction leaves less than this share of its key
ROUGH = replace(PHASE, settled=7e-4)  # for the costs of tolerances, which are read to about 0.1%
# With the outer slots each step is slow: so many climb to the top, or find the hill to climb.
MOST_SLOW_STEPS, SCOUTING_STEPS = 14, 7
LAST_GAP = 1e-6  # a few more steps of one solve cost little beside such a climb


@dataclass(frozen=True, eq=False)
class Outcome:
    task: PlanTask
    found: Found
    scores: Scores

    @property
    def length(self) -> int:
        return expected_length(self.task, self.found.protocol, self.scores)[0]


def from_scratch(method: ScoringMethod, task: PlanTask, choices: Choices) -> Found:
    """From each of the usual starts."""
    starts = [FEW_TESTS, MANY_TESTS] if len(choices.bounds) else [FEW_TESTS]
    guesses = (first_guess(method, task, choices, start) for start in starts)
    found = highest(*(climb(method, task, choices, guess) for guess in guesses))
    if found.merit <= 0 and choices.alpha2 is None:
        faint = first_guess(method, task, choices, FAINT)
        found = highest(found, climb(method, task, choices, faint))
    return found


def with_a_splitter(task: PlanTask, choices: Choices, found: Found) -> tuple[Choices, Found]:
    """The better of the two splitters that lie on either side of the best chance."""
    if found.merit <= 0:
        return replace(choices, bob=SPLITTERS[0]), found
    above = int(np.searchsorted(SPLITTERS, found.protocol.bob[0]))
    options = [replace(choices, bob=bob) for bob in SPLITTERS[max(above - 1, 0) : above + 1]]
    tried = [(each, climb(PHASE, task, each, found)) for each in options]
    return max(tried, key=lambda pair: pair[1].merit)


def by_phase_errors(task: PlanTask, choices: Choices, found: Found) -> Outcome:
    """The proven scores, at a protocol that a laboratory can set."""
    found = _settled(PHASE, task, choices, found)
    found = climb(PHASE, task, choices.settled(found.protocol), found)
    return Outcome(task, found, PHASE.scores(task, found))


def _settled(method: ScoringMethod, task: PlanTask, choices: Choices, found: Found) -> Found:
    """If none gives key, an ordinary one: a search for the least shortfall ends in absurd ones."""
    if found.merit <= 0:
        found = first_guess(method, task, choices, FEW_TESTS)
    settled = choices.settled(found.protocol).protocols(np.zeros((1, 0)))[0]
    return Found(-np.inf, settled, found.tuning)


def _by_entropy(method: Entropy, task: PlanTask, choices: Choices, found: Found) -> Outcome:
    found = _settled(method, task, choices, found)
    return Outcome(task, found, method.scores(task, found))


def or_by_entropy(
    phase: Outcome, task: PlanTask, choices: Choices, progress: Progress | None
) -> Outcome:
    """For the middle slot: scores from entropies, if they give enough more. They draw on pulses of
    two photons, and on Eve's having little loss to hide in."""
    method, found = Entropy(progress), phase.found
    protocols, tuning = found.protocol[None], found.tuning[None]
    ours = PHASE.step(phase.task, protocols, tuning).rate
    theirs = method.step(task, protocols, tuning[:, :1]).rate
    if theirs - ours <= (PROMISING - 1) * abs(ours):
        return phase
    best = climb(method, task, choices, replace(found, tuning=found.tuning[:1]))
    if len(choices.bounds):
        best = highest(best, from_scratch(method, task, choices))
    entropy = _by_entropy(method, task, choices, best)
    return entropy if entropy.length > WORTH_A_FIXED_SIZE * phase.length else phase


def with_outer_slots(
    task: PlanTask, choices: Choices, middle: Found, progress: Progress | None
) -> Outcome:
    """Each solve is slow, so it starts from the best protocol for the middle slot: that for phase
    errors, moved to suit scores from entropies."""
    method = Entropy(progress, most_steps=MOST_SLOW_STEPS, last_gap=LAST_GAP, solves_twice=True)
    scout = Entropy(progress, most_steps=SCOUTING_STEPS)
    if middle.merit > 0:
        start = _start_with_outer_slots(task, choices, middle)
        if detections(task, middle.protocol) > BRIGHT * task.block and len(choices.bounds):
            starts = start, first_guess(scout, task, choices, MANY_TESTS)
            start = highest(*(_guided_climb(scout, task, choices, each) for each in starts))
    else:
        start = middle if _hopeless(task) else _any_key(scout, task, choices)
    found = _guided_climb(method, task, choices, start) if start.merit > 0 else start
    return _by_entropy(method, task, choices, found)


def _guided_climb(method: Entropy, task: PlanTask, choices: Choices, start: Found) -> Found:
    """The middle slot's merit has much the same shape, and is twenty times as quick to solve."""
    widths = widths_of_the_top(Entropy(), task.in_the_middle_slot(), choices, start)
    return climb(method, task, choices, start, widths)


def _any_key(scout: Entropy, task: PlanTask, choices: Choices) -> Found:
    """Where the middle slot gives none, the outer slots may: they tell dark counts from light."""
    found = _guided_climb(scout, task, choices, first_guess(scout, task, choices, FEW_TESTS))
    if found.merit <= 0 and choices.alpha2 is None:
        found = _guided_climb(scout, task, choices, first_guess(scout, task, choices, FAINT))
    return found


def _start_with_outer_slots(task: PlanTask, choices: Choices, middle: Found) -> Found:
    """In a short block the middle slot does without the vacuum. The outer slots gain by it, but a
    climb that starts without it would not find that."""
    start = replace(middle, tuning=middle.tuning[:1])
    nearer = climb(Entropy(), task.in_the_middle_slot(), choices, start)
    start = nearer if nearer.merit > 0 else start
    protocol = start.protocol
    if nearer.merit < SHORT * middle.merit:
        usual = first_guess(Entropy(), task, choices, FEW_TESTS).protocol
        protocol = replace(protocol, shares=np.maximum(protocol.shares, usual.shares / 2))
    return Found(middle.merit, protocol, start.tuning)


def _hopeless(task: PlanTask) -> bool:
    """Whether even the asymptotic rate, with no rounds spent on tests, is too low for the block."""
    if task.earlier is not None:
        return False
    even = replace(task.settings, key_basis=0.5, key_basis_bob=None)
    most = 4 * solve_terms(even, cache=False).optimum()[1]
    return bool(most * task.block < task.overheads(np.array(LAMBDA_RANGE[1])))


def tolerance_costs(outcome: Outcome, choices: Choices) -> dict[str, int]:
    """The proven length without each tolerance, with what is free moved to suit that."""
    settings, own = outcome.task.settings, outcome.length  # its own scores hold there too
    names = changed(settings, TOLERANCES)
    if names and not own:  # a search cannot start from there; ideal devices may show a start
        ideal = outcome.task.with_settings(without(settings, names))
        if (found := from_scratch(ROUGH, ideal, choices)).merit <= 0:
            return dict.fromkeys(names, 0)
        outcome = replace(outcome, found=replace(found, tuning=found.tuning[:1]))
    return {
        name: max(length_with(without(settings, [name]), outcome, choices), own) for name in names
    }


def length_with(settings: Settings, outcome: Outcome, choices: Choices) -> int:
    """The proven length from phase errors under other tolerances, with what is free moved."""
    task = outcome.task.with_settings(settings)
    found = climb(ROUGH, task, choices, PHASE.adapted(task, outcome.found))
    return Outcome(task, found, PHASE.scores(task, found)).length if found.merit > 0 else 0
