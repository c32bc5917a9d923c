"""The `tcsched-agent` command."""

from __future__ import annotations

import argparse
import os
import signal
import sys

from agent import protocol, rendezvous


def main() -> None:
    """The entry point."""
    arguments = _parser().parse_args()
    root = os.path.join(os.path.expanduser("~"), os.path.expanduser(arguments.dir))
    flags = ["-IS"] if sys.flags.no_site else []
    launcher = [sys.executable, *flags, os.path.abspath(sys.argv[0])]
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        os.makedirs(root, mode=0o700, exist_ok=True)
        os.chdir(root)
        if arguments.command == "bridge":
            from agent.bridge import bridge

            bridge(root, launcher)
        elif arguments.command == "stop":
            rendezvous.claim(evict=True)
        elif arguments.command == "on-shutdown":
            from agent import shutdown

            if shutdown.systemd_is_stopping(arguments.user):
                rendezvous.claim(evict=True)  # With no daemon, no further job starts.
                shutdown.end_jobs(root)
        else:
            from agent.daemon import Daemon

            linger = getattr(arguments, "linger", None)
            if rendezvous.claim(evict=linger is None):
                Daemon(root, linger).serve()
            elif linger is None:
                raise OSError("the daemon that runs there does not answer")
    except OSError as error:
        sys.exit(f"tcsched-agent: {root}: {error.strerror or error}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tcsched-agent",
        description="The daemon that runs tests on a target. A worker uploads and starts it over "
        "SSH when it is missing, so most labs never type this command.",
        epilog="Example: tcsched-agent --dir /var/lib/tcsched-agent serve",
    )
    version = f"tcsched-agent, protocol {protocol.VERSION}"
    parser.add_argument("--version", action="version", version=version)
    parser.add_argument(
        "--dir",
        default=".tcsched",
        help="its folder; a relative one lies in the home folder (default: %(default)s)",
    )
    commands = parser.add_subparsers(dest="command")
    serve = commands.add_parser("serve", help="run in the foreground (the default)")
    serve.add_argument(
        "--linger",
        type=float,
        metavar="SECONDS",
        help="leave after this long without work, and give way to a daemon that runs already",
    )
    commands.add_parser("bridge", help="join stdin and stdout to the daemon")
    commands.add_parser("stop", help="end the daemon; running tests go on")
    on_shutdown = commands.add_parser(
        "on-shutdown",
        help="if systemd is shutting down, end running tests and wait for their cleanups",
    )
    on_shutdown.add_argument("--user", action="store_true", help="ask the user's systemd")
    return parser
