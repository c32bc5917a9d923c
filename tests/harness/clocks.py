"""A target whose clocks are wrong. Needs root."""

import subprocess
import sys
from pathlib import Path


def python_with_wrong_clocks(folder):
    """A `python` for a machine. Writing a number of days to `folder/date` moves its date.

    A time namespace also puts the agent's own clock far from ours.
    """
    source, library = Path(__file__).with_name("wrong_date.c"), folder / "wrong_date.so"
    options = ["-shared", "-fPIC", f'-DDAYS_FILE="{folder}/date"']
    subprocess.run(["cc", *options, "-o", library, source], check=True)
    (folder / "date").write_text("-7300")
    (python := folder / "python").write_text(
        "#!/bin/sh\n"
        "exec unshare --time --boottime 999999 --monotonic 999999 "
        f'env LD_PRELOAD={library} {sys.executable} "$@"\n'
    )
    python.chmod(0o755)
    return python
