"""Runs a script in sh on a target, whatever the login's shell is and whatever it prints."""

from dataclasses import dataclass

from dispatcher.ssh.connection import Connection
from dispatcher.ssh.errors import SshError

_MARK = "--tcsched--"
_ERROR_CHARACTERS = 300


@dataclass(frozen=True, slots=True)
class ScriptResult:
    """How a script ended, without what the login's shell printed before it."""

    ok: bool
    output: str
    error: str
    """The end of its stderr, on one line."""

    def require(self, failure: str, remedy: str) -> str:
        """The output. If the script failed, an SshError gives its error between these two."""
        if not self.ok:
            raise SshError(f"{failure}: {self.error}; {remedy}")
        return self.output


def run_script(connection: Connection, script: str) -> ScriptResult:
    """The script travels on stdin, so it needs no quoting for csh or fish."""
    marked = f"echo {_MARK}; echo {_MARK} >&2\n{{\n{script}\n}} </dev/null\n"
    done = connection.run("sh", marked.encode())
    output, stderr = (
        stream.decode(errors="replace").rpartition(f"{_MARK}\n")[2].strip()
        for stream in (done.stdout, done.stderr)
    )
    ran = _MARK.encode() in done.stdout
    error = stderr or ("" if ran else output) or f"it ended with status {done.returncode}"
    one_line = " ".join(error.split())[-_ERROR_CHARACTERS:].rstrip(".")
    return ScriptResult(ran and done.returncode == 0, output, one_line)
