"""Other projects' variables, modules and distributions change nothing, or are named."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tcsched_launcher.installation import PACKAGES
from tests.harness.cli import TCSCHED
from tests.harness.service import DEPLOY, Process

ROOT = Path(__file__).parents[2]
WRONG = "raise SystemExit('the wrong one')\n"


def users_modules(folder):
    for name in ("scheduler", "celery", "celeryconfig", "redis", "yaml", "queue"):
        (folder / f"{name}.py").write_text(WRONG)
    for name in ("agent", "dispatcher"):
        (folder / name).mkdir()
        (folder / name / "__init__.py").write_text(WRONG)


def test_a_run_ignores_other_projects_but_its_tests_see_their_variables(rig, redis):
    users_modules(rig.folder)
    env = {
        **{
            f"CELERY_{name}": redis.url.replace("unix", "redis+socket")
            for name in ("BROKER_URL", "BROKER_READ_URL", "BROKER_WRITE_URL", "RESULT_BACKEND")
        },
        "CELERY_CONFIG_MODULE": "celeryconfig",
        "CELERY_LOADER": "celeryconfig:Loader",
        "CELERY_WORKER_REVOKES_MAX": "many",
        "CELERY_BENCH": "1",
        "CELERY_TRACE_APP": "1",
        "DJANGO_SETTINGS_MODULE": "celeryconfig",
        "PYTHONPATH": f".:{rig.folder}",
    }
    rig.lab(["a"])
    rig.campaign(rig.test("t", f"env > {rig.path('seen')}"))
    connections = redis.client.info("stats")["total_connections_received"]
    run = rig.start(env=env)
    assert run.end()["t"]["verdict"] == "passed"
    seen = (rig.folder / "seen").read_text().splitlines()
    assert {f"{name}={value}" for name, value in env.items()} <= set(seen)
    assert redis.client.info("stats")["total_connections_received"] == connections
    log = (rig.state / "parts.log").read_text()
    assert "the wrong one" not in log
    assert "Traceback" not in log


@pytest.mark.parametrize(
    "command",
    [[TCSCHED], [f"{TCSCHED}-agent"], [sys.executable, "-m", "dispatcher"]],
    ids=["tcsched", "tcsched-agent", "module"],
)
def test_each_entry_point_passes_over_the_users_modules(tmp_path, command):
    users_modules(tmp_path)
    if "-m" in command:  # Python itself would pick that one.
        shutil.rmtree(tmp_path / "dispatcher")
    env = {**os.environ, "PYTHONPATH": "."}
    done = subprocess.run([*command, "--help"], cwd=tmp_path, env=env, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.fixture
def site(tmp_path):
    """tcsched as pip lays it out."""
    for package in (*PACKAGES, "tcsched_launcher"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("*.pyc"))
    record(tmp_path, "tcsched-1.0", [path for path in tmp_path.rglob("*") if path.is_file()])
    return tmp_path


def record(site, distribution, files):
    lines = [f"{path.relative_to(site)},sha256=x,{path.stat().st_size}\n" for path in files]
    (site / f"{distribution}.dist-info").mkdir()
    (site / f"{distribution}.dist-info/RECORD").write_text("".join(lines))


def start_from(site):
    command = [sys.executable, "-c", "from tcsched_launcher import tcsched; tcsched()", "--help"]
    return subprocess.run(command, cwd=site, capture_output=True, text=True)


@pytest.mark.parametrize("package", PACKAGES)
def test_a_distribution_that_overwrote_a_package_is_named(site, package):
    (theirs := site / package / "__init__.py").write_text(WRONG)
    record(site, "rival-2.0", [theirs])
    done = start_from(site)
    assert done.returncode == 2
    assert f"the distribution rival has overwritten tcsched's package {package}" in done.stderr
    assert "pipx" in done.stderr


def test_a_file_that_went_with_another_distribution_is_named(site):
    (site / "scheduler/__init__.py").unlink()
    done = start_from(site)
    assert done.returncode == 2
    assert "scheduler/__init__.py is missing" in done.stderr


def test_a_users_own_patch_is_no_damage(site):
    with (site / "scheduler/__init__.py").open("a") as file:
        file.write("# patched\n")
    assert start_from(site).returncode == 0


@pytest.mark.slow
def test_a_reload_while_the_service_loads_does_not_end_it(rig):
    """The hang-up comes as the first of the slow imports begins."""
    rig.lab(["a"])
    start = (
        "import os, sys, tcsched_launcher\n"
        "def hang_up(event, details):\n"
        "    if event == 'import' and details[0].startswith('dispatcher'):\n"
        "        print('hung up', flush=True), os.kill(os.getpid(), 1)\n"
        "sys.addaudithook(hang_up)\n"
        "tcsched_launcher.tcsched()"
    )
    arguments = ["serve", "--lab", "lab.json", "--listen", "127.0.0.1:0"]
    with Process(
        [sys.executable, "-c", start, *arguments], rig.folder / "log", cwd=rig.folder
    ) as service:
        service.says("hung up")
        service.says("listening on")
        assert service.stop() == 0


@pytest.mark.parametrize("name", ["tcsched", "tcsched-worker", "tcsched-scheduler"])
def test_systemd_starts_a_part_again_that_a_hang_up_ended(name):
    lines = set((DEPLOY / "systemd" / f"{name}.service").read_text().splitlines())
    assert lines & {"Restart=always", "RestartForceExitStatus=SIGHUP"}
    assert "StartLimitIntervalSec=0" in lines
