"""Turns an attempt into the order that a worker and an agent need."""

import re
from collections.abc import Mapping
from typing import Any

from agent.protocol import Job
from dispatcher.coordinator import services
from dispatcher.coordinator.attempt import OpenAttempt
from dispatcher.coordinator.campaign_state import CampaignState
from dispatcher.coordinator.state import State
from dispatcher.model.campaign import MAIN_ROLE, Deploy, Role, Test
from dispatcher.model.errors import NotFoundError
from dispatcher.model.lab import Machine, Resource, argv, unit_key
from dispatcher.model.messages import LOG, AttemptOrder
from dispatcher.model.records import Attempt
from dispatcher.model.variables import peer_variables, unit_variables

_SECRET_NAME = re.compile(
    r"TOKEN|SECRET|PASSW|PASSPHRASE|CREDENTIAL|(API|ACCESS|PRIVATE)_?KEY", re.I
)
_SHORTEST_GUESSED_SECRET = 6
"""A value such as `1` or `true` is a switch, and masking it would riddle the log."""


def order_for(state: State, attempt: OpenAttempt) -> AttemptOrder:
    """The same job every time, with what has arrived so far."""
    data, name = attempt.data, attempt.data.machine.name
    campaign = state.campaign_of(data)
    deploy = campaign.definition.deploy if campaign else None
    uploads = data.kind == "deploy" and deploy and deploy.upload and not data.is_between_restarts
    received = {} if attempt.awaits_first_order else state.ports.outputs.sizes(data)
    if LOG in received:
        received[LOG] = max(0, received[LOG] - data.log_offset)
    served = campaign and deploy and deploy.service and data.kind in ("test", "peer")
    return AttemptOrder(
        attempt=data.id,
        token=data.token,
        machine=_present(state, data.machine),
        job=_job(data, campaign or _campaign_to_clean_for(state, data), state.now)._asdict(),
        lease=data.settings.lease,
        started=data.job_started,
        received=received,
        upload=data.campaign if uploads else None,
        acks=state.machines[name].take_acks(),
        service=services.latest(state, campaign, name) if campaign and served else None,
        accept_new_key=state.accepts_new_key(data.machine),
    )


def environment(attempt: Attempt) -> dict[str, str]:
    """What every command of an attempt is told about it."""
    return {
        "TCSCHED_TEST": attempt.test or "",
        "TCSCHED_MACHINE": attempt.machine.name,
        "TCSCHED_ATTEMPT": attempt.main_id if attempt.is_part else attempt.id,
        "TCSCHED_TRY": str(attempt.number),
        "TCSCHED_RESOURCES": ",".join(attempt.resources),
        "TCSCHED_REBOOTS": str(len(attempt.restarts)),
        "TCSCHED_ROLE": attempt.role or MAIN_ROLE,
    }


def secrets_in(*environments: Mapping[str, str]) -> list[str]:
    """The values of the variables whose names suggest that they are secret."""
    return [
        value
        for env in environments
        for name, value in env.items()
        if _SECRET_NAME.search(name) and len(value) >= _SHORTEST_GUESSED_SECRET
    ]


def _present(state: State, machine: Machine) -> Machine:
    """The lab's latest way in, such as a new key, provided it leads to the same agent."""

    def agent_of(each: Machine) -> tuple[str | None, str]:
        return each.ssh.address if each.ssh else None, each.agent_dir

    present = state.lab.machines.get(machine.name, machine)
    return present if agent_of(present) == agent_of(machine) else machine


def _campaign_to_clean_for(state: State, attempt: Attempt) -> CampaignState | None:
    """A repeated cleanup sees what the first one saw, also once its campaign has finished.

    Any other attempt of a finished campaign is only ever stopped, so its command does not matter.
    """
    try:
        return state.find_campaign(attempt.cleans_for) if attempt.cleans_for else None
    except (NotFoundError, LookupError, ValueError):  # Its record is damaged.
        return None


