"""Servers that many tests share."""

from dataclasses import replace

import pytest

from tests.harness import sshd
from tests.harness.ssh_fixtures import home, server  # noqa: F401


@pytest.fixture(scope="session")
def small_server(tmp_path_factory):
    """Dropbear, on the same terms."""
    with sshd.dropbear(tmp_path_factory.mktemp("dropbear"), password="pass wörd") as made:
        yield made


@pytest.fixture(params=["server", "small_server"], ids=["openssh", "dropbear"])
def either(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def knowing(tmp_path):
    """Gives a server's target with these lines for its known_hosts."""

    def target(host, *lines):
        path = tmp_path / "known_hosts"
        path.write_text("".join(f"{line}\n" for line in lines))
        return replace(host.target, known_hosts=str(path))

    return target
