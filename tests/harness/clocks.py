"""A target whose clocks are wrong. Needs root."""

import sys
from pathlib import Path


def python_with_wrong_clocks(folder):
    """A `python` for a machine. Writing an offset such as `+20y` to `folder/date` moves its date.

    libfaketime fakes the date, and a time namespace puts the agent's own clock far from ours.
    """
    (library,) = Path("/usr/lib").glob("*/faketime/libfaketime.so.1")
    (folder / "date").write_text("-20y\n")
    (python := folder / "python").write_text(
        "#!/bin/sh\n"
        "exec unshare --time --boottime 999999 --monotonic 999999 env "
        f"LD_PRELOAD={library} FAKETIME_TIMESTAMP_FILE={folder}/date FAKETIME_NO_CACHE=1 "
        f'FAKETIME_DONT_FAKE_MONOTONIC=1 FAKETIME_DISABLE_SHM=1 {sys.executable} "$@"\n'
    )
    python.chmod(0o755)
    return python
