"""Lists what users can rely on, one line for each thing. Each part gets an empty folder.

It runs on the released commit too, so it imports nothing internal.
"""

import dataclasses
import inspect
import json
import re
import subprocess
import typing
from importlib.metadata import distribution
from importlib.util import find_spec
from unittest.mock import patch
from xml.etree import ElementTree

import typer
from prometheus_client.parser import text_string_to_metric_families

import scheduler
from tests.harness import processes
from tests.harness.cli import TCSCHED, tcsched
from tests.harness.service import Gate, serving, simulated
from tests.harness.sshd import openssh
from tests.harness.waiting import wait_for


def packages(_folder):
    yield from (name for name in ("agent", "dispatcher", "scheduler") if find_spec(name))
    yield from (f"script {entry.name}" for entry in distribution("tcsched").entry_points)


def python_api(_folder):
    for name in scheduler.__all__:
        yield name
        value = getattr(scheduler, name)
        yield from (f"{name} = {choice}" for choice in typing.get_args(value))
        if dataclasses.is_dataclass(value) or inspect.isfunction(value):
            for place, each in enumerate(inspect.signature(value).parameters.values()):
                yield f"{name}({each.name})"
                if each.kind is not each.KEYWORD_ONLY:
                    yield f"{name}({each.name}) is argument {place + 1}"
                if each.default is not each.empty:
                    yield f"{name}({each.name}={each.default!r})"
        if inspect.isclass(value):
            yield from (f"{name}.{member}" for member in vars(value) if member[0] != "_")
            yield from (f"{name} is a {base.__name__}" for base in value.__mro__[1:-1])


def commands(_folder):
    with patch.object(typer.Typer, "__call__", autospec=True) as called:
        distribution("tcsched").entry_points["tcsched"].load()()
    yield from _command("tcsched", typer.main.get_command(called.call_args.args[0]))
    for words in ([], ["serve"]):
        text = subprocess.check_output([f"{TCSCHED}-agent", *words, "-h"], text=True)
        for found in re.findall(r"^ {2}(?:-\w, )?(--[\w-]+)|^ {4}(\w+) ", text, re.M):
            yield " ".join(["tcsched-agent", *words, "".join(found)])


def _command(path, command):
    yield path
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        if each in arguments:
            names = [f"argument {arguments.index(each) + 1}"]
        else:
            names = [name + ("" if each.is_flag else " VALUE") for name in each.opts]
            names += each.secondary_opts
        usage, *_ = each.get_help_record(typer.Context(command)) or [""]
        choices = re.search(r"[\w-]+(\|[\w-]+)+", usage)
        facts = [f"takes {choice}" for choice in choices[0].split("|")] if choices else []
        facts += [f"or ${each.envvar}"] if each.envvar else []
        facts += ["may be repeated"] if each.multiple or each.nargs == -1 else []
        facts += [] if each.required else ["is optional"]
        yield from (f"{path} {name}" for name in names)
        yield from (f"{path} {names[0]} {fact}" for fact in facts)
    for name, inner in getattr(command, "commands", {}).items():
        yield from _command(f"{path} {name}", inner)


def file_keys(_folder):
    for kind in ("lab", "campaign"):
        schema = json.loads(tcsched("schema", kind).stdout)
        yield from _schema(kind, schema, schema)


def _schema(path, schema, root):
    """The keys and fixed values that a JSON Schema allows, however it is laid out."""
    if not isinstance(schema, dict) or path.count(".parts") > 1:  # An attempt's parts are attempts.
        return
    if "$ref" in schema:
        target = root
        for step in schema["$ref"].split("/")[1:]:
            target = target[step]
        yield from _schema(path, target, root)
    for choice in (each for word in ("anyOf", "oneOf", "allOf") for each in schema.get(word, ())):
        yield from _schema(path, choice, root)
    for name, inner in schema.get("properties", {}).items():
        yield f"{path}.{name}"
        yield from _schema(f"{path}.{name}", inner, root)
    yield from (f"{path} = {value}" for value in schema.get("enum", ()) if value is not None)
    yield from _schema(f"{path}[]", schema.get("items"), root)
    yield from _schema(f"{path}.*", schema.get("additionalProperties"), root)


def _fields(path, value):
    if isinstance(value, dict):
        for name, inner in value.items():
            yield f"{path}.{name}"
            yield from _fields(f"{path}.{name}", inner)
    elif isinstance(value, list):
        for inner in value:
            yield from _fields(f"{path}[]", inner)


