"""The simulated machines' SSH server."""

import os
import random
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import paramiko
import pytest

from dispatcher.ssh.connect import connect
from dispatcher.ssh.errors import LoginError
from dispatcher.ssh.simulated import prepare
from tests.harness.ssh_client import PATIENCE, logs_in, refusal
from tests.harness.sshd import make_key
from tests.harness.waiting import wait_for


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated") / "keys"
    listener, target = prepare(folder)
    command = [sys.executable, "-m", "dispatcher.ssh.simulated", folder, str(listener.fileno())]
    with listener:
        process = subprocess.Popen(
            command,
            pass_fds=[listener.fileno()],
            env={**os.environ, "MARK": "the server's"},
            stderr=subprocess.PIPE,
        )
    yield SimpleNamespace(target=target, folder=folder, pid=process.pid)
    process.kill()
    assert process.communicate()[1] == b""


@pytest.fixture
def connection(simulated):
    with connect(simulated.target, PATIENCE) as made:
        yield made


def test_a_command_runs_in_sh_with_the_servers_environment(connection):
    done = connection.run('cat; echo "$MARK" >&2; exit 3', b"in")
    assert (done.returncode, done.stdout, done.stderr) == (3, b"in", b"the server's\n")
    assert connection.run("kill -9 $$").returncode == 128 + 9


def test_a_command_inherits_no_socket(connection):
    assert b"socket:" not in connection.run("ls -l /proc/$$/fd").stdout


def test_megabytes_pass_in_both_directions(connection):
    data = random.Random(1).randbytes(6 << 20)
    done = connection.run("head -c 3000000 /dev/zero >&2; cat", data, PATIENCE)
    assert (done.stdout == data, len(done.stderr)) == (True, 3_000_000)
    assert connection.run("exec <&-; exit 5", data, PATIENCE).returncode == 5


def test_each_message_is_passed_on_as_it_comes(connection):
    with connection.transport.open_session() as channel:
        channel.exec_command("cat")
        for number in range(100):
            channel.sendall(bytes([number]))
            assert channel.recv(10) == bytes([number])


@pytest.mark.parametrize("closed", ["channel", "connection"])
def test_input_ends_when_the_client_goes(connection, tmp_path, closed):
    channel = connection.transport.open_session()
    channel.exec_command(f"cat; touch {tmp_path}/ended")
    {"channel": channel, "connection": connection}[closed].close()
    wait_for((tmp_path / "ended").exists)


def test_a_daemon_is_neither_waited_for_nor_killed(connection, tmp_path):
    daemon = f"until test -e {tmp_path}/go; do sleep 0.02; done; echo late; touch {tmp_path}/alive"
    pid = int(connection.run(f"({daemon}) & echo $!", timeout=PATIENCE).stdout)
    try:
        connection.close()
        (tmp_path / "go").touch()
        wait_for((tmp_path / "alive").exists)
    except BaseException:
        os.kill(pid, signal.SIGKILL)
        raise


def test_many_clients_at_once_leave_nothing_behind(simulated):
    with ThreadPoolExecutor(16) as pool:
        assert all(pool.map(logs_in, [simulated.target] * 16))
    process = Path(f"/proc/{simulated.pid}")
    wait_for(lambda: len(os.listdir(process / "task")) == 1, "the threads to end")
    wait_for(
        lambda: len(os.listdir(process / "fd")) == 4, "all but stdio and the listener to close"
    )


def test_only_its_own_key_gets_in_and_only_to_run_commands(simulated, connection, tmp_path):
    make_key(tmp_path / "stranger")
    stranger = replace(simulated.target, identity_file=str(tmp_path / "stranger"))
    assert "it takes no password" in refusal(replace(stranger, password_env="HOME"), LoginError)
    assert "may not forward" in refusal(replace(simulated.target, jump=simulated.target.address))
    with pytest.raises(paramiko.SSHException):
        connection.transport.open_session().invoke_shell()
    assert {path.stat().st_mode & 0o077 for path in simulated.folder.glob("*_key")} == {0}


def test_preparing_again_makes_new_keys_and_does_not_load_paramiko(tmp_path):
    listener, target = prepare(tmp_path)
    with listener:
        assert listener.getsockname()[0] == "127.0.0.1"
    first = Path(target.identity_file).read_text()
    script = (
        "import pathlib, sys; from dispatcher.ssh.simulated import prepare; "
        "prepare(pathlib.Path(sys.argv[1])); assert 'paramiko' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)
    assert Path(target.identity_file).read_text() != first
