"""The wheel and the sdist hold all that the product needs."""

import json
import os
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import distribution
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.harness import processes

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
PACKAGES = ("agent", "dispatcher", "scheduler", "tcsched_launcher")
IMPORT_ALL = f"""
import importlib, pkgutil
for package in map(importlib.import_module, {PACKAGES}):
    for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
"""


def link_dependencies(site):
    """What pip would install for a user, without the network, and none of the tests' tools."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pending, seen = list(map(Requirement, project["dependencies"])), set()
    while pending:
        wanted = pending.pop()
        found = distribution(wanted.name)
        if (key := (found.name, frozenset(wanted.extras))) in seen:
            continue
        seen.add(key)
        for top in {file.parts[0] for file in found.files} - {"..", "__pycache__"}:
            if not (site / top).exists():
                (site / top).symlink_to(found.locate_file(top))
        for each in map(Requirement, found.requires or ()):
            extras = ({"extra": extra} for extra in ("", *wanted.extras))
            if not each.marker or any(map(each.marker.evaluate, extras)):
                pending.append(each)


def test_the_demo_runs_from_a_wheel_built_from_the_sdist(rig):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", rig.folder, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = rig.folder.glob("*.whl")
    files = (path for package in PACKAGES for path in (ROOT / package).rglob("*") if path.is_file())
    needed = {str(path.relative_to(ROOT)) for path in files if "__pycache__" not in path.parts}
    assert needed <= set(zipfile.ZipFile(wheel).namelist())

    venv = rig.folder / "venv"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
    pip = [sys.executable, "-m", "pip", "--python", venv / "bin/python"]
    subprocess.run(
        [*pip, "install", "--no-deps", "--no-index", wheel], check=True, capture_output=True
    )
    (site,) = venv.glob("lib/*/site-packages")
    link_dependencies(site)
    subprocess.run([venv / "bin/python", "-P", "-c", IMPORT_ALL], check=True)
    # A folder of the user's must not be taken for a package of ours.
    (rig.folder / "dispatcher").mkdir()
    (rig.folder / "dispatcher/__init__.py").write_text("raise SystemExit('the wrong one')")
    env = {k: v for k, v in processes.marked(rig.folder).items() if k != "PYTHONPATH"}
    demo = subprocess.run(
        [venv / "bin/tcsched", "demo", "--json", "-"],
        cwd=rig.folder,
        env=env,
        capture_output=True,
        text=True,
    )
    assert demo.returncode == 0, demo.stderr
    tests = json.loads(demo.stdout)["tests"]
    assert [test["verdict"] for test in tests] == ["passed"] * 33
    assert all(test["estimate"] not in (0.5, 1, 2) for test in tests[:3]), "these are the guesses"
    assert "made-up" in demo.stderr
    assert os.fspath(rig.folder / "tcsched-demo.html") in demo.stderr
    assert "<svg" in (rig.folder / "tcsched-demo.html").read_text()
    version = subprocess.run(
        [venv / "bin/tcsched-agent", "--version"], capture_output=True, text=True
    )
    assert "protocol 2" in version.stdout
    rig.assert_nothing_left()
