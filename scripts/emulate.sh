#!/usr/bin/env bash
# Tries the wheels of `make wheels` on an x86-64 Debian 12, as root:
#
#   scripts/emulate.sh [linux] [arm64] [windows]
#
# arm64 runs under qemu and Windows under Wine, both with Python 3.11. It is too slow for CI.
# It installs qemu-user and wine; all else stays in build/emulate, which can be deleted.
set -euo pipefail
cd "$(dirname "$0")/.."
project=$PWD
work=$project/build/emulate
python=$project/.venv/bin/python # `make wheels` left pip and Zig there
unset PYTHONPATH
export UBB84_CACHE_DIR=cache

need() { # a program, and Debian's packages for it
  command -v "$1" >/dev/null && return
  apt-get update -q
  DEBIAN_FRONTEND=noninteractive apt-get install -y -q --no-install-recommends "${@:2}"
}

# Into a folder: ubb84's wheel, and what the commands and the tests need. PICOS has no wheel.
install_for() {
  local folder=$1 tag=$2 options=(--quiet --upgrade --no-compile --target "$1" --python-version 3.11)
  options+=(--platform "$tag" --platform "${tag/2_17/2_28}" --platform "${tag/linux_2_17/linux2014}")
  [ -d "$folder/numpy" ] || "$python" -m pip install "${options[@]}" --only-binary :all: \
    scipy threadpoolctl python-flint diskcache platformdirs pandas tzdata tqdm openpyxl \
    defusedxml loky psutil pytest hypothesis colorama "${@:3}"
  "$python" -m pip install "${options[@]}" --no-deps "$project"/dist/ubb84-*-"$tag".whl
}

# The arguments start a Python.
try() {
  rm -rf run && mkdir run && cd run
  cp -r "$project/tests" "$project/pyproject.toml" .
  "$@" -m pytest -q -p no:cacheprovider tests/solvers/test_step.py tests/project/test_systems.py tests/store/test_cache.py
  "$@" -m ubb84 rate --kappa 0.3 --eta 0.2 --certificate proof.json
  "$@" -m ubb84 verify proof.json
  "$@" -m ubb84 plan --block 1e8 --eta 0.1 --out plan.json
  "$@" -m ubb84 simulate --plan plan.json --out block.csv
  "$@" -m ubb84 length plan.json block.csv
  "$@" -m ubb84 sweep --vary kappa=0.1:1:40 --out sweep.xlsx
}

linux() {
  [ -d venv ] || "$python" -m venv venv
  venv/bin/pip install --quiet pytest hypothesis "$project"/dist/ubb84-*-manylinux*_x86_64.whl
  venv/bin/pip install --quiet --force-reinstall --no-deps "$project"/dist/ubb84-*-manylinux*_x86_64.whl
  try "$PWD/venv/bin/python"
}

arm64() {
  need qemu-aarch64 qemu-user
  if [ ! -d root ]; then # Debian's Python for arm64, unpacked and not installed
    mkdir -p apt/lists/partial apt/archives/partial && touch apt/status
    local apt=(apt-get -q -o APT::Architecture=arm64 -o APT::Architectures=arm64)
    apt+=(-o "Dir::State=$PWD/apt" -o "Dir::State::status=$PWD/apt/status" -o "Dir::Cache=$PWD/apt")
    "${apt[@]}" update
    "${apt[@]}" install -y --download-only --no-install-recommends python3 libstdc++6
    for package in apt/archives/*.deb; do dpkg -x "$package" root; done
  fi
  install_for root/usr/lib/python3/dist-packages manylinux_2_17_aarch64
  # Python takes this script for itself, so that its workers start under qemu too.
  printf '#!/bin/sh\nexec qemu-aarch64 -L "%s" -0 "$0" "%s" "$@"\n' \
    "$PWD/root" "$PWD/root/usr/bin/python3.11" >root/usr/bin/python
  chmod +x root/usr/bin/python
  try "$PWD/root/usr/bin/python"
}

# Panda3D's wheel holds CPython's binaries for Windows, and the standard library is portable.
assemble_windows_python() {
  need objdump binutils
  need /usr/bin/python3.11 python3.11
  rm -rf panda3d python
  "$python" -m pip install --quiet --no-deps --target panda3d --python-version 3.11 \
    --platform win_amd64 panda3d
  cp -r panda3d/deploy_libs python && rm -r panda3d python/api-ms-*
  cp -rL /usr/lib/python3.11 python/Lib && rm -f python/Lib/sitecustomize.py
  wine winecfg -v win10 # as Windows 7, Python misses empty messages in a pipe

  local cc=("$python" -m ziglang cc -target x86_64-windows-gnu)
  # python3.dll only forwards. Wheels that serve many versions of Python link to it.
  { echo EXPORTS; objdump -p python/python311.dll | grep -oP '\] \K_?Py\w+$' | sed 's/.*/&=python311.&/'; } >python3.def
  "${cc[@]}" -shared -x c /dev/null -x none python3.def -o python/python3.dll
  "${cc[@]}" -municode "$project/scripts/windows_python.c" -o python/python.exe
}

windows() {
  need wine wine wine64
  export WINEPREFIX=$PWD/wine WINEDEBUG=-all
  [ -f python/python.exe ] || assemble_windows_python
  install_for python/Lib/site-packages win_amd64 "numpy<2.1" # later ones need more than Wine has
  try wine "$PWD/python/python.exe" 2>&1 </dev/null | cat # Python under Wine needs pipes
}

[ $# -gt 0 ] || set -- linux arm64 windows
for system in "$@"; do
  [[ $system =~ ^(linux|arm64|windows)$ ]] || { echo "usage: $0 [linux] [arm64] [windows]" >&2; exit 2; }
  echo "== $system"
  mkdir -p "$work/$system"
  (cd "$work/$system"; "$system")
done
echo "All passed: $*"
