"""Where the service listens, and where commands look for it."""

from dispatcher.model.errors import UserError

API = "/api/v1"
DEFAULT_LISTEN = "127.0.0.1:8470"
DEFAULT_SERVER = f"http://{DEFAULT_LISTEN}"


def parse_listen(text: str) -> tuple[str, int]:
    """The host and port of `HOST:PORT` or `[IPV6]:PORT`."""
    host, _, port = text.rpartition(":")
    host = host.removeprefix("[").removesuffix("]")
    if not (host and port.isascii() and port.isdigit() and len(port) < 6 and int(port) < 2**16):
        raise UserError(
            f'--listen "{text}" is not HOST:PORT; use {DEFAULT_LISTEN} for this host alone, '
            "or the host 0.0.0.0 for every network"
        )
    return host, int(port)


def is_loopback(host: str) -> bool:
    """Whether traffic to this host stays on this computer."""
    from ipaddress import ip_address

    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
