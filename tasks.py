"""Set up .venv and do one task: `python tasks.py run`, `test`, `quick`, `lint` or `wheels`.

`make` calls this, and on Windows it stands in for `make`. An old Python must be able to read it,
so that it can say what is wrong.
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

OLDEST = (3, 11)
ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = str(VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
# Installing compiles the solver's step, so it is repeated when that changes.
BUILD = ["pyproject.toml", "hatch_build.py", "core/ubb84/solvers/step/*.[ch]"]
# On all cores, and in the order of the folders: the browser's take longest, and so start first.
PYTEST = ["-m", "pytest", "--numprocesses=auto", "--dist=loadgroup", "--no-loadscope-reorder"]


def call(*words: str, **variables: str) -> None:
    """Run the Python of .venv, and end if it fails."""
    code = subprocess.call([PYTHON, *words], env={**os.environ, **variables})
    if code:
        sys.exit(code)


def become(*words: str) -> None:
    """Like `call`, but signals go straight to the new program where the system allows it."""
    if os.name == "posix":
        os.execv(PYTHON, [PYTHON, *words])
    call(*words)


def run() -> None:
    become("-m", "panel", "serve", "dashboard", "--address", "localhost", "--show")


def test() -> None:
    become(*PYTEST)


def quick() -> None:
    become(*PYTEST, "-m", "not slow")


def lint() -> None:
    call("-m", "ruff", "check", ".")
    call("-m", "ruff", "format", "--check", ".")
    call("-m", "mypy")


def wheels() -> None:
    listing = [PYTHON, "-c", "import hatch_build; print(*hatch_build.TARGETS)"]
    for tag in subprocess.check_output(listing).decode().split():
        call("-m", "hatchling", "build", "--target", "wheel", UBB84_PLATFORM=tag)


TASKS = {task.__name__: task for task in (run, test, quick, lint, wheels)}


def require_new_python(task: str) -> None:
    if sys.version_info < OLDEST:
        retry = f"py -3.13 tasks.py {task}" if os.name == "nt" else f"make {task} PYTHON=python3.13"
        sys.exit(
            f"ubb84 needs Python {OLDEST[0]}.{OLDEST[1]} or newer, and {sys.executable} is "
            f"{sys.version.split()[0]}.\nName a newer one, as in: {retry}"
        )


def venv_is_of_this_python() -> bool:
    """One that was left half made has no pip."""
    check = f"import pip, sys; assert sys.version_info[:2] == {tuple(sys.version_info[:2])}"
    try:
        return subprocess.call([PYTHON, "-c", check], stderr=subprocess.DEVNULL) == 0
    except OSError:
        return False


def set_up(task: str) -> None:
    if not venv_is_of_this_python():
        print(f"Making .venv with Python {sys.version.split()[0]}", flush=True)
        venv.main([str(VENV), "--clear"])
    extra = "test" if task == "quick" else task
    stamp = VENV / f"has-{extra}"
    changed = max(path.stat().st_mtime for pattern in BUILD for path in ROOT.glob(pattern))
    if not stamp.exists() or stamp.stat().st_mtime < changed:
        call("-m", "pip", "install", "-e", "." if task == "run" else f".[{extra}]")
        stamp.touch()


def main() -> None:
    if len(sys.argv) != 2 or sys.argv[1] not in TASKS:
        sys.exit(f"usage: python tasks.py {' | '.join(TASKS)}")
    task = sys.argv[1]
    require_new_python(task)
    os.chdir(ROOT)
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each new worker compiles ubb84 again
    try:
        set_up(task)
        TASKS[task]()
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
