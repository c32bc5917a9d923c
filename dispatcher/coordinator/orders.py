"""Turns an attempt into the order that a worker and an agent need."""

import re
from collections.abc import Mapping
from typing import Any

from agent.protocol import Job
from dispatcher.coordinator.attempt import OpenAttempt
from dispatcher.coordinator.campaign_state import CampaignState
from dispatcher.coordinator.state import State
from dispatcher.model.campaign import Deploy
from dispatcher.model.lab import Command, Machine
from dispatcher.model.messages import AttemptOrder
from dispatcher.model.records import Attempt

_DEFAULT_TIMEOUT = 3600
_DEFAULT_TIMEOUT_IN_ESTIMATES = 5
_SECRET_NAME = re.compile(
    r"TOKEN|SECRET|PASSW|PASSPHRASE|CREDENTIAL|(API|ACCESS|PRIVATE)_?KEY", re.I
)
_SHORTEST_GUESSED_SECRET = 6
"""A value such as `1` or `true` is a switch, and masking it would riddle the log."""


def order_for(state: State, opened: OpenAttempt) -> AttemptOrder:
    """The same job every time, with what has arrived so far."""
    attempt = opened.data
    campaign = state.campaign_of(attempt)
    # With its campaign finished, an attempt is only ever stopped, so its command does not matter.
    deploy = campaign.definition.deploy if campaign and attempt.kind == "deploy" else None
    return AttemptOrder(
        attempt=attempt.id,
        token=attempt.token,
        machine=_present(state, attempt.machine),
        job=_job(attempt, campaign)._asdict(),
        lease=attempt.settings.lease,
        started=attempt.started_at is not None,
        received={} if opened.awaits_first_order else state.ports.outputs.sizes(attempt),
        upload=attempt.campaign if deploy and deploy.upload else None,
        acks=state.machines[attempt.machine.name].take_acks(),
    )


def _present(state: State, machine: Machine) -> Machine:
    """The lab's latest way in, such as a new key, provided it leads to the same agent."""

    def agent_of(each: Machine) -> tuple[str | None, str]:
        return each.ssh.address if each.ssh else None, each.agent_dir

    present = state.lab.machines.get(machine.name, machine)
    return present if agent_of(present) == agent_of(machine) else machine


def _job(attempt: Attempt, campaign: CampaignState | None) -> Job:
    machine, settings = attempt.machine, attempt.settings
    secrets = campaign.spec.submission.secrets if campaign else {}
    env: Mapping[str, str] = {}
    particulars: dict[str, Any] = {"timeout": settings.hook_timeout}
    if attempt.kind == "test" and campaign and attempt.test is not None:
        test = campaign.tests[attempt.test]
        command: Command | None = test.command
        env = test.env
        generous = _DEFAULT_TIMEOUT_IN_ESTIMATES * campaign.spec.estimates[test.name]
        particulars = {
            "timeout": test.timeout or max(_DEFAULT_TIMEOUT, generous),
            "cwd": test.cwd,
            "skip_output": test.skip_output,
            "artifacts": list(test.artifacts),
            "health": argv(machine.health),
        }
    elif attempt.kind == "deploy" and campaign:
        deploy = campaign.definition.deploy or Deploy()
        command, particulars = deploy.command, {"timeout": deploy.timeout}
    else:
        command = {"health": machine.health, "cleanup": machine.cleanup}.get(attempt.kind)
    guessed = [
        value
        for name, value in env.items()
        if _SECRET_NAME.search(name) and len(value) >= _SHORTEST_GUESSED_SECRET
    ]
    return Job(
        attempt=attempt.id,
        machine=machine.name,
        kind=attempt.kind,
        command=argv(command),
        env={
            **secrets,
            **env,
            **environment(attempt),
            "TCSCHED_CAMPAIGN": campaign.name if campaign else "",
        },
        grace=settings.grace,
        hook_timeout=settings.hook_timeout,
        leased=attempt.kind == "test" and bool(attempt.resources),
        workdir=machine.workdir,
        cleanup=argv(machine.cleanup) if attempt.kind == "test" else None,
        secrets=[*secrets.values(), *guessed],
        build=campaign.spec.build if campaign else None,
        survivors=list(attempt.survivors),
        **particulars,
    )


def environment(attempt: Attempt) -> dict[str, str]:
    """What every command of an attempt is told about it."""
    return {
        "TCSCHED_TEST": attempt.test or "",
        "TCSCHED_MACHINE": attempt.machine.name,
        "TCSCHED_ATTEMPT": attempt.id,
        "TCSCHED_TRY": str(attempt.number),
        "TCSCHED_RESOURCES": ",".join(attempt.resources),
    }


def argv(command: Command | None) -> list[str] | None:
    """A string runs in sh; a list runs as it is."""
    if not command:
        return None
    return ["sh", "-c", command] if isinstance(command, str) else list(command)
