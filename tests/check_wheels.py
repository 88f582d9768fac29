"""Part of `make lock`: every pin must have a wheel on each system, so that no user needs a compiler."""

import itertools
import subprocess
import sys

SYSTEMS = ("x86_64-manylinux_2_28", "x86_64-pc-windows-msvc", "aarch64-apple-darwin", "x86_64-apple-darwin")
PYTHONS = ("3.11", "3.12", "3.13", "3.14")
RESOLVE = "uv pip compile --quiet pyproject.toml --all-extras -c constraints.txt --only-binary :all:"
PURE_PYTHON = "antlr4-python3-runtime"  # it has no wheel, and needs no compiler

has_failed = False
for system, python in itertools.product(SYSTEMS, PYTHONS):
    options = ["--no-binary", PURE_PYTHON, "--python-platform", system, "--python-version", python]
    done = subprocess.run([*RESOLVE.split(), *options], capture_output=True, text=True)
    print(f"{system}, Python {python}: {done.stderr if done.returncode else 'all pins have wheels'}")
    has_failed |= bool(done.returncode)
sys.exit(has_failed)
