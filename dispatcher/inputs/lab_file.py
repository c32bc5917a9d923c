"""Makes a Lab from the tree of a lab file."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from dispatcher.inputs import schemas
from dispatcher.inputs.accents import Spellings, with_one_spelling_of_tags
from dispatcher.inputs.faults import Faults
from dispatcher.inputs.limits import MAX_MACHINES, MAX_RESOURCES, MAX_UNITS
from dispatcher.inputs.sections import as_fields, given, read_section, without_extensions
from dispatcher.inputs.tree import Fields, Items, Node, Scalar, line_of
from dispatcher.inputs.unexpanded import Variable, warn_unexpanded
from dispatcher.inputs.value_types import BadValueError, read_name
from dispatcher.model.lab import Lab, Machine, Notify, Resource, Settings, SshTarget, Unit
from dispatcher.model.spelling import Names
from dispatcher.model.text import counted, quoted

_PATH_KEYS = ("identity_file", "known_hosts", "config")


def read_lab(root: Node, folder: Path, faults: Faults, *, runnable: bool) -> Lab:
    """The valid part of the lab. Unless `runnable`, a machine needs neither ssh nor simulated."""
    if not isinstance(root, Fields):
        faults.stop(root.line, 'a lab file is a mapping with the key "machines"')
    if "tests" in root.values and "machines" not in root.values:
        faults.stop(line_of(root, "tests"), "this is a campaign file, where a lab file is needed")
    top = read_section(without_extensions(root), schemas.LAB, "the lab", faults)
    ssh = read_section(top.get("ssh"), schemas.SSH, "ssh", faults)
    settings = Settings(**read_section(top.get("settings"), schemas.SETTINGS, "settings", faults))
    machines = {}
    variables: list[Variable] = []
    for name, line, node in _by_name(top.get("machines"), "machine", MAX_MACHINES, faults):
        machines[name] = _machine(name, line, node, ssh, folder, faults, runnable=runnable)
        variables += _variables(machines[name].env, node, f"machine {quoted(name)}")
    resources, machine_names = {}, Spellings(machines)
    for name, line, node in _by_name(top.get("resources"), "resource", MAX_RESOURCES, faults):
        subject = f"resource {quoted(name)}"
        resources[name] = _resource(name, node, machine_names, variables, faults)
        if name in machines:
            faults.add(line, f"{subject} has the name of a machine; rename one of them")
    if not machines:
        faults.stop(line_of(root, "machines"), "the lab has no machines; it needs at least one")
    warn_unexpanded(variables, faults)
    return Lab(
        with_one_spelling_of_tags(machines), resources, settings, _notify(top.get("notify"), faults)
    )


def _notify(node: Node | None, faults: Faults) -> Notify | None:
    if node is None:
        return None
    source = as_fields(node, "notify", faults)
    if source is node and bool(given(source, "url")) == bool(given(source, "url_env")):
        faults.add(node.line, "notify needs either url or url_env")
    return Notify(**read_section(source, schemas.NOTIFY, "notify", faults))


def _variables(env: Mapping[str, str], node: Node, subject: str) -> Iterator[Variable]:
    if isinstance(node, Fields):
        for name, value in env.items():
            yield Variable(line_of(node, "env", name), subject, name, value)


def _by_name(
    node: Node | None, noun: str, limit: int, faults: Faults
) -> Iterator[tuple[str, int, Node]]:
    """The name, line and value of each entry of a mapping, or of a list of bare names."""
    if isinstance(node, Items):
        node = _from_list(node, noun, faults)
    entries = as_fields(node, f"{noun}s", faults)
    if (count := len(entries.values)) > limit:
        faults.stop(entries.line, f"{count:,} {noun}s are over the limit of {limit:,}")
    for key, value in entries.pairs():
        try:
            yield read_name(key), key.line, value
        except BadValueError as error:
            faults.add(key.line, f"the name of a {noun} {error}")


def _from_list(node: Items, noun: str, faults: Faults) -> Fields:
    entries = Fields(node.line)
    for item in node.items:
        if not isinstance(item, Scalar):
            faults.stop(item.line, f'{noun}s are a mapping by name; write "NAME:" with no dash')
        if item.text in entries.values:
            faults.add(item.line, f"{noun} {quoted(item.text)} is repeated")
        entries.put(item.text, item.line, Fields(item.line))
    return entries


def _machine(
    name: str,
    line: int,
    node: Node,
    shared_ssh: dict[str, Any],
    folder: Path,
    faults: Faults,
    *,
    runnable: bool,
) -> Machine:
    subject = f"machine {quoted(name)}"
    values = read_section(node, schemas.MACHINE, subject, faults)
    simulated, ssh = values.pop("simulated", False), values.pop("ssh", None)
    if simulated and ssh:
        faults.add(line, f"{subject} has both ssh and simulated; keep one")
    if runnable and not simulated and not ssh:
        faults.add(line, f'{subject} needs "ssh: user@host" or "simulated: true"')
    target = _ssh_target(ssh, shared_ssh, folder, f"{subject}: ssh", faults) if ssh else None
    return Machine(name, target, **values)


def _resource(
    name: str, node: Node, machines: Spellings, variables: list[Variable], faults: Faults
) -> Resource:
    """Its units' variables are added to `variables`."""
    subject = f"resource {quoted(name)}"
    source = as_fields(node, subject, faults)
    values = read_section(source, schemas.RESOURCE, subject, faults)
    if "units" in values:
        units = values["units"] = _units(values["units"], subject, variables, faults)
        if units and values.get("capacity", len(units)) != len(units):
            faults.add(
                line_of(source, "capacity"),
                f"{subject} has a capacity of {values['capacity']} but "
                f"{counted(len(units), 'unit')}; leave capacity out",
            )
    values["machines"] = machines.all_of(values.get("machines", ()))
    for machine in values["machines"]:
        if machine not in machines.declared:
            hint = Names(machines.declared).hint(machine, "the lab has")
            faults.add(
                line_of(source, "machines", machine),
                f"{subject} is wired to unknown machine {quoted(machine)}; {hint}",
            )
    return Resource(name, **values)


def _units(node: Node, resource: str, variables: list[Variable], faults: Faults) -> dict[str, Unit]:
    if isinstance(node, Scalar):
        faults.add(
            node.line,
            f"{resource}: units are names, like [left, right]; for a number of them, use capacity",
        )
        return {}
    units = {}
    for name, line, keys in _by_name(node, "unit", MAX_UNITS, faults):
        subject = f"{resource}: unit {quoted(name)}"
        if "," in name or "/" in name:
            faults.add(line, f"{subject} has a comma or slash, which separate units; rename it")
        units[name] = Unit(**read_section(keys, schemas.UNIT, subject, faults))
        variables += _variables(units[name].env, keys, subject)
    if not units:
        faults.add(node.line, f"{resource} has no units; name at least one, or leave units out")
    return units


def _ssh_target(
    node: Node, shared: dict[str, Any], folder: Path, subject: str, faults: Faults
) -> SshTarget:
    if not isinstance(node, Fields):
        node = Fields.on_line(node.line, {"address": node})
    if not given(node, "address"):
        faults.add(node.line, f"{subject} needs an address")
    # A key that the machine leaves empty turns the lab's value off.
    values = {key: value for key, value in shared.items() if key not in node.values}
    values |= read_section(node, schemas.MACHINE_SSH, subject, faults)
    for key in _PATH_KEYS:
        if key in values and not values[key].startswith("~"):
            values[key] = os.path.abspath(folder / values[key])
    return SshTarget(values.pop("address", ""), **values)
