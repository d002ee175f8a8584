"""The layout of docs/architecture.md holds for every module, the dashboard's too."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# From the top down. A module may import from its own layer, and from those after it.
LAYERS = {
    "ubb84_precomputed": ("__main__", "catalogue"),
    "ubb84_dashboard": ("serve", "page", "views", "parts", "work", "state"),
    "ubb84": (
        *("__main__", "cli", "library", "render", "figures", "sweeps", "clicks", "finite"),
        *("counts", "rates", "store", "diagnosis", "tables", "proof", "solvers", "optics"),
        *("checker", "workers", "output", "request", "notes", "arrays", "version"),
    ),
}
ORDER = [f"{package}.{layer}" for package, layers in LAYERS.items() for layer in layers]
PLOTTING = ("bokeh", "matplotlib", "holoviews", "panel")
# What a layer must not import although it lies below.
FORBIDDEN = {
    "ubb84.diagnosis": ("ubb84.proof", "ubb84.solvers"),
    "ubb84.tables": ("ubb84.proof", "ubb84.solvers"),
    "ubb84.solvers": ("ubb84.optics", "ubb84.checker"),
    "ubb84.optics": ("ubb84.checker",),
    "ubb84.proof": ("ubb84.checker",),
}

TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts[1:]).removesuffix(".__init__"): ast.parse(
        path.read_text("utf-8")
    )
    for folder in ("core", "dashboard", "precomputed")
    for path in (ROOT / folder).glob("ubb84*/**/*.py")
}


def layer_of(module):
    return ".".join(module.split(".")[:2])


def imports_of(module):
    """Every one, those inside a function too."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, module
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in TREES else node.module for name in names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


# A package's own __init__ only lists the public names, and loads each on first use.
IMPORTS = {module: set(imports_of(module)) for module in TREES if module not in LAYERS}
OURS = {module: names & IMPORTS.keys() for module, names in IMPORTS.items()}


def used_by(layer, imports=OURS):
    return {name for module in imports if layer_of(module) == layer for name in imports[module]}


def test_every_module_lies_in_a_layer():
    assert {layer_of(module) for module in IMPORTS} <= set(ORDER)


@pytest.mark.parametrize("layer", ORDER)
def test_imports_point_down(layer):
    assert {layer_of(name) for name in used_by(layer)} <= set(ORDER[ORDER.index(layer) :])
    forbidden = FORBIDDEN.get(layer, ())
    if layer.startswith("ubb84.") and layer != "ubb84.render":
        forbidden += PLOTTING
    assert [name for name in used_by(layer, IMPORTS) if name.startswith(forbidden)] == []


def test_no_modules_import_each_other_in_a_cycle():
    assert set(TopologicalSorter(OURS).static_order()) == set(OURS)


def test_only_the_top_layers_go_through_the_public_names():
    core = {m for m, names in IMPORTS.items() if m.startswith("ubb84.") and "ubb84" in names}
    assert {layer_of(module) for module in core} <= {"ubb84.cli", "ubb84.library"}


@pytest.mark.slow
def test_no_two_files_or_classes_share_a_name_outside_the_checker():
    modules = [module for module in IMPORTS if layer_of(module) != "ubb84.checker"]
    packages = {module.rpartition(".")[0] for module in modules}
    files = [module.rpartition(".")[2] for module in modules if module not in packages]
    nodes = [node for module in modules for node in ast.walk(TREES[module])]
    classes = [node.name for node in nodes if isinstance(node, ast.ClassDef)]
    assert [name for name, uses in Counter(files + classes).items() if uses > 1] == ["__main__"]


def test_drawing_knows_plots_and_no_physics():
    allowed = {"ubb84.render", "ubb84.figures", *ORDER[ORDER.index("ubb84.workers") :]}
    assert {layer_of(name) for name in used_by("ubb84.render")} <= allowed


def test_the_checker_shares_only_the_settings():
    shared = {name for name in used_by("ubb84.checker") if layer_of(name) != "ubb84.checker"}
    settings = ("spec", "setting_table", "settings", "number_lists")
    assert shared <= {"ubb84.arrays", *(f"ubb84.request.{name}" for name in settings)}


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


@pytest.mark.slow
def test_code_above_the_proofs_asks_the_receiver_and_compares_no_name():
    exempt = ("ubb84.optics", "ubb84.proof", "ubb84.checker", "ubb84.request.settings")
    found = [
        f"{module}:{node.lineno}"
        for module, tree in TREES.items()
        if not module.startswith(exempt)
        for node in ast.walk(tree)
        if compares_slots(node)
    ]
    assert found == []
