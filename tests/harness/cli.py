"""Runs the real `tcsched` command."""

import os
import subprocess
import sys
from pathlib import Path

TCSCHED = str(Path(sys.executable).with_name("tcsched"))


def tcsched(*arguments, cwd=None, env=None, stdin="", timeout=120):
    """Run to the end. Whatever happens, the user must not see a traceback."""
    done = subprocess.run(
        [TCSCHED, *map(str, arguments)],
        cwd=cwd,
        env={**os.environ, **(env or {})},
        input=stdin,
        capture_output=True,
        text=True,
        timeout=timeout,
    )
    assert "Traceback (most recent call last)" not in done.stderr, done.stderr
    return done
