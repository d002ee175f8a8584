"""Compile the solver's step when ubb84 is installed. Without a C compiler, Zig's is fetched.

The step is a plain shared library that needs no Python headers. On x86-64 it is built twice, and
the processor that runs it picks one. $CC names the compiler, and $CFLAGS adds to its flags.
With $UBB84_PLATFORM set to a key of `TARGETS`, Zig builds the wheel of that platform.
"""

import os
import platform
import shlex
import shutil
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
FLAGS = ["-std=c11", "-O3", "-ffp-contract=fast", "-fno-math-errno", "-fvisibility=hidden"]
ZIG = [sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline", "-g0"]
# A wheel's platform tag, and Zig's target. Each target names the oldest system that its tag admits.
TARGETS = {
    "manylinux_2_17_x86_64": "x86_64-linux-gnu.2.17",
    "manylinux_2_17_aarch64": "aarch64-linux-gnu.2.17",
    "win_amd64": "x86_64-windows-gnu",
    "macosx_10_13_x86_64": "x86_64-macos.10.13",
    "macosx_11_0_arm64": "aarch64-macos.11.0",
}
_LOAD = "import ctypes, sys; ctypes.CDLL(sys.argv[1]).ubb84_has_avx2()"


def own_platform() -> str:
    """The tag of a build that is only known to run on this machine."""
    if sys.platform == "darwin":  # Python may be built for both processors, and for older systems
        major, minor, *_ = [*map(int, platform.mac_ver()[0].split(".")), 0]
        return f"macosx_{major}_{minor if major == 10 else 0}_{platform.machine()}"
    return sysconfig.get_platform().replace("-", "_").replace(".", "_")


def suffix(tag: str) -> str:
    return ".dll" if tag.startswith("win") else ".so"


def words(line: str, windows: bool = os.name == "nt") -> list[str]:
    """A command line's words. A program's bare path is one word, and Windows has no escapes."""
    if shutil.which(line):
        return [line]
    reader = shlex.shlex(line, posix=True)
    reader.whitespace_split, reader.commenters = True, ""
    if windows:
        reader.escape, reader.quotes = "", '"'
    return list(reader)


def command(compiler: list[str], library: Path) -> list[str]:
    flags = [*FLAGS, *words(os.environ.get("CFLAGS", "")), "-shared", "-fPIC"]
    sources = map(str, sorted(SOURCES.glob("*.c")))
    return [*compiler, *flags, *sources, "-o", str(library), "-lm"]


def works(compiler: list[str]) -> bool:
    """Whether this Python can load what it builds. It may be a stub, or aim at another system."""
    with TemporaryDirectory() as folder:
        trial = Path(folder, "trial" + suffix(own_platform()))
        try:
            for step in ([*command(compiler, trial), "-O0"], [sys.executable, "-c", _LOAD, trial]):
                subprocess.run(step, check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            return False
    return True


@cache
def installed_compiler() -> list[str] | None:
    if named := os.environ.get("CC"):
        if works(words(named)):
            return words(named)
        print(f"ubb84: CC={named} builds no library that this Python loads", file=sys.stderr)
    # On Windows, GCC does not align its stack for AVX2.
    usual = ["clang"] if os.name == "nt" else ["cc", "gcc", "clang"]
    return next(([name] for name in usual if works([name])), None)


def build(compiler: list[str], tag: str, folder: Path) -> list[Path]:
    """Write the libraries to `folder`. A process that has the old ones loaded keeps them."""
    variants = {"plain" + suffix(tag): list[str]()}
    if tag.endswith(("x86_64", "amd64")):
        variants["avx2" + suffix(tag)] = ["-mavx2", "-mfma"]
    with TemporaryDirectory(dir=folder) as scratch:
        for name, flags in variants.items():
            subprocess.run(command(compiler + flags, Path(scratch, name)), check=True)
            Path(scratch, name).replace(folder / name)
    return [folder / name for name in variants]


def named_platform() -> str | None:
    tag = os.environ.get("UBB84_PLATFORM")
    if tag and tag not in TARGETS:
        raise ValueError(f"UBB84_PLATFORM must be one of {', '.join(TARGETS)}, not {tag!r}")
    return tag or None


class CompileStep(BuildHookInterface):
    def dependencies(self) -> list[str]:
        return ["ziglang>=0.13"] if named_platform() or not installed_compiler() else []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            build(installed_compiler() or ZIG, own_platform(), SOURCES)
            return
        if tag := named_platform():
            compiler = [*ZIG, "-target", TARGETS[tag]]
        else:
            compiler, tag = installed_compiler() or ZIG, own_platform()
        self.folder = TemporaryDirectory()  # lasts until the wheel is written
        for library in build(compiler, tag, Path(self.folder.name)):
            build_data["force_include"][str(library)] = f"{PLACE}/{library.name}"
        build_data.update(pure_python=False, tag=f"py3-none-{tag}")
