"""A log that cannot be written, or that a running job holds."""

import contextlib
import errno
import os
import pickle
import shutil
import signal
import tempfile
from pathlib import Path

import pytest

import deecl_fast as de
from deecl_fast._storage import files, log_file

from ..support import BOUNDS, PATIENCE, SMALL, in_process, read_log, solve, sphere, wait_until

FILES = {"log": "run.csv", "checkpoint": "run"}


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    for name in ("work", "temporary"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))


def ids(*paths):
    return sorted(id for path in paths or ["run.csv"] for id in read_log(path).id)


def contents():
    return {path: path.read_bytes() for path in Path().glob("[!.]*")}


@contextlib.contextmanager
def blocked(pattern="run.csv"):
    """As while Excel has a file open: it can be read, but neither written nor replaced."""

    def guarded(function):
        def call(path, *args):
            if path.match(pattern):
                raise PermissionError(errno.EACCES, "Permission denied")
            return function(path, *args)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in ("append", "replace"):
            patch.setattr(files, name, guarded(getattr(files, name)))
        yield


@pytest.mark.parametrize("asynchronous", [False, True])
def test_rows_beyond_a_quota_come_back_on_resume(asynchronous):
    resource = pytest.importorskip("resource")
    solve(log="whole.csv", max_evals=600, asynchronous=asynchronous)
    usual, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.getsignal(signal.SIGXFSZ)
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, usual[1]))
    try:
        with pytest.warns(RuntimeWarning, match="cannot be written") as caught:
            solve(max_evals=500, asynchronous=asynchronous, **FILES)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
        signal.signal(signal.SIGXFSZ, handler)
    assert f"lacks its latest {500 - len(ids())} rows" in str(caught[-1].message)
    assert ids(*Path().glob("run*.csv")) == [*range(500)]
    solve(max_evals=600, asynchronous=asynchronous, **FILES)
    assert ids() == [*range(600)] and sorted(os.listdir()) == ["run", "run.csv", "whole.csv"]
    if not asynchronous:
        assert read_log("run.csv").value.equals(read_log("whole.csv").value)


def design(x):
    return de.Outcome(sphere(x), info={"note": "=a\nb"} if sphere(x) < 15 else None)


@pytest.mark.parametrize(("pattern", "folder"), [("run.csv", "work"), ("work/*.csv", "temporary")])
def test_a_resume_says_so_while_it_lasts_and_then_completes_the_log(pattern, folder, tmp_path):
    solve(design, max_evals=2, **FILES)
    for budget in (30, 30, 50):
        with blocked(pattern), pytest.warns(RuntimeWarning) as caught:
            solve(design, max_evals=budget, **FILES)
        assert f"{budget - 2} are saved in '{tmp_path / folder}" in str(caught[-1].message)
    shutil.move(tmp_path / "work", tmp_path / "moved")
    os.chdir(tmp_path / "moved")
    solve(design, **FILES)
    assert sorted(os.listdir()) == ["run", "run.csv"] and not os.listdir(tmp_path / "temporary")
    solve(design, log="whole.csv")
    ours, whole = (
        read_log(f"{n}.csv").drop(columns=["started", "seconds"]) for n in ("run", "whole")
    )
    assert ours.equals(whole) and ours.note.notna().any()


def test_a_spare_file_may_become_the_log():
    with blocked(), pytest.warns(RuntimeWarning):
        solve(max_evals=30, **FILES)
    [spare] = Path().glob("*.csv")
    solve(log=spare, checkpoint="run")
    assert ids(spare) == [*range(60)]


def test_rows_that_nothing_can_take_are_reported_at_the_end_and_on_resume():
    solve(max_evals=10, **FILES)
    with blocked("*.csv"), pytest.warns(RuntimeWarning) as caught:
        solve(max_evals=40, **FILES)
    assert "30 could be saved nowhere" in str(caught[-1].message)
    with pytest.warns(UserWarning, match="lacks 30 of"):
        solve(max_evals=50, **FILES)
    solve(**FILES)
    assert ids() == [*range(10), *range(40, 60)]


