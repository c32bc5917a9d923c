"""The declared lower bounds work. This needs the package registry."""

import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.end_to_end.test_installed import IMPORT_ALL
from tests.harness import processes
from tests.harness.service import Process

ROOT = Path(__file__).parents[2]


def lowest(text):
    requirement = Requirement(text)
    (bound,) = (each.version for each in requirement.specifier if each.operator == ">=")
    return f"{requirement.name}=={bound}"


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.timeout(1200)
def test_the_demo_and_the_service_run_on_the_lowest_versions(rig):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    scripts = rig.folder / "venv/bin"
    run(sys.executable, "-m", "venv", scripts.parent)
    pins = map(lowest, project["dependencies"])
    run(scripts / "pip", "install", "-q", "--no-compile", "--only-binary", ":all:", *pins, ROOT)
    run(scripts / "python", "-P", "-c", IMPORT_ALL)
    here = {"cwd": rig.folder, "env": processes.marked(rig.folder)}
    tcsched = scripts / "tcsched"
    for command in re.findall(r"^  ([a-z]+)  ", run(tcsched, "--help"), re.M):
        assert "Usage" in run(tcsched, command, "--help")

    tests = json.loads(run(tcsched, "demo", "--json", "-", **here))["tests"]
    assert {test["verdict"] for test in tests} == {"passed"}

    rig.lab(["a"])
    (rig.folder / "image").write_text("firmware")
    rig.campaign(rig.test("t", "echo said"), deploy={"upload": ["image"]})
    serve = [tcsched, "serve", "--lab", "lab.json", "--listen", "127.0.0.1:0"]
    with Process(serve, rig.folder / "serve.log", **here) as service:
        url = service.says(r"listening on (\S+)\n")[1]
        run(tcsched, "run", "campaign.json", "--server", url, "--html", "report.html", **here)
        assert "idle" in run(tcsched, "status", "--server", url, **here)
        assert run(tcsched, "logs", "campaign", "t", "--server", url, **here) == "said\n"
    assert rig.starts() == {"t": 1}
