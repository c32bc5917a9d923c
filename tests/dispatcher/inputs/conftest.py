"""Fixtures that read a campaign or a lab from text."""

import pytest

from dispatcher.inputs.loading import load
from dispatcher.model.errors import InputError


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Write a campaign, and perhaps a lab, to files and load them."""
    monkeypatch.chdir(tmp_path)

    def read(content, name="c.yaml", lab=None, runnable=False, **options):
        for file, text in ((name, content), ("lab.yaml", lab or "")):
            (tmp_path / file).write_bytes(text.encode() if isinstance(text, str) else text)
        here = tmp_path.relative_to(tmp_path)
        lab_file = None if lab is None else here / "lab.yaml"
        return load(here / name, lab_file, runnable=runnable, **options)

    return read


@pytest.fixture
def faults(read):
    """The faults for which `read` refuses its input."""

    def faults(*arguments, **options):
        with pytest.raises(InputError) as refusal:
            read(*arguments, **options)
        return list(refusal.value.faults)

    return faults
