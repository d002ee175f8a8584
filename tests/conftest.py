import gc
import os
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from types import SimpleNamespace

import pytest
from hypothesis import settings

# Each core runs tests already, and BLAS threads that wait for one another take several times as
# long. NumPy reads this when it is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

gc.disable()  # until the tests are collected

pytest_plugins = ["pages"]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests stay on one core, with their fixtures. So do all that share the browser."""
    for item in items:
        in_browser = item.path.parent.name == "browser"
        item.add_marker(pytest.mark.xdist_group("browser" if in_browser else item.path.stem))
        if in_browser:
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    """The modules stay, so the garbage collector need not walk them again."""
    gc.freeze()
    gc.set_threshold(20_000)
    gc.enable()
    share_typeset_text()


def share_typeset_text():
    """Matplotlib remembers typeset text for each parser, and makes a parser for each pass over a
    figure. With equal parsers it typesets each label once. A server is left as it ships."""
    if mathtext := sys.modules.get("matplotlib.mathtext"):
        parser = mathtext.MathTextParser
        parser.__eq__ = lambda one, other: vars(one) == vars(other)
        parser.__hash__ = lambda _: 0


@cache
def give_way():
    """The dashboard's workers run at a low priority. Beside other tests they would starve."""
    if "PYTEST_XDIST_WORKER" in os.environ and hasattr(os, "nice"):
        os.nice(15)


def pytest_runtest_setup(item):
    if item.path.parent.name != "browser":
        give_way()


@pytest.fixture(autouse=True)
def cache_folder(tmp_path, monkeypatch):
    """No test sees the user's cache, or another test's."""
    monkeypatch.setenv("UBB84_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def run(capsys):
    """The command line: returns the exit code, the output and the errors."""
    from ubb84.cli import main

    def run(*words):
        code = main([str(word) for word in words])
        return code, *capsys.readouterr()

    return run


@pytest.fixture(autouse=True)
def no_workers(request, monkeypatch):
    """A sweep's chunks are pickled as for workers, but solved here, which spares their start."""
    if request.node.get_closest_marker("workers") or request.path.parent.name == "browser":
        return
    from ubb84.sweeps import executors

    class Here(ThreadPoolExecutor):
        stop = ThreadPoolExecutor.shutdown

        def submit(self, *job):
            return super().submit(*pickle.loads(pickle.dumps(job)))

    monkeypatch.setattr(executors, "new_pool", lambda workers: Here(1))


@pytest.fixture
def solves(monkeypatch):
    """The problems that reach the solver."""
    from ubb84.solvers import interior_point

    seen, minimise = [], interior_point.minimise

    def counting(problem, *options, **named):
        seen.append(problem)
        return minimise(problem, *options, **named)

    monkeypatch.setattr(interior_point, "minimise", counting)
    return seen


@pytest.fixture
def undrawn(monkeypatch):
    """For a test that looks at no Bokeh figure: a card lays out its plot, and builds none."""
    from ubb84_dashboard.parts.plot_card import HoloViewsCard, PlotCard

    def lay_out(card, plot, dark):
        ring = SimpleNamespace(id="ring")
        card.drawing = SimpleNamespace(limits=plot.limits, sources={"ring": ring})

    for kind in (PlotCard, HoloViewsCard):
        monkeypatch.setattr(kind, "_draw", lay_out)
