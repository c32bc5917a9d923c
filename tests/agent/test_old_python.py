"""The uploaded agent runs on Python 3.8. Where there is none, ruff's 3.8 rules stand in."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest


def python_3_8():
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    for python in (*pyenv.glob("versions/3.8*/bin/python"), shutil.which("python3.8")):
        if python and subprocess.run([python, "-c", ""], capture_output=True).returncode == 0:
            return python
    pytest.skip("Python 3.8 is not installed")


def test_the_zipapp_runs_jobs_on_python_3_8(new_agent):
    agent = new_agent(python=python_3_8())
    assert agent.ask("hello")[0]["python"].startswith("3.8")
    assert agent.run("true", kind="deploy", build="1")["outcome"] == "passed"
    keys = {"artifacts": ["*.csv"], "cleanup": ["true"], "secrets": ["hunter2"], "build": "1"}
    result = agent.run("echo hunter2 | tee x.csv; sleep 600", timeout=1, **keys)
    assert (result["outcome"], result["log"]) == ("timeout", b"***\n")
    assert result["artifacts"] == [["x.csv", 4]]
    report = "<testcase name='a'><skipped message='no arm'/></testcase>"
    assert agent.run(f'echo "{report}" > "$TCSCHED_RESULTS/r.xml"')["reason"] == "no arm"
