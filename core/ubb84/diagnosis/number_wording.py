"""Numbers as the checks write them."""


def apart_from(suggested: float, given: float, digits: int = 3) -> str:
    """`suggested`, with enough digits to show how it differs from `given`."""
    while digits < 12 and abs(float(f"{suggested:.{digits}g}") - suggested) > 0.2 * abs(
        suggested - given
    ):
        digits += 1
    return f"{suggested:.{digits}g}"


def percent(share: float) -> str:
    return f"{float(f'{100 * share:.3g}'):g}%"
