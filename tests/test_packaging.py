import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import QUICK, ROOT, stored

PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]
needs_git = pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")


@pytest.mark.parametrize("source", ["wheel", pytest.param("git", marks=needs_git)])
def test_an_installed_copy_runs_in_an_empty_folder(source, tmp_path, store):
    project, site, empty = tmp_path / "project", tmp_path / "site", tmp_path / "empty"
    shutil.copytree(
        ROOT, project, ignore=shutil.ignore_patterns(".*", "runs", "build", "*.egg-info", "__pycache__", "*env")
    )
    if source == "wheel":
        build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", project]  # by way of the sdist
        subprocess.run(build, check=True, capture_output=True)
        (target,) = Path("dist").glob("*.whl")
    else:
        git = ["git", "-C", project, "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for command in (["init"], ["add", "."], ["commit", "-m", "test"]):
            subprocess.run(git + command, check=True, capture_output=True)
        target = f"git+{project.as_uri()}"
    subprocess.run([*PIP, "install", *OFFLINE, "--target", site, target], check=True, capture_output=True)
    assert {path.name for path in site.iterdir() if path.suffix != ".dist-info"} == {"simbench", "bin"}
    package = ROOT / "simbench"
    for path in (
        package / "py.typed",
        *(path for kind in ("py", "m", "jinja", "json") for path in package.rglob(f"*.{kind}")),
    ):
        assert (site / path.relative_to(ROOT)).exists()

    empty.mkdir()
    (script,) = (site / "bin").glob("simbench*")  # with .exe on Windows
    options = {"cwd": empty, "env": os.environ | {"PYTHONPATH": str(site)}, "capture_output": True, "text": True}
    where = subprocess.run([sys.executable, "-c", "from simbench import paths; print(paths.CONF)"], **options)
    assert Path(where.stdout.strip()).is_relative_to(site)
    command = f"strategy=simrp ris=16x16 experiment=paper {QUICK}" + " -m" * (source == "wheel")
    done = subprocess.run([sys.executable, script, *command.split(), f"runs_dir={store}"], **options)
    assert done.returncode == 0, done.stderr
    assert len(stored(store)) == 1
    # Inside the clone that it came from, ./strategies must not count as a second set of the built-in ones.
    in_clone = subprocess.run([sys.executable, script, "--cfg", "job"], **options | {"cwd": project})
    assert in_clone.returncode == 0, in_clone.stderr
