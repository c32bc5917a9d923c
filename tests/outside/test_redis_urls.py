"""A Redis URL works for Celery as for redis-py, or is refused; its password is never shown."""

import socket
import socketserver
import tempfile
import threading
from contextlib import contextmanager
from urllib.parse import quote

import pytest

from dispatcher.model.errors import LabError, UserError
from dispatcher.redis_store import keys
from scheduler.broker import make_app, queue_key
from tests.harness.cli import tcsched
from tests.harness.service import certificate, free_port, redis_server

pytestmark = pytest.mark.needs("redis-server", "openssl")

PASSWORD = "s3cret/@:?#%;+&[x]"


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("redis")
    (pem, key), port, tls = certificate(folder), free_port(), free_port()
    with tempfile.TemporaryDirectory() as short:
        settings = [
            *(f"port {port}", "bind 127.0.0.1 -::1", f'unixsocket "{short}/a b@c.sock"'),
            *(f"tls-port {tls}", f"tls-cert-file {pem}", f"tls-key-file {key}"),
            *(f"tls-ca-cert-file {pem}", "tls-auth-clients optional"),
            *(f'requirepass "{PASSWORD}"', f'user lab@b on ">{PASSWORD}" ~* &* +@all'),
        ]
        with redis_server(folder, *settings):
            yield {
                "pw": quote(PASSWORD, safe=""),
                "tcp": f"127.0.0.1:{port}",
                "port": port,
                "tls": f"127.0.0.1:{tls}",
                "path": f"{short}/a%20b@c.sock",
                "pem": pem,
                "key": key,
            }


@pytest.mark.parametrize(
    ("form", "db"),
    [
        ("redis://:{pw}@{tcp}", 0),
        ("redis://lab%40b:{pw}@{tcp}/3", 3),
        ("redis://:{pw}@{tcp}/3/", 3),
        ("redis://:{pw}@{tcp}/1?db=4", 4),
        ("redis://{tcp}?username=lab@b&password={pw}&db=2", 2),
        ("redis://:{pw}@:{port}", 0),
        ("redis://:{pw}@{tcp}?socket_timeout=0.001&socket_keepalive=yes&client_name=a;b", 0),
        ("redis://:{pw}@{tcp}?health_check_interval=1&retry_on_timeout=true&protocol=3", 0),
        ("redis://:{pw}@{tcp}?decode_responses=True&max_connections=1&timeout=1", 0),
        pytest.param(
            "redis://:{pw}@[::1]:{port}/5",
            5,
            marks=pytest.mark.skipif(not has_ipv6(), reason="loopback has no IPv6"),
        ),
        ("unix://:{pw}@{path}?db=6", 6),
        ("unix://{path}?password={pw}&db=7&socket_timeout=9", 7),
        ("rediss://:{pw}@{tls}?ssl_cert_reqs=none", 0),
        ("rediss://:{pw}@{tls}/8?ssl_ca_certs={pem}&ssl_check_hostname=false", 8),
        ("rediss://:{pw}@{tls}?ssl_ca_certs={pem}&ssl_certfile={pem}&ssl_keyfile={key}", 0),
    ],
)
def test_celery_reaches_the_same_database_as_redis_py(parts, form, db):
    url = form.format(**parts)
    with keys.reach(url) as client, make_app(url) as app:
        client.flushall()
        app.send_task("echo", ["hello"], queue="queue")
        assert list(client.info("keyspace")) == [f"db{db}"]
        assert client.keys() == [queue_key("queue").encode()]
        with app.connection_for_read() as connection, connection.SimpleQueue("queue") as queue:
            assert queue.get(timeout=30).payload[0] == ["hello"]
            assert "s3cret" not in connection.as_uri() + repr(connection) + repr(app.conf)
    assert "s3cret" not in keys.shown(url)


def test_a_worker_checks_the_certificate_and_logs_no_password(parts, echo):
    line = echo("rediss://:{pw}@{tls}".format(**parts))
    line.worker.says("CERTIFICATE_VERIFY_FAILED")
    assert "s3cret" not in line.worker.output


@pytest.mark.parametrize(
    "url",
    [
        "s3cret",
        "http://:s3cret@127.0.0.1:1",
        "redis://:s3cret",
        "redis://:s3cret@127.0.0.1:port",
        "redis://:s3cret@127.0.0.1:1/first",
        "redis://:s3cret@127.0.0.1:1?db=first",
        "redis://:s3cret@127.0.0.1:1?ssl_ca_certs=ca.pem",
        "redis://:s3cret@127.0.0.1:1?connection_class=mine",
        "rediss://:s3cret@127.0.0.1:1?ssl_cert_reqs=CERT_NONE",
        "redis://:s3cret/s3cret@127.0.0.1:1",
        "redis://:[s3cret]@127.0.0.1:1",
        "redis://:1/s3cret@127.0.0.1:1",
        "redis://:1?s3cret@127.0.0.1:1",
        "redis://:1#s3cret@127.0.0.1:1",
        "redis://127.0.0.1:1?password=a&s3cret=b",
        "unix://:a/s3cret@/none.sock",
        "unix://",
    ],
)
def test_a_bad_url_is_bad_input_and_is_not_quoted(url):
    with pytest.raises(UserError, match="the Redis URL") as refusal:
        keys.reach(url)
    assert refusal.value.exit_code == 2
    assert "s3cret" not in str(refusal.value)


def test_a_wrong_password_is_not_shown(parts):
    done = tcsched("worker", "--redis", "redis://{tcp}?password=s3cret".format(**parts))
    assert done.returncode == 3
    assert "invalid username-password" in done.stderr
    assert "s3cret" not in done.stderr


@contextmanager
def old_server(version):
    """Knows INFO, and refuses the rest in Redis's words, which repeat the arguments."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            while head := self.rfile.readline():
                lines = [self.rfile.readline().strip() for _ in range(2 * int(head[1:]))]
                command, *arguments = (b"`%s`" % word for word in lines[1::2])
                info = f"# Server\r\nredis_version:{version}\r\n".encode()
                self.wfile.write(
                    b"$%d\r\n%s\r\n" % (len(info), info)
                    if command == b"`INFO`"
                    else b"-ERR unknown command %s, with args beginning with: %s\r\n"
                    % (command, b", ".join(arguments))
                )

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


@pytest.mark.parametrize("version", ["5.0.14", "6.0.16"])
def test_a_server_before_6_2_is_refused(version):
    with old_server(version) as address, pytest.raises(LabError, match=f"{version}; upgrade"):
        keys.reach(f"redis://{address}")


@pytest.mark.parametrize("version", ["6.2.0", "10.0.1"])
def test_a_later_server_is_taken(version):
    with old_server(version) as address, keys.reach(f"redis://{address}") as client:
        assert client.info()["redis_version"] == version


def test_a_password_that_the_server_repeats_is_masked():
    with old_server("7.0.0") as address, pytest.raises(LabError, match="AUTH") as refusal:
        keys.reach(f"redis://:s3cret@{address}")
    assert "s3cret" not in str(refusal.value)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["run", "serve", "worker", "scheduler"])
def test_every_command_refuses_an_old_server_at_its_start(rig, command):
    rig.lab(["a"])
    rig.campaign(rig.test("t"))
    arguments = {
        "run": ["campaign.json", "--lab", "lab.json"],
        "serve": ["--lab", "lab.json", "--listen", "127.0.0.1:0"],
    }.get(command, [])
    with old_server("6.0.16") as address:
        done = tcsched(command, *arguments, "--redis", f"redis://{address}", cwd=rig.folder)
    assert done.returncode == 3
    assert "6.2 or later" in done.stderr