def _printed(folder, command, *options):
    """The fields of the JSON that a command prints, whole or line by line."""
    done = tcsched(*command.split(), *options, cwd=folder)
    assert done.stdout, done.stderr
    for text in done.stdout.splitlines() if command.startswith("logs") else [done.stdout]:
        yield from _fields(f"{command}: ", json.loads(text))


def planning_output(folder):
    (folder / "lab.json").write_text(json.dumps(simulated("a", "b")))
    (folder / "c.json").write_text(json.dumps({"tests": [{"name": "t", "duration": 1}]}))
    inputs = ("c.json", "--lab", "lab.json")
    yield from _printed(folder, "plan --format json", *inputs)
    yield from _printed(folder, "simulate --format json --add-machines 1", *inputs)
    yield from _columns(folder, "plan --format csv", *inputs)


def _columns(folder, command, *options):
    header = tcsched(*command.split(), *options, cwd=folder).stdout.splitlines()[0]
    return (f"{command}: column {n} is {name}" for n, name in enumerate(header.split(","), 1))


def onboarding_output(folder):
    with openssh(folder / "host") as server:
        server.known_hosts.write_text("")
        (folder / "lab.json").write_text(json.dumps({"machines": {"a": server.machine()}}))
        try:
            yield from _printed(folder, "trust --json", "--yes", "--lab", "lab.json")
            yield from _printed(folder, "doctor --json", "--lab", "lab.json")
        finally:
            processes.power_off(folder)


def service(folder):
    """Routes, reports, metrics and operators' commands, with one campaign over and one running."""
    gate = Gate(folder)
    tests = [
        {"name": "env", "command": "env", "resources": ["meter"]},
        {"name": "fails", "command": "echo why; exit 1"},
        {"name": "follows", "command": "true", "after": ["fails"]},
    ]
    with serving(folder, simulated("a", resources=["meter"])) as lab:
        lab.finished(lab.submit({"name": "over", "deploy": {"command": "true"}, "tests": tests}))
        held = {"name": "held", "command": gate.command, "resources": ["meter"]}
        lab.submit({"name": "running", "tests": [held]})
        gate.reached()
        yield from _routes(lab)
        yield from _fields("report.json: ", lab.get("/campaigns/1/report.json"))
        yield from _elements("report.xml: ", lab.http.get("/campaigns/1/report.xml").text)
        log = lab.http.get(f"/campaigns/1/attempts/{lab.tests(1)['env']['attempts'][0]['id']}/log")
        names = re.findall(r"^TCSCHED_\w+", log.text, re.M)
        yield from (f"a test sees ${name}" for name in names if name != processes.MARK)
        metrics = f"{lab.url}/metrics"
        wait_for(lambda: re.search(r"solver_seconds_count [1-9]", lab.http.get(metrics).text))
        yield from _metrics(lab.http.get(metrics).text)
        for command in (
            *("reserve meter --note why", "status", "status 1", "logs 1", "logs 1 fails"),
            *("drain a", "cancel 2"),
        ):
            yield from _printed(folder, f"{command} --json", *lab.options)
        yield from _printed(folder, "history --json", "--state", lab.state)
        yield from _columns(folder, "history export", "--state", lab.state)


def _routes(lab):
    api = lab.get("/openapi.json")
    for path, methods in api["paths"].items():
        for method, operation in methods.items():
            # What a path's parameter is called makes no difference to a client.
            yield (route := f"{method.upper()} {re.sub(r'{.*?}', '*', path)}")
            for each in operation.get("parameters", ()):
                if each["in"] != "path":
                    yield f"{route} {each['in']} {each['name']}"
            bodies = {"takes": operation.get("requestBody", {}), **operation["responses"]}
            for what, body in bodies.items():
                for kind, content in body.get("content", {}).items():
                    yield f"{route} {what} {kind}"
                    yield from _schema(f"{route} {what} ", content.get("schema"), api)
    for method, path in (("GET", "/"), ("HEAD", "/healthz")):
        yield f"{method} {path} {lab.http.request(method, lab.url + path).status_code}"


def _elements(path, element):
    element = ElementTree.fromstring(element) if isinstance(element, str) else element
    yield (path := f"{path}/{element.tag}")
    yield from (f"{path}@{name}" for name in element.attrib)
    for child in element:
        yield from _elements(path, child)


def _metrics(text):
    for family in text_string_to_metric_families(text):
        if family.name.startswith("tcsched_"):
            yield f"{family.type} {family.name}"
            for sample in family.samples:
                yield from (f"{family.type} {family.name} by {name}" for name in sample.labels)


PARTS = (packages, python_api, commands, file_keys, planning_output, onboarding_output, service)
