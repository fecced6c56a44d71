"""Jobs reach a worker once, and exceptions come back whole."""

import pickle
import sys
import tempfile
import threading
import types
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from deecl_fast._objective.function import Objective
from deecl_fast._workers import transport
from deecl_fast._workers.transport import Failure

from ..support import assert_same, solve
from .objectives import Cargo, SimulationError, with_cargo


class OtherHost(ThreadPoolExecutor):
    """Tasks arrive pickled, and the sender's temporary files are out of reach."""

    def __init__(self, folder):
        super().__init__(1)
        self.folder, self.sizes = folder, []

    def submit(self, *task):
        sent = pickle.dumps(task)
        self.sizes.append(len(sent))
        for file in self.folder.glob("deecl-job-*"):
            file.unlink()
        return super().submit(*pickle.loads(sent))


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize("kind", ["processes", "eager_map"])
def test_large_args_reach_each_process_once(kind, request, log, tmp_path, monkeypatch):
    workers, spills = request.getfixturevalue(kind), set()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    result = solve(
        with_cargo,
        args=(Cargo(log),),
        workers=workers,
        callback=lambda _: spills.update(tmp_path.glob("deecl-job-*")),
    )
    assert_same(result, solve())
    assert 1 <= len(log) == len(set(log.lines()))
    assert [spill.exists() for spill in spills] == [False]


def test_large_args_reach_another_host_once(log, temporary):
    cargo = Cargo(log)
    with OtherHost(temporary) as executor:
        assert_same(solve(with_cargo, args=(cargo,), workers=executor), solve())
    assert sum(size > cargo.data.nbytes for size in executor.sizes) == 1


def test_large_args_reach_another_host_through_a_map(log, temporary):
    with OtherHost(temporary) as executor:
        assert_same(solve(with_cargo, args=(Cargo(log),), workers=executor.map), solve())


def test_large_args_without_a_temporary_directory(log, processes, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    assert_same(solve(with_cargo, args=(Cargo(log),), workers=processes), solve())


def test_a_reused_pool_sees_changed_args(log, processes):
    cargo = Cargo(log)
    before = solve(with_cargo, args=(cargo,), workers=processes, max_evals=8)
    cargo.data[-1] = 100
    assert solve(with_cargo, args=(cargo,), workers=processes, max_evals=8).fun == before.fun + 100


def test_a_worker_keeps_only_the_latest_jobs():
    payloads = [transport.Payload(Objective(abs, (k,), None)) for k in range(10)]
    receipts = [pickle.loads(pickle.dumps(payload)) for payload in payloads]
    assert [reference.open().args for reference in receipts] == [(k,) for k in range(10)]
    assert len(transport._jobs) == transport._KEPT_JOBS


def sent(error):
    return pickle.loads(pickle.dumps(Failure(error))).error


@pytest.mark.parametrize(
    "error",
    [
        SimulationError(7, "diverged"),
        FileNotFoundError(2, "No such file", "mesh.dat"),
        KeyError("pressure"),
        ValueError(threading.Lock()),
        np.linalg.LinAlgError("singular"),
        SystemExit(3),
    ],
    ids=lambda error: type(error).__name__,
)
def test_an_exception_keeps_its_class_message_and_attributes(error):
    arrived = sent(error)
    assert (type(arrived), str(arrived), vars(arrived)) == (type(error), str(error), vars(error))


def test_an_exception_whose_class_only_the_worker_has(monkeypatch):
    module = types.ModuleType("solver")
    module.MeshError = type("MeshError", (Exception,), {"__module__": "solver"})
    with monkeypatch.context() as worker:
        worker.setitem(sys.modules, "solver", module)
        packed = pickle.dumps(Failure(module.MeshError("tangled")))
    assert repr(pickle.loads(packed).error) == "RuntimeError('MeshError: tangled')"
