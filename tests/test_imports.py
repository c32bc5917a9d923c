"""Imports run one way."""

import ast
import graphlib
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
AGENT_WIRE = {"agent.protocol", "agent.rendezvous", "agent.sources"}
"""All that the dispatcher may know of the agent: its messages, its file names and its files."""


def imports(package):
    """Each (importing module, imported name) of a package."""
    for path in (ROOT / package.replace(".", "/")).rglob("*.py"):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{module} has a relative import"
                yield from ((module, f"{node.module}.{alias.name}") for alias in node.names)


def head(name, parts=1):
    return ".".join(name.split(".")[:parts])


def test_the_agent_needs_only_the_standard_library():
    used = {head(name) for _, name in imports("agent")}
    assert used - sys.stdlib_module_names == {"agent"}


def test_the_scheduler_knows_neither_of_the_others():
    assert {head(name) for _, name in imports("scheduler")}.isdisjoint({"agent", "dispatcher"})


def test_the_dispatcher_knows_only_the_agents_wire():
    used = {head(name, 2) for _, name in imports("dispatcher") if head(name) == "agent"}
    assert used == AGENT_WIRE


def test_the_dispatchers_packages_form_no_cycle():
    graph = graphlib.TopologicalSorter()
    for module, name in imports("dispatcher"):
        if head(name) == "dispatcher" and head(name, 2) != head(module, 2):
            graph.add(head(module, 2), head(name, 2))
    assert next(graph.static_order()) == "dispatcher.model"


def test_decisions_reach_no_clock_network_or_process():
    edges = {"time", "redis", "celery", "paramiko", "subprocess", "socket", "threading", "sqlite3"}
    for package in ("dispatcher.coordinator", "dispatcher.policy"):
        assert {head(name) for _, name in imports(package)}.isdisjoint(edges)
