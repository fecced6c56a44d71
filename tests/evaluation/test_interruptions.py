"""An attempt that a signal has cut short is no result, even if it ends as though it were."""

import contextlib
import multiprocessing
import os
import signal
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import psutil
import pytest

import deecl_fast as de

from ..support import PATIENCE, in_process, read_log, solve, wait_until

PARTIAL = -7
TRAPPING = """test -e {0}/resumed && echo {{x0}} && exit
trap 'echo {1}; exit {2}' TERM; sleep 600 & echo $$ >> {0}/log; wait"""


def trapping(x, folder, status):
    def leave(*_):
        raise InterruptedError

    if (folder / "resumed").exists():
        return x[0]
    signal.signal(signal.SIGTERM, leave)
    with contextlib.suppress(*[] if status else [InterruptedError]):
        with (folder / "log").open("a") as file:
            print(os.getpid(), file=file)
        time.sleep(PATIENCE)
    return PARTIAL


def run(folder, kind, status, workers, asynchronous=False):
    os.environ["TMPDIR"] = str(folder)
    simulation, args = de.Simulation(["sh", "-c", TRAPPING.format(folder, PARTIAL, status)]), ()
    if kind == "function":
        simulation, args = de.Simulation(trapping, timeout=600), (folder, status)
    options = {"bounds": [(0, 1)], "max_evals": 4, "args": args, "asynchronous": asynchronous}
    files = {"log": folder / "run.csv", "checkpoint": folder / "run"}
    if workers in ("threads", "map"):
        workers = ThreadPoolExecutor(2).map if workers == "map" else ThreadPoolExecutor(2)
    elif workers == "processes":
        workers = ProcessPoolExecutor(2, multiprocessing.get_context("fork"))
    return solve(simulation, workers=workers, **options, **files)


def signal_descendants(pid, first):
    others = [child.pid for child in psutil.Process(pid).children(recursive=True)]
    for target in dict.fromkeys([*map(int, first), *others]):
        with contextlib.suppress(ProcessLookupError):
            os.kill(target, signal.SIGTERM)


def assert_all_whole(folder):
    rows = read_log(folder / "run.csv")
    assert list(rows.status) == ["ok"] * 4 and list(rows.value) == list(rows.x0)
    assert not [*folder.glob("*deecl-*")]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))


@pytest.mark.parametrize(
    ("kind", "status", "workers", "asynchronous"),
    [
        ("command", 0, 1, False),
        ("command", 1, 2, False),
        ("command", 0, 2, True),
        ("command", 1, "threads", True),
        ("command", 0, "map", False),
        ("command", 0, "processes", False),
        ("function", 0, 2, False),
        ("function", 1, 1, True),
    ],
)
def test_a_scheduler_signals_the_run_last(kind, status, workers, asynchronous, tmp_path, log):
    with in_process(run, tmp_path, kind, status, workers, asynchronous) as process:
        wait_until(lambda: len(log) == (1 if workers == 1 else 2))
        time.sleep(0.5)
        signal_descendants(process.pid, first=log.lines())
        time.sleep(0.3)
        with contextlib.suppress(ProcessLookupError):  # a broken executor has ended it
            os.kill(process.pid, signal.SIGTERM)
        process.join(PATIENCE)
    result = de.Optimizer.load(tmp_path / "run").result()
    assert (result.nfev, result.nfailed) == (0, 0)
    (tmp_path / "resumed").touch()
    run(tmp_path, kind, status, 1, asynchronous)
    assert_all_whole(tmp_path)


def test_a_run_that_outlives_the_signal_makes_the_attempt_again(tmp_path, log):
    with in_process(run, tmp_path, "command", 0, 1) as process:
        wait_until(lambda: len(log) == 1)
        (tmp_path / "resumed").touch()
        time.sleep(0.5)
        signal_descendants(process.pid, first=[])
        process.join(PATIENCE)
        assert process.exitcode == 0
    assert_all_whole(tmp_path)


def test_a_resume_removes_a_killed_runs_folders_and_no_others(tmp_path, log):
    def folders():
        return {*tmp_path.glob("deecl-*")}

    def another_run():
        solve(de.Simulation(["echo", "{x0}"]), bounds=[(0, 1)], max_evals=1)

    (tmp_path / "deecl-0123456789ab").mkdir()
    with pytest.raises(RuntimeError, match="status 1"):
        de.Simulation([sys.executable, "-S", "-c", "raise SystemExit(1)"])({})
    others = folders()
    with in_process(run, tmp_path, "command", 0, 2) as process:
        wait_until(lambda: len(log) == 2)
        another_run()
        assert len(others) == 2 and len(folders()) == 4
        process.kill()
    (tmp_path / "resumed").touch()
    run(tmp_path, "command", 0, 2)
    assert {*tmp_path.glob("*deecl-*")} == others
