"""A real Prometheus scrapes a running campaign, and answers the dashboard's queries."""

import json
import math
import re
import subprocess

import httpx
import pytest
from ruamel.yaml import YAML

from tests.harness.service import DEPLOY, Gate, Process, free_port
from tests.harness.sshd import program
from tests.harness.waiting import wait_for

pytestmark = pytest.mark.needs("prometheus")


def prometheus(service, folder, port):
    """With the shipped configuration, but for the target and the pace."""
    config = YAML(typ="safe").load(DEPLOY / "prometheus" / "prometheus.yml")
    config["global"]["scrape_interval"] = "1s"
    config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
    config["scrape_configs"][0]["static_configs"][0]["targets"] = [service.url.partition("//")[2]]
    (folder / "prometheus.yml").write_text(json.dumps(config))
    options = [f"--config.file={folder}/prometheus.yml", f"--storage.tsdb.path={folder}/data"]
    command = [program("prometheus"), *options, f"--web.listen-address=127.0.0.1:{port}"]
    return Process(command, folder / "prometheus.log")


def dashboard_queries():
    panels = json.loads((DEPLOY / "grafana/dashboards/tcsched.json").read_text())["panels"]
    targets = [target for panel in panels for target in panel.get("targets", [])]
    # Some panels hide the series in which nothing has happened, as in most of this lab's.
    return [target["expr"].replace("$__range", "3h").removesuffix(" > 0") for target in targets]


@pytest.mark.slow
def test_every_query_of_the_dashboard_returns_data(service, tmp_path):
    gate, port = Gate(tmp_path), free_port()
    api = httpx.Client(base_url=f"http://127.0.0.1:{port}/api/v1", trust_env=False, verify=False)

    def values(query):
        found = api.get("/query", params={"query": query}).raise_for_status().json()
        numbers = [float(each["value"][1]) for each in found["data"]["result"]]
        return [number for number in numbers if not math.isnan(number)]

    with prometheus(service, tmp_path, port) as server, api:
        server.says("Server is ready")
        # A rate needs a scrape from before the campaign.
        wait_for(lambda: values("up == 1"), "the first scrape")
        quick = [
            {"name": f"n{n}", "command": f"exit {n % 2}", "resources": ["meter"]} for n in range(3)
        ]
        last = {"name": "unique-test-name", "command": gate.command, "resources": ["meter"]}
        name = 'a "quoted"\\name'
        service.finished(service.submit({"name": "earlier", "tests": quick}))
        campaign = service.submit(
            {"name": name, "tests": [*quick, {**last, "after": ["n0", "n2"]}]}
        )
        gate.reached()
        for query in dashboard_queries():
            wait_for(lambda query=query: values(query), query)
        mine = f'campaign={json.dumps(name)}, id="{campaign}"'
        wait_for(lambda: values(f'tcsched_campaign_tests{{{mine}, state="passed"}}') == [2])
        wait_for(lambda: values('tcsched_resource_in_use{resource="meter"}') == [1])
        for metric in set(
            re.findall(r"tcsched_\w+", (DEPLOY / "prometheus/alerts.yml").read_text())
        ):
            assert values(metric), metric

    text = service.http.get(f"{service.url}/metrics").text
    assert "unique-test-name" not in text
    assert all(line.startswith(("# ", "tcsched_")) for line in text.splitlines())
    lint = subprocess.run(
        ["promtool", "check", "metrics"], input=text, text=True, capture_output=True
    )
    assert (lint.returncode, lint.stderr) == (0, "")
