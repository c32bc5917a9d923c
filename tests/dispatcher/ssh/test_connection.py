"""Connecting, running commands and closing, against real servers."""

import logging
import random
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace

import pytest

from dispatcher.ssh.connect import connect
from dispatcher.ssh.errors import SshError, UnreachableError
from tests.harness.ssh_client import PATIENCE, logs_in, refusal
from tests.harness.sshd import dropbear, openssh
from tests.harness.waiting import wait_for

pytestmark = pytest.mark.needs("dropbear-bin", "openssh-server")


@contextmanager
def other_service(says):
    """A port that is not SSH: it answers and hangs up, or with None it stays silent."""
    callers = []

    def serve():
        with suppress(OSError):
            while True:
                callers.append(listener.accept()[0])
                if says is not None:
                    callers[-1].sendall(says)
                    callers[-1].shutdown(socket.SHUT_WR)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"127.0.0.1:{listener.getsockname()[1]}", callers
        listener.shutdown(socket.SHUT_RDWR)
    for caller in callers:
        caller.close()


def test_a_command_gives_its_status_and_both_streams(either):
    with connect(either.target, PATIENCE) as connection:
        done = connection.run("cat; echo err >&2; exit 7", b"in")
        assert (done.returncode, done.stdout, done.stderr) == (7, b"in", b"err\n")
        assert connection.run("kill -9 $$").returncode == -1


def test_more_than_a_window_of_data_passes_on_every_stream_at_once(either):
    data = random.Random(1).randbytes(3 << 20)
    with connect(either.target, PATIENCE) as connection:
        done = connection.run("head -c 3000000 /dev/zero >&2; cat", data, PATIENCE)
    assert (done.stdout == data, len(done.stderr)) == (True, 3_000_000)


def test_a_command_may_leave_its_input_unread(either):
    with connect(either.target, PATIENCE) as connection:
        assert connection.run("exit 4", bytes(4 << 20), PATIENCE).returncode == 4
        assert connection.run("true").returncode == 0


def test_one_connection_runs_more_commands_than_max_sessions(tmp_path):
    with (
        openssh(tmp_path / "server", options=["MaxSessions 1"]) as server,
        connect(server.target, PATIENCE) as connection,
    ):
        assert [connection.run(f"exit {n}").returncode for n in range(15)] == list(range(15))


def test_a_session_waits_until_the_server_has_ended_the_one_before(tmp_path):
    with (
        openssh(tmp_path / "server", options=["MaxSessions 1"]) as server,
        connect(server.target, PATIENCE) as connection,
        ThreadPoolExecutor() as pool,
    ):
        with connection.transport.open_session() as first:
            first.exec_command("cat")
            second = pool.submit(connection.run, "exit 3")
            wait_for(lambda: "no more sessions" in server.log.read_text())
        assert second.result(PATIENCE).returncode == 3


def test_small_messages_are_sent_at_once(server):
    with connect(server.target, PATIENCE) as connection:
        assert connection.transport.sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_a_command_that_overruns_ends_the_connection(server):
    with connect(server.target, PATIENCE) as connection:
        with pytest.raises(SshError, match=r"did not finish a command in 0\.2 s"):
            connection.run("while echo; do sleep 0.05; done", timeout=0.2)
        with pytest.raises(SshError, match="did not run a command"):
            connection.run("true")


def test_close_wakes_a_reader_and_ends_the_threads(server):
    connection = connect(server.target, PATIENCE)
    channel = connection.transport.open_session()
    channel.exec_command("cat")
    with ThreadPoolExecutor() as pool:
        reading = pool.submit(channel.recv, 1)
        connection.close()
        connection.close()
        assert reading.result(PATIENCE) == b""
    wait_for(lambda: not connection.transport.is_alive())


@pytest.mark.parametrize("start", [openssh, dropbear])
def test_a_dropped_connection_is_an_error_and_the_server_can_be_restarted(start, tmp_path):
    with start(tmp_path / "server") as server, ThreadPoolExecutor() as pool:
        with connect(server.target, PATIENCE) as connection:
            running = pool.submit(connection.run, "touch up; while echo; do sleep 0.05; done")
            wait_for((server.home / "up").exists)
            server.drop_connections()
            with pytest.raises(SshError, match="did not run a command"):
                running.result(PATIENCE)
        server.stop()
        assert "connection refused" in refusal(server.target, UnreachableError)
        server.start()
        assert logs_in(server.target)


def test_an_ipv6_address_works(tmp_path):
    with openssh(tmp_path / "server", address="::1") as server:
        assert server.address.startswith("robot@[::1]:")
        assert logs_in(server.target)


def test_many_callers_get_into_a_server_that_takes_few_at_a_time(tmp_path):
    with (
        openssh(tmp_path / "server", options=["MaxStartups 3"]) as server,
        ThreadPoolExecutor(12) as pool,
    ):
        assert all(pool.map(logs_in, [server.target] * 12))


def test_those_who_wait_for_a_dead_host_share_one_failure(server):
    with other_service(None) as (address, callers), ThreadPoolExecutor(8) as pool:
        target = replace(server.target, address=address)
        list(pool.map(lambda _: refusal(target, UnreachableError, 0.3), range(8)))
        tried = len(wait_for(lambda: callers))
        assert tried < 8
        refusal(target, UnreachableError, 0.1)
        wait_for(lambda: len(callers) > tried, "a later caller to try afresh")


def test_keys_may_be_renewed_in_the_middle_of_a_transfer(tmp_path):
    data = random.Random(2).randbytes(3 << 20)
    with (
        openssh(tmp_path / "server", options=["RekeyLimit 1M"]) as server,
        connect(server.target, PATIENCE) as connection,
    ):
        assert connection.run("cat | cksum", data, PATIENCE).stdout.split()[1] == b"%d" % len(data)
        assert connection.transport.session_id != connection.transport.H


def test_a_silent_port_is_given_up_and_hung_up_on(server):
    with other_service(None) as (address, callers):
        assert "in 0.3 s" in refusal(replace(server.target, address=address), UnreachableError, 0.3)
        with wait_for(lambda: callers)[0].makefile("rb") as heard:
            assert heard.read()[:4] in (b"SSH-", b"")


@pytest.mark.parametrize(
    "says",
    [b"", b"HTTP/1.1 400 Bad Request\r\n\r\n", b"\x1b[2J\xff\n" * 200, b"SSH-2.0-x\r\nnoise!!!"],
)
def test_another_service_on_the_port_is_reported_without_noise(server, says, caplog, capfd):
    caplog.set_level(logging.DEBUG)
    heard = []
    listener = logging.Handler()
    listener.emit = heard.append
    logging.getLogger().addHandler(listener)
    try:
        with other_service(says) as (address, _):
            message = refusal(replace(server.target, address=address), UnreachableError)
    finally:
        logging.getLogger().removeHandler(listener)
    assert "check that the port is an SSH server's" in message
    assert "\x1b" not in message
    assert (heard, capfd.readouterr().err) == ([], "")


def test_a_server_with_only_old_algorithms_is_explained(tmp_path):
    with openssh(tmp_path / "server", options=["Ciphers chacha20-poly1305@openssh.com"]) as server:
        assert "no algorithm in common" in refusal(server.target)


def test_a_name_that_cannot_be_looked_up_is_reported(server):
    # Its empty label fails before any name server is asked.
    assert "cannot find cell..lab:22" in refusal(replace(server.target, address="cell..lab"))
