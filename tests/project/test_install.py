"""The build, the dependencies' markers, and the script behind `make`."""

import os
import runpy
import shutil
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
build = SimpleNamespace(**runpy.run_path(str(ROOT / "hatch_build.py")))
tasks = SimpleNamespace(**runpy.run_path(str(ROOT / "tasks.py")))


@pytest.mark.parametrize(
    ("system", "machine", "darwin", "python", "newest_wheel"),
    [
        ("linux", "x86_64", None, "3.11", "1.3.3"),
        ("linux", "aarch64", None, "3.14", "1.3.3"),
        ("linux", "x86_64", None, "3.15", None),
        ("linux", "ppc64le", None, "3.12", None),
        ("win32", "AMD64", None, "3.13", "1.3.3"),
        ("win32", "ARM64", None, "3.13", None),
        ("darwin", "x86_64", 19, "3.12", "1.3.2"),
        ("darwin", "x86_64", 19, "3.13", None),
        ("darwin", "arm64", 23, "3.11", "1.3.2"),
        ("darwin", "arm64", 23, "3.13", None),
        ("darwin", "x86_64", 23, "3.13", "1.3.2"),
        ("darwin", "x86_64", 23, "3.14", None),
        ("darwin", "arm64", 24, "3.13", "1.3.3"),
        ("darwin", "arm64", 25, "3.14", "1.3.3"),
        ("darwin", "arm64", 25, "3.15", None),
    ],
)
def test_cvxopt_is_asked_for_exactly_where_it_has_a_wheel(
    system, machine, darwin, python, newest_wheel
):
    kernel = f"Darwin Kernel Version {darwin}.1.0: Thu Oct 10 21:03:15" if darwin else "#1 SMP"
    place = {"sys_platform": system, "platform_machine": machine, "platform_version": kernel}
    asked = [
        requirement
        for requirement in map(Requirement, PROJECT["dependencies"])
        if requirement.marker and requirement.marker.evaluate({**place, "python_version": python})
    ]
    assert {each.name for each in asked} == ({"picos", "cvxopt"} if newest_wheel else set())
    limits = [each.specifier for each in asked if each.name == "cvxopt"]
    if newest_wheel:
        admitted = [v for v in ("1.3.2", "1.3.3") if all(v in limit for limit in limits)]
        assert admitted[-1] == newest_wheel


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (r"C:\msys64\bin\clang.exe", [r"C:\msys64\bin\clang.exe"]),
        (r'"C:\Program Files\LLVM\clang.exe" -m64', [r"C:\Program Files\LLVM\clang.exe", "-m64"]),
        (r"C:\Users\O'Neil\zig.exe cc", [r"C:\Users\O'Neil\zig.exe", "cc"]),
    ],
)
def test_cc_may_be_a_windows_path(line, expected):
    assert build.words(line, windows=True) == expected


def test_cc_may_be_a_bare_path_with_spaces(tmp_path):
    (program := tmp_path / "Program Files" / "cc.exe").parent.mkdir()
    program.touch(mode=0o755)
    assert build.words(str(program)) == [str(program)]


def test_a_compiler_is_not_trusted_if_its_library_does_not_load():
    writes_nonsense = "import sys; open(sys.argv[sys.argv.index('-o') + 1], 'w').write('MZ')"
    assert not build.works([sys.executable, "-c", writes_nonsense])


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix" or not shutil.which("cc"), reason="needs a C compiler")
def test_the_systems_compiler_is_trusted():
    assert build.works(["cc"])


def test_an_old_python_is_told_what_to_type(monkeypatch):
    assert PROJECT["requires-python"] == ">={}.{}".format(*tasks.OLDEST)
    monkeypatch.setattr(sys, "version_info", (3, 9, 18))
    with pytest.raises(SystemExit, match=r"needs Python 3\.11 or newer(.|\n)*(PYTHON=|py -3)"):
        tasks.require_new_python("run")
