"""Workers never change the results, and a study that is stopped loses no finished run."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor
from pathlib import Path

import cloudpickle
import numpy as np
import psutil
import pytest

import deecl_fast as de
from deecl_fast._workers.transport import Spill
from deecl_fast.problems import Problem

from .helpers import outcomes, sphere

posix_only = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def mixed_study(workers):
    """Functions defined in here travel by value, as those of a notebook do."""

    def corner(objective, bounds, max_evals, seed):
        objective(bounds[:, seed % 2])

    centre = np.linspace(0, 1, 3000)  # too large to ride along with every task
    problems = [de.problems.get("f7", 3), Problem(lambda x: abs(x[0] - centre[9]), [(-1, 2)])]
    return outcomes(de.run_study(problems, ["de", corner], runs=6, max_evals=150, workers=workers))


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_compiled_problems_run_on_threads(monkeypatch):
    monkeypatch.delattr("deecl_fast._workers.Processes")
    settings = {"problems": ["f1", "f7"], "methods": ["deecl", "ode"], "runs": 20, "max_evals": 300}
    assert outcomes(de.run_study(**settings, workers=3)) == outcomes(de.run_study(**settings))


def test_processes():
    assert mixed_study(workers=2) == mixed_study(workers=1)


def test_an_executor_is_used_and_left_open():
    with ThreadPoolExecutor(2) as pool:
        assert mixed_study(pool) == mixed_study(workers=1)
        assert pool.submit(int).result() == 0


def test_an_executor_whose_workers_share_no_files(monkeypatch):
    class Remote(Executor):
        def submit(self, *call):
            task, *args = cloudpickle.loads(cloudpickle.dumps(call))
            return pool.submit(task, *args)

    monkeypatch.setattr(
        "deecl_fast._workers.transport._spill", lambda packed: Spill("elsewhere", b"")
    )
    with ThreadPoolExecutor(1) as pool:
        assert mixed_study(Remote()) == mixed_study(workers=1)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore:Port 8787")
def test_a_dask_cluster():
    from distributed import Client, LocalCluster

    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, **settings) as cluster,
        Client(cluster) as client,
    ):
        assert mixed_study(client) == mixed_study(client.get_executor()) == mixed_study(workers=1)


def test_a_dead_worker_ends_the_study_and_leaves_no_process():
    before = set(psutil.Process().children())
    with pytest.raises(BrokenExecutor) as caught:
        de.run_study(sphere(), lambda *_: os._exit(1), runs=1, workers=2)
    assert caught.value.deecl_study.runs == ()
    started = set(psutil.Process().children()) - before
    assert all("resource_tracker" in " ".join(child.cmdline()) for child in started)


def test_an_interruption_stops_runs_in_threads():
    def interrupt(*_):
        raise KeyboardInterrupt

    with ThreadPoolExecutor(2) as pool, pytest.raises(KeyboardInterrupt) as caught:
        de.run_study(sphere(), ["de", interrupt], max_evals=1e15, workers=pool)
    assert caught.value.deecl_study.runs == ()  # and leaving the pool did not wait for 1e15


def stored_runs(folder):
    try:
        return len(de.Study.load(folder).runs)
    except (OSError, ValueError):  # not there yet
        return 0


@posix_only
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_a_stopped_study_resumes_to_the_same_numbers(name, tmp_path):
    command = "study f7 --dim 3 --methods de --runs 100000 --max-evals 5000 --workers 2 --out"
    with subprocess.Popen(
        [sys.executable, "-m", "deecl_fast", *command.split(), tmp_path],
        cwd=Path(__file__).parents[2],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            wait_until(lambda: stored_runs(tmp_path) or process.poll() is not None)
            seen = stored_runs(tmp_path)
            process.send_signal(getattr(signal, name))
            message = process.communicate(timeout=300)[1]
        finally:
            process.kill()
    assert process.returncode == {"SIGKILL": -9, "SIGINT": 130}[name]
    assert ("the same command resumes" in message) == (name == "SIGINT")

    kept = de.Study.load(tmp_path).runs
    assert len(kept) >= seen > 0
    settings = {"runs": kept[-1].number + 10, "max_evals": 5000}
    resumed = de.run_study(de.problems.get("f7", 3), "de", out=tmp_path, **settings)
    assert outcomes(resumed) == outcomes(de.run_study(de.problems.get("f7", 3), "de", **settings))
    assert all(resumed.runs[run.number].seconds == run.seconds for run in kept)
