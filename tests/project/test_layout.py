"""Imports point down the list of layers in docs/architecture.md."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[2] / "core" / "ubb84"
LAYERS = (
    *("cli", "links", "render", "figures", "sweeps", "finite", "rates"),
    *("diagnosis", "tables", "proof", "solvers", "optics", "checker"),
)
LOOSE = {
    "__init__",
    "__main__",
    "arrays",
    "cache",
    "output",
    "receivers",
    "settings",
    "units",
    "version",
    "workers",
}
PLOTTING = ("bokeh", "matplotlib", "holoviews", "panel")
# What a layer must not import although it lies below.
FORBIDDEN = {
    "diagnosis": ("ubb84.proof", "ubb84.solvers"),
    "tables": ("ubb84.proof", "ubb84.solvers"),
    "solvers": ("ubb84.optics", "ubb84.checker"),
    "optics": ("ubb84.checker",),
    "proof": ("ubb84.checker",),
}


def imports(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, path
                yield from (f"{node.module}.{alias.name}" for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)


def ours(layer):
    return {name.split(".")[1] for name in imports(layer) if name.startswith("ubb84.")}


def test_only_settings_and_small_helpers_lie_loose():
    assert {path.stem for path in PACKAGE.glob("*.py")} == LOOSE
    assert {path.parent.name for path in PACKAGE.glob("*/*.py")} <= set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    assert ours(layer) <= {*LAYERS[LAYERS.index(layer) :], *LOOSE}
    forbidden = FORBIDDEN.get(layer, ()) + (() if layer == "render" else PLOTTING)
    assert [name for name in imports(layer) if name.startswith(forbidden)] == []


def test_drawing_knows_plots_and_no_physics():
    assert ours("render") <= {"render", "figures", *LOOSE}


def compares_slots(node):
    """With a receiver's name, whether that is written out or taken from `receivers`."""
    if not isinstance(node, ast.Compare):
        return False
    sides = [ast.unparse(side) for side in (node.left, *node.comparators)]
    names = ("'middle'", "MIDDLE_SLOT", "THREE_SLOTS")
    named = any(name in side for side in sides for name in names)
    return named or (
        "'all'" in sides and any(side.endswith(("slots", "receiver")) for side in sides)
    )


def test_code_above_the_proofs_asks_the_receiver_and_compares_no_name():
    files = [*PACKAGE.rglob("*.py"), *(PACKAGE.parents[1] / "dashboard").rglob("*.py")]
    found = [
        f"{path.name}:{node.lineno}"
        for path in files
        if path.parent.name not in ("optics", "proof", "checker")
        and path != PACKAGE / "settings.py"
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if compares_slots(node)
    ]
    assert found == []


def test_the_checker_shares_only_the_settings():
    assert ours("checker") <= {"checker", "settings", "arrays"}
