"""What a plan must say of memories in its link that its settings do not quite cover."""

from dataclasses import replace

from ubb84.finite.search.free_choices import Choices
from ubb84.finite.search.search_strategy import Outcome, length_with
from ubb84.notes import Note, cause, doubt
from ubb84.request.receivers import MIDDLE_SLOT, receiver_of
from ubb84.request.settings import for_each


def afterpulse_notes(outcome: Outcome, choices: Choices, *, with_cost: bool) -> list[Note]:
    """A double click may leave a trace in each of two detectors, so their chances add."""
    settings, afterpulse = outcome.task.settings, outcome.task.link.afterpulse
    needed = 2 * afterpulse
    if settings.detector_memory >= needed:
        return []
    fact = "The link has afterpulses, and the key is not proven against attacks that use them."
    if settings.bob_choice == "passive":
        return [doubt(f"{fact} No proof covers them in a passive receiver.")]
    remedy = f"{fact} detector_memory {needed:g} would cover them"
    if not receiver_of(settings).takes_devices:
        return [doubt(f"{remedy}, with slots set to {MIDDLE_SLOT.name}.")]
    if not (with_cost and outcome.length):
        return [doubt(f"{remedy}.")]
    length = length_with(replace(settings, detector_memory=needed), outcome, choices)
    length = min(length, outcome.length)
    return [doubt(f"{remedy}, and leave {length} bits: {1 - length / outcome.length:.1%} less.")]


def source_notes(outcome: Outcome) -> list[Note]:
    settings, intensities = outcome.task.settings, outcome.found.protocol.intensities
    errors, memories = (
        for_each(settings, name, len(intensities))
        for name in ("intensity_error", "intensity_memory")
    )
    notes = []
    each = list(zip(intensities, errors, memories, strict=True))
    if isinstance(settings.intensity_error, tuple) and any(e >= 1 and not a for a, e, _ in each):
        notes.append(
            doubt(
                "A decoy of 0 is taken as exactly dark, whatever its intensity_error. For a vacuum "
                "that lets through up to x, give the decoy x/2, with the error 1."
            )
        )
    if any(alpha2 and memory and not error for alpha2, error, memory in each):
        notes.append(
            doubt(
                "An intensity with an intensity_memory has no intensity_error, and so is taken as "
                "exact. The error must cover every value that occurs, the patterns included."
            )
        )
    if settings.intensity_memory and outcome.scores.proof is None:
        notes.append(
            cause(
                "The intensity_memory is too strong for the proof, at these shares and "
                "intensities. Rarer decoys and a fainter signal allow a stronger one."
            )
        )
    return notes
