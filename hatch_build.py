"""Compile the solver's step when ubb84 is installed. Without a C compiler, Zig's is fetched.

The step is a plain shared library that needs no Python headers. On x86-64 it is built twice, and
the processor that runs it picks one. $CC names the compiler, and $CFLAGS adds to its flags.
"""

import os
import platform
import shlex
import subprocess
import sys
import sysconfig
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PLACE = "ubb84/solvers/step"
SOURCES = Path(__file__).parent / "core" / PLACE
SUFFIX = ".dll" if os.name == "nt" else ".so"
FLAGS = ["-std=c11", "-O3", "-ffp-contract=fast", "-fno-math-errno", "-fvisibility=hidden"]
ZIG = [sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline", "-g0"]


def command(compiler: list[str], sources: list[Path], library: Path) -> list[str]:
    flags = [*FLAGS, *shlex.split(os.environ.get("CFLAGS", "")), "-shared", "-fPIC"]
    return [*compiler, *flags, *map(str, sources), "-o", str(library), "-lm"]


@cache
def installed_compiler() -> list[str] | None:
    """The first compiler that can build a library. Some systems have only a stub by that name."""
    for name in filter(None, (os.environ.get("CC"), "cc", "gcc", "clang")):
        with TemporaryDirectory() as folder:
            trial = command(shlex.split(name), [SOURCES / "dense.c"], Path(folder, "trial"))
            try:
                subprocess.run([*trial, "-O0"], check=True, capture_output=True)
            except (OSError, subprocess.CalledProcessError):
                continue
        return shlex.split(name)
    return None


def build(folder: Path) -> list[Path]:
    """Write the libraries to `folder`. A process that has the old ones loaded keeps them."""
    compiler, variants = installed_compiler() or ZIG, {"plain": list[str]()}
    if platform.machine().lower() in ("x86_64", "amd64"):
        variants["avx2"] = ["-mavx2", "-mfma"]
    with TemporaryDirectory(dir=folder) as scratch:
        for name, flags in variants.items():
            library = Path(scratch, name + SUFFIX)
            subprocess.run(
                command(compiler + flags, sorted(SOURCES.glob("*.c")), library), check=True
            )
            library.replace(folder / library.name)
    return [folder / (name + SUFFIX) for name in variants]


class CompileStep(BuildHookInterface):
    def dependencies(self) -> list[str]:
        return [] if installed_compiler() else ["ziglang>=0.13"]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            build(SOURCES)
            return
        self.folder = TemporaryDirectory()  # lasts until the wheel is written
        for library in build(Path(self.folder.name)):
            build_data["force_include"][str(library)] = f"{PLACE}/{library.name}"
        system = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data.update(pure_python=False, tag=f"py3-none-{system}")
