"""The entry points. They run before `agent`, `dispatcher` or `scheduler` is imported.

Those are common names, so a user's files or another distribution may have them too.
"""

import gc
import signal
import sys

from tcsched_launcher.imports import prefer_own_packages


def collect_garbage_less_often() -> None:
    """Imports and reports make many objects that live on. The default walks them over and over."""
    gc.set_threshold(20_000)


def tcsched() -> None:
    """The `tcsched` command."""
    if sys.argv[1:2] == ["serve"]:
        # A reload must not end a service that is still starting. It has yet to read the lab file.
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    collect_garbage_less_often()
    prefer_own_packages()
    from dispatcher.cli.main import main

    main()


def tcsched_agent() -> None:
    """The `tcsched-agent` command."""
    prefer_own_packages()
    from agent.main import main

    main()
