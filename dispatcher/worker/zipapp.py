"""Packs the agent into one file, and gives the commands that store and run it on a target."""

import io
import shlex
import zipfile
from functools import cache

from agent.rendezvous import ZIPAPP
from agent.sources import sources
from dispatcher.model.lab import Machine

# Each is one line with no single quote or backslash, so that any login shell passes it on.
_FIND = (
    "import os,sys; "
    'sys.version_info<(3,8) and sys.exit("Python 3.8 or later is needed, not "+sys.version[:6]); '
    'home=os.path.expanduser; root=os.path.join(home("~"),home(sys.argv[1])); '
    f'app=os.path.join(root,"{ZIPAPP}"); '
)
_STORE = _FIND + (
    'os.makedirs(root,0o700,True); draft=app+"."+str(os.getpid()); data=sys.stdin.buffer.read(); '
    'file=open(draft,"wb"); file.write(data); file.flush(); os.fsync(file.fileno()); '
    "os.replace(draft,app)"
)
_BRIDGE = _FIND + (
    'os.stat(app); sys.path.insert(0,app); sys.argv=[app,"--dir",root,"bridge"]; '
    "from agent.main import main; main()"
)


@cache
def zipapp() -> bytes:
    """The agent, as `python3 agent.pyz` runs it."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("__main__.py", "from agent.main import main\n\nmain()\n")
        for name, source in sources().items():
            archive.writestr(f"agent/{name}", source)
    return buffer.getvalue()


def store_command(machine: Machine) -> str:
    """Stores its standard input as the zipapp, since Dropbear has no SFTP."""
    return python_command(machine.python, "-IS", "-c", _STORE, machine.agent_dir)


def bridge_command(machine: Machine) -> str:
    """Joins its standard input and output to the daemon."""
    return python_command(machine.python, "-IS", "-c", _BRIDGE, machine.agent_dir)


def python_command(python: str, *arguments: str) -> str:
    """For the login shell, which may expand a leading `~/` and nothing else."""
    home = "~/" if python.startswith("~/") else ""
    return home + shlex.join([python.removeprefix(home), *arguments])