def _job(attempt: Attempt, campaign: CampaignState | None, now: float) -> Job:
    machine, settings = attempt.machine, attempt.settings
    secrets = campaign.spec.submission.secrets if campaign else {}
    test = campaign.tests.get(attempt.test or "") if campaign else None
    deploy = (campaign and campaign.definition.deploy) or Deploy()
    particulars: dict[str, Any]
    match attempt.kind:
        case "test":
            particulars = _of_test(attempt, test or Test(""), now)
        case "deploy":
            particulars = {"command": None if attempt.restarts else deploy.command}
        case "service":
            particulars = {"command": deploy.service, "ready": argv(deploy.ready, machine.shell)}
        case "health":
            particulars = {"command": machine.health}
        case "cleanup":
            particulars = {"command": machine.cleanup}
        case "peer":
            particulars = _of_peer(attempt, (test and test.peers.get(attempt.role or "")) or Role())
        case "unit cleanup" | "unit health":
            particulars = {"command": None}
    parts = campaign.parts_of(attempt) if campaign and attempt.role else []
    owner = parts[0] if attempt.kind == "peer" and parts else attempt
    of_units = unit_variables(
        {
            name: (owner.definitions.get(name, Resource(name)), units)
            for name, units in owner.units.items()
        }
    )
    of_peers = _peer_variables(attempt, parts)
    test_env = dict(test.env) if test else {}
    return Job(
        attempt=attempt.job_id,
        machine=attempt.first_name or machine.name,
        kind=attempt.kind.removeprefix("unit "),
        command=argv(particulars.pop("command"), machine.shell),
        env={
            **machine.env,
            **of_units,
            **of_peers,
            **secrets,
            **environment(attempt),
            "TCSCHED_RESOURCES": ",".join(owner.resources),
            "TCSCHED_CAMPAIGN": campaign.name if campaign else "",
        },
        test_env=test_env,
        timeout=particulars.pop("timeout", attempt.timeout or settings.hook_timeout),
        grace=settings.grace,
        hook_timeout=settings.hook_timeout,
        ready_timeout=settings.boot_timeout,
        leased=attempt.leased,
        workdir=machine.workdir,
        secrets=[
            *secrets.values(),
            *secrets_in(
                test_env,
                machine.env,
                *(part.machine.env for part in parts),
                *(hook["env"] for hook in _unit_hooks(owner)),
            ),
        ],
        build=campaign.spec.build if campaign else None,
        survivors=list(attempt.survivors),
        boot=attempt.boots[-1] if attempt.boots else None,
        reboot_wait=settings.boot_timeout if attempt.restarts_left else None,
        resumed=bool(attempt.restarts),
        unit_hooks=_unit_hooks(attempt),
        **particulars,
    )


def _of_test(attempt: Attempt, test: Test, now: float) -> dict[str, Any]:
    machine = attempt.machine
    spent = now - attempt.started_at if attempt.restarts and attempt.started_at else 0
    return {
        "command": test.command,
        "timeout": max(0, attempt.timeout - spent),
        "cwd": test.cwd,
        "skip_output": test.skip_output,
        "skip_exit": list(test.skip_exit),
        "tty": test.tty,
        "artifacts": list(test.artifacts),
        "health": argv(machine.health, machine.shell),
        "cleanup": argv(machine.cleanup, machine.shell),
    }


def _of_peer(attempt: Attempt, role: Role) -> dict[str, Any]:
    machine = attempt.machine
    return {
        "command": role.command,
        "ready": argv(role.ready, machine.shell),
        "artifacts": list(role.artifacts),
        "health": argv(machine.health, machine.shell),
        "cleanup": argv(machine.cleanup, machine.shell),
    }


def _peer_variables(attempt: Attempt, parts: list[Attempt]) -> dict[str, str]:
    """A peer also sees the test's own machine, as the role `main`."""
    roles: dict[str, list[Machine]] = {}
    for part in parts[attempt.role == MAIN_ROLE :]:
        roles.setdefault(part.role or "", []).append(part.machine)
    return peer_variables(roles)


def _unit_hooks(attempt: Attempt) -> list[dict[str, Any]]:
    """Each hook sees its own unit alone."""
    shell = attempt.machine.shell
    return [
        {
            "unit": unit_key(name, unit),
            "env": unit_variables({name: (resource, [unit])}),
            "cleanup": argv(resource.cleanup, shell),
            "health": argv(resource.health, shell),
        }
        for name, resource in attempt.definitions.items()
        for unit in attempt.units.get(name, ())
    ]
