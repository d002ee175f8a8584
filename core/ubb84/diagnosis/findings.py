"""What a check reports."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    warning: str = ""  # what it means for a rate
    cause: str = ""  # empty if it cannot be why there is no key
    note: str = ""  # what an honest link may show too


def apart_from(suggested: float, given: float, digits: int = 3) -> str:
    """`suggested`, with enough digits to show how it differs from `given`."""
    while digits < 12 and abs(float(f"{suggested:.{digits}g}") - suggested) > 0.2 * abs(
        suggested - given
    ):
        digits += 1
    return f"{suggested:.{digits}g}"


def percent(share: float) -> str:
    return f"{float(f'{100 * share:.3g}'):g}%"
