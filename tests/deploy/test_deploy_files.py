"""The files in deploy/, checked by the programs that read them."""

import json
import os
import runpy
import shutil
import subprocess
import tomllib

import pytest
import redis
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from ruamel.yaml import YAML

from tests.harness.cli import TCSCHED
from tests.harness.service import DEPLOY, Process, free_port
from tests.harness.sshd import program

SETTINGS = {"REDIS_PASSWORD": "s3cret", "GRAFANA_PASSWORD": "other", "LAB_FOLDER": "/etc/tcsched"}
UNITS = ["tcsched.service", "tcsched-worker.service", "tcsched-scheduler.service"]


def run(*command, env=None):
    return subprocess.run(command, capture_output=True, text=True, env=env)


def compose(tmp_path, settings):
    """An empty env file keeps a developer's own deploy/.env out of the test."""
    standalone = shutil.which("docker-compose")
    command = [standalone] if standalone else [program("docker"), "compose"]
    (tmp_path / "env").touch()
    arguments = ["--env-file", tmp_path / "env", "-f", DEPLOY / "compose.yaml", "config"]
    return run(*command, *arguments, env={"PATH": os.environ["PATH"], **settings})


@pytest.mark.needs("systemd")
@pytest.mark.parametrize("name", UNITS)
def test_a_unit_is_valid_and_hardened(tmp_path, name):
    unit = tmp_path / name
    text = (DEPLOY / "systemd" / name).read_text()
    unit.write_text(text.replace("/opt/tcsched/bin/tcsched", TCSCHED))
    verified = run(program("systemd-analyze"), "verify", unit)
    assert verified.returncode == 0, verified.stderr
    assert name not in verified.stderr
    exposure = run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)
    assert exposure.returncode == 0, exposure.stdout


@pytest.mark.needs("prometheus")
def test_promtool_passes_the_configuration_and_the_rules_tests():
    folder = DEPLOY / "prometheus"
    for command in (("check", "config", "prometheus.yml"), ("test", "rules", "alerts.test.yml")):
        done = run(program("promtool"), *command[:2], folder / command[2])
        assert done.returncode == 0, done.stdout + done.stderr


def test_every_alert_has_a_case_in_which_it_fires():
    rules = YAML().load(DEPLOY / "prometheus" / "alerts.yml")["groups"][0]["rules"]
    tests = YAML().load(DEPLOY / "prometheus" / "alerts.test.yml")["tests"]
    cases = [case for test in tests for case in test["alert_rule_test"] if case["exp_alerts"]]
    assert {rule["alert"] for rule in rules} == {case["alertname"] for case in cases}


# The classic form of a dashboard is kept for the Grafana releases that labs already have.
@pytest.mark.filterwarnings("ignore:Prefer using dashboardv2")
def test_the_committed_dashboard_is_what_the_generator_writes():
    generator = runpy.run_path(DEPLOY / "grafana" / "generate.py")
    assert generator["TARGET"].read_text() == generator["render"](), "run grafana/generate.py"


def test_every_panel_uses_the_provisioned_data_source():
    provisioned = YAML().load(DEPLOY / "grafana/provisioning/datasources/prometheus.yml")
    panels = json.loads((DEPLOY / "grafana/dashboards/tcsched.json").read_text())["panels"]
    used = {panel["datasource"]["uid"] for panel in panels if panel["type"] != "row"}
    assert used == {provisioned["datasources"][0]["uid"]}


@pytest.mark.needs("docker-compose")
def test_the_compose_file_is_valid_and_keeps_passwords_out_of_arguments(tmp_path):
    done = compose(tmp_path, SETTINGS)
    assert done.returncode == 0, done.stderr
    services = YAML().load(done.stdout)["services"]
    assert set(services) == {"tcsched", "worker", "scheduler", "redis", "prometheus", "grafana"}
    assert not any("s3cret" in str(service.get("command")) for service in services.values())


@pytest.mark.needs("docker-compose")
@pytest.mark.parametrize("name", ["REDIS_PASSWORD", "GRAFANA_PASSWORD"])
def test_the_compose_file_has_no_default_password(tmp_path, name):
    done = compose(tmp_path, {**SETTINGS, name: ""})
    assert done.returncode != 0
    assert "set it" in done.stderr


@pytest.mark.needs("redis-server")
def test_the_compose_files_redis_has_a_password_and_the_shipped_settings(tmp_path):
    port = free_port()
    shell, flag, script = YAML().load(DEPLOY / "compose.yaml")["services"]["redis"]["command"]
    script = script.replace("$$", "$").replace("bind 0.0.0.0", f"port {port}")
    script = script.replace("/etc/redis/tcsched.conf", str(DEPLOY / "redis" / "redis.conf"))
    with Process([shell, flag, script], tmp_path / "log", SETTINGS, cwd=tmp_path) as server:
        server.says("Ready to accept connections")
        with pytest.raises(redis.AuthenticationError):
            redis.Redis.from_url(f"redis://127.0.0.1:{port}").ping()
        client = redis.Redis.from_url(f"redis://:s3cret@127.0.0.1:{port}", decode_responses=True)
        settings = client.config_get("appendonly", "maxmemory-policy")
    assert settings == {"appendonly": "yes", "maxmemory-policy": "noeviction"}


def test_the_constraints_pin_every_dependency_to_a_version_that_it_allows():
    lines = (DEPLOY / "constraints.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    project = tomllib.loads((DEPLOY.parent / "pyproject.toml").read_text())["project"]
    for requirement in map(Requirement, project["dependencies"]):
        assert pins[canonicalize_name(requirement.name)] in requirement.specifier
