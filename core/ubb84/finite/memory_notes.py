"""What a plan must say of memories in its link that its settings do not quite cover."""

from dataclasses import replace

from ubb84.checker.conditions import source_doubts
from ubb84.finite.search.free_choices import Choices
from ubb84.finite.search.search_strategy import Outcome, length_with
from ubb84.notes import Note, cause, doubt
from ubb84.request.receivers import MIDDLE_SLOT, receiver_of


def afterpulse_notes(outcome: Outcome, choices: Choices, *, with_cost: bool) -> list[Note]:
    """A double click may leave a trace in each of two detectors, so their chances add."""
    settings, afterpulse = outcome.task.settings, outcome.task.link.afterpulse
    needed = 2 * afterpulse
    if settings.detector_memory >= needed:
        return []
    fact = "The link has afterpulses, and the key is not proven against attacks that use them."
    if settings.bob_choice == "passive":
        return [doubt(f"{fact} No proof covers afterpulses in a passive receiver.")]
    remedy = f"{fact} Setting detector_memory {needed:g} would cover them"
    if not receiver_of(settings).takes_devices:
        return [doubt(f"{remedy}, with slots set to {MIDDLE_SLOT.name}.")]
    if not (with_cost and outcome.length):
        return [doubt(f"{remedy}.")]
    length = length_with(replace(settings, detector_memory=needed), outcome, choices)
    length = min(length, outcome.length)
    return [doubt(f"{remedy}, and leave {length} bits: {1 - length / outcome.length:.1%} less.")]


def source_notes(outcome: Outcome) -> list[Note]:
    settings, intensities = outcome.task.settings, outcome.found.protocol.intensities.tolist()
    notes = [doubt(text) for text in source_doubts(settings, intensities)]
    if settings.intensity_memory and outcome.scores.proof is None:
        notes.append(
            cause(
                "The intensity_memory is too strong for the proof, at these shares and "
                "intensities. Rarer decoys and a fainter signal allow a stronger memory."
            )
        )
    return notes
