"""`tcsched worker` and `tcsched scheduler`: a standing lab's parts, on hosts of their own."""

from typing import Annotated

import typer

Redis = Annotated[
    str,
    typer.Option(
        "--redis",
        metavar="URL",
        envvar="TCSCHED_REDIS",
        help="The service's Redis. Give a URL with a password in TCSCHED_REDIS instead.",
    ),
]


def worker(
    redis: Redis,
    networks: Annotated[
        list[str] | None,
        typer.Option(
            "--network",
            metavar="NAME",
            help="Serve the machines with this `network` in the lab file; repeat it for more. "
            "Without it: those that name none.",
        ),
    ] = None,
) -> None:
    """Carry a service's tests to its machines over SSH.

    It needs the SSH keys and known_hosts that the lab file names, and no other file.

    \b
    Example:
      tcsched worker --redis redis://lab.example --network default --network paint-shop
    """
    from dispatcher.model.lab import DEFAULT_NETWORK
    from dispatcher.runtime.queues import network_queue

    _serve("worker", redis, [network_queue(name) for name in networks or [DEFAULT_NETWORK]])


def scheduler(redis: Redis) -> None:
    """Solve a service's plans with CP-SAT.

    \b
    Example:
      tcsched scheduler --redis redis://lab.example
    """
    from dispatcher.runtime.queues import PLAN_QUEUE

    _serve("scheduler", redis, [PLAN_QUEUE])


def _serve(role: str, redis_url: str, queues: list[str]) -> None:
    import sys

    from dispatcher.redis_store import keys
    from dispatcher.runtime.celery_process import run_celery_process

    keys.reach(redis_url).close()
    print(f"{role} ready on {keys.shown(redis_url)}: {', '.join(queues)}", file=sys.stderr)
    run_celery_process(role, redis_url, queues)
