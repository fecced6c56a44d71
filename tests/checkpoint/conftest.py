import pytest

from ..parallel.support import Log


@pytest.fixture
def path(tmp_path):
    folder = tmp_path / "runs"
    folder.mkdir()
    return folder / "run.deecl"


@pytest.fixture
def log(tmp_path):
    return Log(tmp_path / "log")
