#!/usr/bin/env bash
# Runs the tests on Windows's Python 3.12, under Wine 8 or later. CI does not call it.
#
#   tests/under_wine.sh [PYTEST ARGUMENTS]        the tests of this working tree
#   tests/under_wine.sh python [ARGUMENTS]        that Python, in the current folder
#
# It needs wine, micromamba, uv and binutils. The first call sets up $WINE_HOME, which takes some minutes.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
home=${WINE_HOME:-${XDG_CACHE_HOME:-$HOME/.cache}/simbench-wine}
libraries=$home/python/Lib/site-packages
export WINEPREFIX=$home/prefix WINEDEBUG=-all LANG=C.UTF-8 OPENBLAS_NUM_THREADS=1
# No .NET, browser or debugger. Python's own C runtime comes first, since Wine's lacks complex functions.
export WINEDLLOVERRIDES="mscoree=;mshtml=;winedbg.exe=d;ucrtbase=n,b"
unset PYTHONDONTWRITEBYTECODE PYTHONPATH

install_python() {
    micromamba create --quiet --yes --root-prefix "$home/mamba" --prefix "$home/python" --platform win-64 \
        --override-channels --channel conda-forge python=3.12
    rm -rf "$home/python/lib"  # to Windows, it is the same folder as Lib
    mkdir -p "$libraries"
    wineboot --init > /dev/null 2>&1
    wine winecfg -v win10 > /dev/null 2>&1
    wineserver --wait
}

fill_gaps_of_wine() {
    # Without WMI, CopyFile2 and the options of TCP's keep-alive, Python and MLflow fall back on older calls.
    rm -f "$home/python/DLLs/_wmi.pyd"
    printf '%s\n' "import _winapi, socket" "del _winapi.CopyFile2" \
        "del socket.TCP_KEEPIDLE, socket.TCP_KEEPINTVL, socket.TCP_KEEPCNT" > "$libraries/sitecustomize.py"
    # Wheels that were built with Rust call ProcessPrng. This empty library forwards it to RtlGenRandom.
    printf '%s\n' "LIBRARY bcryptprimitives.dll" EXPORTS "ProcessPrng = advapi32.SystemFunction036" > "$home/forward.def"
    as -o "$home/nothing.o" < /dev/null
    objcopy --output-target pe-x86-64 "$home/nothing.o"
    ld -m i386pep --shared --entry 0 "$home/forward.def" "$home/nothing.o" \
        -o "$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll"
}

install_libraries() {
    uv pip install --quiet --python "$(command -v python3)" --python-platform windows --python-version 3.12 \
        --target "$libraries" --constraint "$project/constraints.txt" --requirement "$project/pyproject.toml" --all-extras pip
    echo "Z:$project" > "$libraries/simbench.pth"
}

if [ ! -e "$home/ready" ]; then
    mkdir -p "$home"
    install_python
    fill_gaps_of_wine
    touch "$home/ready"
fi
install_libraries

# Wine's services would inherit the pipe below, and hold it open.
(wineserver --persistent=60; wineboot) < /dev/null > /dev/null 2>&1 || true
if [ "${1:-}" = python ]; then
    shift
else
    cd "$project"
    set -- -m pytest -rfEs -p no:cacheprovider "$@"
fi
wine "$home/python/python.exe" "$@" < /dev/null 2>&1 | while IFS= LC_ALL=C read -r line; do
    iconv -c --from-code cp1252 --to-code utf-8 <<< "${line%$'\r'}" || true
done
