"""A generated suite with peers as a lab file and a campaign file. Its names need no quoting."""

from scheduler.generator import Tags
from scheduler.problem import Problem


def render_lab(problem: Problem, tags: Tags) -> str:
    """The machines are simulated, so the campaign can be run as well as planned."""
    lines = ["machines:"]
    for machine in problem.machines:
        own = ", ".join(tag for tag, names in tags.items() if machine.name in names)
        lines.append(f"  {machine.name}: {{simulated: true, tags: [{own}]}}")
    lines.append("resources:")
    lines += [f"  {each.name}: {{capacity: {each.capacity}}}" for each in problem.resources]
    return "\n".join(lines) + "\n"


def render_campaign(problem: Problem, tags: Tags, name: str) -> str:
    """Each test sleeps for its duration."""
    tag_of = {names: tag for tag, names in tags.items()}
    lines = [f"name: {name}", "tests:"]
    for test in problem.tests:
        lines += [
            f"  - name: {test.name}",
            f"    command: sleep {test.duration}",
            f"    duration: {test.duration}s",
        ]
        if test.machines:
            lines.append(f"    requires: [{tag_of[test.machines]}]")
        if test.resources:
            lines.append(f"    resources: [{', '.join(test.resources)}]")
        if test.peers:
            lines.append("    peers:")
        for role_name, role in test.peers.items():
            requires = f"requires: [{tag_of[role.machines]}], " if role.machines else ""
            lines.append(f"      {role_name}: {{{requires}count: {role.count}}}")
    return "\n".join(lines) + "\n"
