"""Past a limit comes a clear refusal."""

import io
import zipfile

import pytest

from dispatcher.inputs import limits
from dispatcher.inputs.loading import load
from dispatcher.model.errors import InputError


def test_a_huge_file_is_refused(tmp_path):
    with (tmp_path / "c.yaml").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="over the limit of 64 MiB"):
        load(tmp_path / "c.yaml", None, runnable=False)


@pytest.mark.parametrize("name", ["c.yaml", "c.json"])
@pytest.mark.parametrize("depth", [40, 100_000])
def test_deep_nesting_is_refused(faults, name, depth):
    assert "limit of 32 levels" in faults("[" * depth + "]" * depth, name)[0]


def test_aliases_count_as_their_expansion(faults):
    levels = "".join(f"x-{n + 1}: &a{n + 1} [{f'*a{n}, ' * 10}]\n" for n in range(9))
    assert "aliases expanded" in faults("x-0: &a0 ha\n" + levels)[0]
    assert "aliases expanded" in faults(f"x-0: &a {'h' * 100_000}\nx-1: [{'*a, ' * 2000}]")[0]


def test_defaults_count_once_for_each_test(faults):
    text = f"defaults: {{command: {'x' * 100_000}}}\ntests: [{'{name: a}, ' * 2000}]"
    assert "copied to every test" in faults(text)[0]


def test_too_many_tests_or_machines_are_refused(faults):
    assert "100,001 tests" in faults('{"tests": [' + "{}," * 100_000 + "{}]}", "c.json")[0]
    machines = ", ".join(f"m{number}" for number in range(limits.MAX_MACHINES + 1))
    assert "10,001 machines" in faults("tests: [{name: a}]", lab=f"machines: [{machines}]")[0]
    assert "10,001 machines" in faults(f"tests: [{{name: a, machines: [{machines}]}}]")[0]


def test_text_that_no_process_could_be_given_is_refused(faults):
    assert "120,000 bytes" in faults(f"tests: [{{name: a, command: {'é' * 70_000}}}]")[0]


def test_a_workbook_that_unpacks_too_far_is_refused(faults):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.filelist[0].file_size = limits.MAX_UNPACKED_BYTES + 1
    assert "unpacks to more than" in faults(data.getvalue(), "c.xlsx")[0]


def test_a_flood_of_faults_is_cut_short(faults):
    found = faults("tests:\n" + "".join(f"- {{name: t{n}, after: u{n}}}\n" for n in range(500)))
    assert len(found) == limits.MAX_FAULTS + 1
    assert found[-1] == "c.yaml: stopped after 100 faults"
