"""The checker's way in."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from ubb84.checker.balls import precisely
from ubb84.checker.document import PLAN_FORMAT, VerificationError, check_header, read
from ubb84.checker.plan import check_plan
from ubb84.checker.rate import check_rate
from ubb84.checker.restated_fields import check_restated
from ubb84.request.spec import SettingError

# What a file of the wrong shape raises.
DAMAGE = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError)


def verify(certificate: Mapping[str, Any] | str | PathLike[str] | bytes) -> float | None:
    """The rate that a certificate (or its file) proves; None if it proves that no state fits.

    For a plan it checks the scores, and returns the rate of a block with the expected counts.
    Raises VerificationError, with the reason, for anything else.
    """
    document = read(certificate)
    try:
        check_header(document)
        with precisely():
            if document["format"] != PLAN_FORMAT:
                return check_rate(document)
            rate = check_plan(document)
        check_restated(document)
        return rate
    except VerificationError:
        raise
    except SettingError as error:
        raise VerificationError(f"a setting in the file is out of range: {error}") from None
    except DAMAGE as error:
        raise VerificationError(f"the file is damaged: {_described(error)}") from None


def _described(error: Exception) -> str:
    if isinstance(error, KeyError) and error.args and isinstance(error.args[0], str):
        return f"it lacks the entry {error.args[0][:40]!r}"
    if isinstance(error, ArithmeticError):
        return "a number in it is out of range"
    return "an entry has the wrong type or shape"
