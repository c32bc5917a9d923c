"""One service for all the tests that leave its lab as they found it."""

import pytest

from dispatcher.cli import main
from tests.harness.service import cancel_all, serving, simulated


@pytest.fixture(scope="session")
def shared_service(tmp_path_factory):
    lab = simulated("m1", "m2", resources={"meter": {}}, settings={"grace": 1})
    with serving(tmp_path_factory.mktemp("service"), lab) as running:
        yield running


@pytest.fixture
def service(shared_service):
    yield shared_service
    cancel_all(shared_service)


@pytest.fixture
def run_here(capsysbinary, monkeypatch):
    """Runs a command in this process; gives its exit code, stdout and stderr."""

    def run(*arguments):
        monkeypatch.setattr(main.app, "registered_commands", [])
        monkeypatch.setattr(main.app, "registered_groups", [])
        monkeypatch.setattr("sys.argv", ["tcsched", *map(str, arguments)])
        capsysbinary.readouterr()
        with pytest.raises(SystemExit) as ended:
            main.main()
        out, err = capsysbinary.readouterr()
        return ended.value.code, out.decode(errors="replace"), err.decode()

    return run


@pytest.fixture
def command(service, run_here):
    """The same, aimed at the shared service."""
    return lambda *arguments: run_here(*arguments, *service.options)
