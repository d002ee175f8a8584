"""Write a result's proof as JSON (docs/formats.md). `ubb84.checker` reads it."""

from dataclasses import asdict
from typing import Any

from ubb84.checker.document import FORMAT, VERSION, fingerprint
from ubb84.rates.key_rate import key_rate
from ubb84.rates.results import Result
from ubb84.version import __version__


def certificate(result: Result) -> dict[str, Any]:
    """The certificate of a result of `key_rate`, `Solution.result` or `analyse`, for `json.dump`.

    Stored terms keep no witness, so they are solved again. The certificate claims the rate of that
    solve, which lies within the gap of the result's.
    """
    if not isinstance(result, Result):
        raise TypeError("certificates cover the results of key_rate, solve and analyse")
    if any(term.n != 0 and term.pa and term._proof is None for term in result.terms):
        result = key_rate(
            result.settings,
            alpha2=result.alpha2,
            decoys=result.decoys,
            pulses=result.pulses,
            cache=False,
        )
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"ubb84 {__version__}",
        "settings": asdict(result.settings),
        "alpha2": result.alpha2,
        "decoys": None if result.decoys is None else list(result.decoys),
        "pulses": result.pulses,
        "counts": getattr(result, "_record", None),
        "status": result.status,
        "rate": result.rate,
        "terms": [{"n": term.n, "pa": term.pa, "proof": term._proof} for term in result.terms],
    }
    return {**document, "fingerprint": fingerprint(document)}
