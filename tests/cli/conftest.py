import shlex
import sys
import tempfile

import pytest

from deecl_fast._cli import main


@pytest.fixture(autouse=True)
def forget_the_users_modules(monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield
    sys.modules.pop("model", None)


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))

    def run(line):
        return main(shlex.split(line)), *capfd.readouterr()

    return run
