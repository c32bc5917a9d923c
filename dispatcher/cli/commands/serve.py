"""`tcsched serve`: the standing lab service."""

from pathlib import Path
from typing import Annotated

import typer

from dispatcher.api.address import DEFAULT_LISTEN
from dispatcher.cli.options import StateFolder
from dispatcher.model.places import DEFAULT_STATE


def serve(
    lab: Annotated[Path, typer.Option("--lab", metavar="LAB", help="The lab file.")],
    state: StateFolder = DEFAULT_STATE,
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", envvar="TCSCHED_LISTEN", help="Where to listen.")
    ] = DEFAULT_LISTEN,
    redis: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            envvar="TCSCHED_REDIS",
            help="Use this Redis, with `tcsched worker` and `tcsched scheduler` started apart. "
            "Give a URL with a password in TCSCHED_REDIS instead.",
        ),
    ] = None,
    with_workers: Annotated[
        bool,
        typer.Option("--with-workers", help="With --redis, also run a worker and a scheduler."),
    ] = False,
    tls_cert: Annotated[
        Path | None,
        typer.Option(metavar="FILE", envvar="TCSCHED_TLS_CERT", help="Serve HTTPS (PEM)."),
    ] = None,
    tls_key: Annotated[
        Path | None,
        typer.Option(metavar="FILE", envvar="TCSCHED_TLS_KEY", help="The certificate's key."),
    ] = None,
) -> None:
    """Run the lab as a service, with an API, a live page and metrics.

    The first start writes the tokens to the state folder. A changed lab file is reloaded. SIGTERM
    stops the service, and unfinished campaigns go on at its next start.

    \b
    Examples:
      tcsched serve --lab lab.yaml
      tcsched serve --lab lab.yaml --listen 0.0.0.0:8470 --tls-cert lab.pem --tls-key lab.key
    """
    from dispatcher.api import service
    from dispatcher.api.listener import Tls
    from dispatcher.model.errors import UserError

    if tls_key and not tls_cert:
        raise UserError("--tls-key needs --tls-cert")
    tls = Tls(tls_cert, tls_key) if tls_cert else None
    service.serve(service.Options(lab, state, listen, redis, with_workers, tls))
