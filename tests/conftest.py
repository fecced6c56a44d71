import compileall
import gc
import multiprocessing.util

import pytest
from hypothesis import settings

import deecl_fast as de

from .support import Log
from .ways import WAYS

# Seeded, quick, and not timed: a first example may have to compile.
settings.register_profile("quick", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("quick")
# Its sockets need a short path, so it is chosen before any test moves the temporary folder.
multiprocessing.util.get_temp_dir()
# Hundreds of processes import the package, and PYTHONDONTWRITEBYTECODE would slow each.
for package in (de, de.kernels):
    compileall.compile_dir(package.__path__[0], quiet=2)


def pytest_collection_modifyitems(items):
    """The slowest go first, or one worker would be left with them at the end."""
    items.sort(key=lambda item: item.path.name != "test_docs.py")


def pytest_collection_finish():
    """Each full collection of garbage would otherwise go through all that has been imported."""
    gc.freeze()


@pytest.fixture(params=WAYS, ids=lambda way: way.__name__)
def way(request):
    return request.param


@pytest.fixture(params=de.methods.names())
def method(request):
    return request.param


@pytest.fixture
def log(tmp_path):
    return Log(tmp_path / "log")
