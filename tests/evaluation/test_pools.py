"""The pools that we start, and what `workers` may be."""

import os
import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import threadpoolctl

from deecl_fast import _workers
from deecl_fast._evaluation import advice
from deecl_fast._workers import cores

from ..support import Log, assert_same, is_alive, solve, sphere, wait_until
from .objectives import Cargo


def blas_threads():
    return max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())


def test_processes_run_a_closure_and_are_gone_afterwards(tmp_path):
    arrivals, calls = Log(tmp_path / "arrivals"), Log(tmp_path / "calls")

    def closure(x, cargo):
        calls.add(f"{os.getpid()} {os.environ['OPENBLAS_NUM_THREADS']}")
        wait_until(lambda: len(arrivals) >= 2)  # so both workers must be at work at once
        return sphere(x)

    result = solve(closure, args=(Cargo(arrivals),), workers=2)

    assert_same(result, solve())
    assert len(calls) == result.nfev
    pids, limits = map(set, zip(*map(str.split, calls.lines()), strict=True))
    assert sorted(arrivals.lines()) == sorted(pids), "args reach each worker once"
    assert len(pids - {str(os.getpid())}) == 2
    assert all(int(limit) <= max(1, os.cpu_count() // 2) for limit in limits)
    assert not any(map(is_alive, pids))


def test_overlapping_pools_restore_blas_threads(monkeypatch):
    monkeypatch.setattr(cores, "usable", lambda: 4)
    with threadpoolctl.threadpool_limits(2):
        first, second = (_workers.open_pool(4, None, threads=True) for _ in range(2))
        first.close(abandon=False)
        assert blas_threads() == 1
        second.close(abandon=False)
        assert blas_threads() == 2


@pytest.mark.parametrize(("chosen", "expected"), [("", 4), ("2", 2), ("64", 4), ("4,2", 4)])
def test_a_lower_thread_limit_of_the_user_is_kept(monkeypatch, chosen, expected):
    monkeypatch.setattr(cores, "usable", lambda: 8)
    monkeypatch.setenv("OMP_NUM_THREADS", chosen)
    assert cores.thread_limits(2)["OMP_NUM_THREADS"] == str(expected)


def test_the_users_executor_stays_open(threads):
    solve(workers=threads)
    assert threads.submit(abs, -1).result() == 1


def test_processes_that_slow_a_run_say_so_once_and_end_nothing(capsys, monkeypatch):
    solve(sphere, workers=2)
    assert not capsys.readouterr().err, "little is lost in a short run"
    monkeypatch.setattr(advice, "_LOSS", 0.01)
    solve(lambda x: time.sleep(0.05) or sphere(x), workers=2, max_evals=24)
    assert not capsys.readouterr().err, "here they pay"
    solve(sphere, workers=2, max_evals=1000)
    [notice] = capsys.readouterr().err.splitlines()  # as warnings are errors here
    waited, worked = map(float, re.findall(r"(\S+) s ", notice))
    assert "workers=1" in notice
    assert waited > worked > 0


@pytest.mark.parametrize("workers", [0, -2, 10**6, 2.0, True, None, "2", ThreadPoolExecutor])
def test_bad_workers_are_named(workers):
    with pytest.raises((TypeError, ValueError), match=r"workers must be .* got"):
        solve(pytest.fail, workers=workers)


def test_args_that_cannot_be_pickled(processes):
    def fun(x, lock):
        with lock:
            return sphere(x)

    assert_same(solve(fun, args=(threading.Lock(),), workers=2), solve())
    with pytest.raises(TypeError, match=r"picklable.*lock"):
        solve(fun, args=(threading.Lock(),), workers=processes)


@pytest.mark.parametrize(
    ("bad_map", "returned"),
    [
        (lambda f, points: None, "None"),
        (lambda f, points: [1.0], r"\[1.0\]"),
        (lambda f, points: map(f, points[1:]), "too few"),
        (lambda f, points: map(f, [*points, *points]), "too many"),
    ],
)
def test_a_map_must_return_a_value_for_each_point(bad_map, returned):
    with pytest.raises(RuntimeError, match=f"one value for each point, but returned {returned}"):
        solve(workers=bad_map)