def test_the_work_for_a_row_does_not_grow_with_those_that_wait(monkeypatch):
    solve(max_evals=1, asynchronous=True, **FILES)
    append, clock, handled = log_file.append, [0.0], []

    def counting(path, header, rows, sync):
        handled.append(len(rows))
        clock[0] += len(rows)
        append(path, header, rows, sync)

    monkeypatch.setattr(log_file, "append", counting)
    monkeypatch.setattr("deecl_fast._storage.log.perf_counter", lambda: clock[0])
    optimizer = de.Optimizer.load("run", max_evals=500)
    with blocked(), pytest.warns(RuntimeWarning):
        while trial := optimizer.ask_one():
            optimizer.tell_one(trial, 1.0)
    assert sum(handled) < 2 * 500
    assert optimizer.done and ids() == [*range(500)]


def test_rows_told_anew_replace_those_that_could_not_be_cut():
    optimizer = de.Optimizer(BOUNDS, method=SMALL, log="run.csv")
    optimizer.ask()
    optimizer.save("run")
    optimizer.tell([1.0] * 8)
    with blocked(), pytest.warns(RuntimeWarning, match="cannot be written"):
        optimizer = de.Optimizer.load("run")
        optimizer.tell([2.0] * 8)
        optimizer.save("run")
    optimizer = de.Optimizer.load("run")
    optimizer.tell_one(optimizer.ask_one(), 3.0)
    assert read_log("run.csv").value.tolist() == [2.0] * 8 + [3.0]
    assert read_log("run.csv.removed").value.tolist() == [1.0] * 8


def _pause():
    Path(".paused").touch()
    wait_until(Path(".go").exists)


def _minimizing(folder):
    os.chdir(folder)
    solve(callback=lambda result: _pause(), **FILES)


def _telling(folder):
    os.chdir(folder)
    optimizer = de.Optimizer(BOUNDS, method=SMALL, seed=3, max_evals=60, log="run.csv")
    optimizer.save("run")
    while not optimizer.done:
        optimizer.tell(map(sphere, optimizer.ask()))
        _pause()


@pytest.mark.parametrize("job", [_minimizing, _telling])
def test_an_optimizer_may_look_at_a_running_job_but_not_change_it(job):
    with in_process(job, Path.cwd()) as process:
        wait_until(Path(".paused").exists)
        before, loaded = contents(), de.Optimizer.load("run")
        for optimizer in (loaded, pickle.loads(pickle.dumps(loaded))):
            trial, state = optimizer.ask_one(), pickle.dumps(optimizer)
            with pytest.raises(FileExistsError, match="another run is writing"):
                optimizer.tell_one(trial, 1.0)
            assert pickle.dumps(optimizer) == state
            count, state = len(optimizer.ask()), pickle.dumps(optimizer)
            with pytest.raises(FileExistsError, match="another run is writing"):
                optimizer.tell([de.Outcome(1.0, [0.0])] * count)
            assert pickle.dumps(optimizer) == state
        with pytest.raises(FileExistsError, match="another run is writing"):
            de.Optimizer(BOUNDS, log="run.csv", known="run.csv")
        if job is _minimizing:
            with pytest.raises(de.CheckpointError, match="another run is writing"):
                loaded.save("run")
        assert contents() == before
        Path(".go").touch()
        process.join(PATIENCE)
    assert ids() == [*range(60)]


def test_an_outdated_optimizer_does_not_cut_the_log():
    solve(max_evals=20, **FILES)
    optimizer = de.Optimizer.load("run", max_evals=60)
    solve(**FILES)
    with pytest.raises(de.CheckpointError, match="load it again"):
        optimizer.tell_one(optimizer.ask_one(), 1.0)
    assert ids() == [*range(60)]


def _resuming(folder):
    os.chdir(folder)
    solve(**FILES)


def test_a_saved_optimizer_leaves_its_log_to_another_process():
    optimizer = de.Optimizer(BOUNDS, method=SMALL, seed=3, log="run.csv")
    optimizer.tell(map(sphere, optimizer.ask()))
    optimizer.save("run")
    with in_process(_resuming, Path.cwd()) as process:
        process.join(PATIENCE)
    with pytest.raises(FileExistsError, match="written to by another run"):
        optimizer.tell_one(optimizer.ask_one(), 1.0)
    optimizer.save("mine")
    assert ids() == [*range(60)]
