"""Proven secret key rates for phase-encoded BB84 with lossy phase modulators.

The names that __init__.pyi lists are the public library. The modules behind them may change.
"""

import ast
from importlib import import_module
from pathlib import Path
from typing import Any

_STUB = ast.parse(Path(__file__).with_suffix(".pyi").read_bytes())
_MODULE_OF = {alias.name: line.module for line in _STUB.body for alias in line.names}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    """Loads on first use, so a command starts quickly, and the checker runs without any solver."""
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'ubb84' has no attribute {name!r}")
    return getattr(import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    return __all__
