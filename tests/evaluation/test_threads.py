"""A compiled objective on real threads, and on more of them than there are cores."""

import ctypes
import os
import pickle
import signal
import threading
import time

import numba
import numpy as np
import psutil
import pytest
import threadpoolctl
from scipy.optimize import LinearConstraint, NonlinearConstraint

import deecl_fast as de
from deecl_fast._evaluation import thread_tuner, threaded, worker_threads
from deecl_fast._objective.function import specialize
from deecl_fast._workers import cores
from deecl_fast.kernels.support.pointers import Function

from ..support import BOUNDS, assert_same, in_process, other_objective, saved_count, wait_until

ROOM = 1_000_003
LIBC = ctypes.CDLL(None)
usleep = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_uint)(("usleep", LIBC))
thread_id = ctypes.CFUNCTYPE(ctypes.c_int64)(("pthread_self", LIBC))


@numba.njit
def probe(x, callers, naps, limit):
    """A sphere that notes its thread, overwrites its point, and raises below `limit`.

    It sleeps for `naps` microseconds: the first where x[1] is below the last, else the second.
    """
    value = np.sum(x * x)
    callers[hash(value) % ROOM] = thread_id()
    if nap := naps[0] if x[1] < naps[2] else naps[1]:
        usleep(int(nap))
    if value < limit:
        raise ArithmeticError(value)
    x[:] = 99.0
    return value


@numba.njit
def ring(x):
    first = x[0]
    x[0] = 99.0
    usleep(1)  # another thread gets its chance to spoil shared scratch space
    return first * first + x[1] * x[1], x[2]


CONSTRAINTS = [NonlinearConstraint(ring, [1, -3], [16, 3]), LinearConstraint([1, 1, 1, 1], 0.5)]


class Run:
    def __init__(self, nap=0.0, limit=-1.0, naps=None):
        self.callers = np.zeros(ROOM, np.int64)
        self.args = self.callers, np.array(naps or [nap, nap, 0.0], float), limit

    def __call__(self, **options):
        defaults = {"bounds": BOUNDS, "seed": 3, "max_evals": 600}
        return de.minimize(probe, args=self.args, **defaults | options)

    @property
    def threads(self):
        return len(set(self.callers[self.callers != 0]))


def our_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("deecl")]


@pytest.fixture(autouse=True)
def no_thread_is_left():
    yield
    wait_until(lambda: not our_threads())


@pytest.fixture
def eager(monkeypatch):
    """All threads for any objective, spinning, and no pool however loaded the machine is."""
    monkeypatch.setattr(cores, "usable", lambda: 64)
    for name, value in {"_SHARE": 1e-12, "_START": 1e-12, "_LONG": 0, "_EXPENSIVE": 1e3}.items():
        monkeypatch.setattr(threaded, name, value)
    monkeypatch.setattr(threaded, "_GLANCE", 0.0)
    monkeypatch.setattr(threaded, "_LEAST_PART", 0.0)
    monkeypatch.setattr(worker_threads, "_SOLO_OVERTIME", 1e-4)


def test_every_method(method, eager):
    run = Run(nap=20)
    assert_same(run(method=method, workers=5), Run()(method=method))
    assert run.threads > 1


@pytest.mark.parametrize("workers", [2, 3, 64, 500])
def test_many_quick_batches_lose_no_row_and_no_thread(workers, eager, monkeypatch):
    monkeypatch.setattr(worker_threads, "_CLAIM", 0.0)
    monkeypatch.setattr(worker_threads, "_SPIN", 1e-6)
    run, options = Run(), {"max_evals": 100_000, "method": de.methods.DE(pop_size=70)}
    assert_same(run(workers=workers, **options), Run()(**options))
    assert run.threads <= min(workers, 70)


@pytest.mark.parametrize(
    "options",
    [
        {"constraints": CONSTRAINTS},
        {"constraints": CONSTRAINTS, "method": "auto"},
        {"bounds": [de.Integer(-5, 5), de.Real(1e-3, 5, log=True), (-5, 5)]},
        {"polish": True},
        {"target": 1.0},
        {"patience": 130},
        {"max_evals": 257},
        {"callback": lambda result: result.nit == 3},
    ],
    ids=lambda options: "-".join(options),
)
def test_with_other_features(options, eager):
    run = Run(nap=20)
    assert_same(run(workers=4, **options), Run()(**options))
    assert run.threads > 1


def own_strategy(candidate, population, rng):
    return population[candidate] * rng.random()


@pytest.mark.parametrize(
    "options", [{}, {"constraints": CONSTRAINTS}, {"strategy": own_strategy}], ids=list
)
def test_the_drop_in(options, eager):
    run = Run(nap=20)
    options = options | {"maxiter": 5, "updating": "deferred", "rng": 1, "polish": False}
    shared = de.differential_evolution(probe, BOUNDS, run.args, workers=3, **options)
    alone = de.differential_evolution(probe, BOUNDS, Run().args, **options)
    np.testing.assert_equal(dict(shared), dict(alone))
    assert run.threads > 1


@other_objective
@pytest.mark.parametrize("constraints", [(), CONSTRAINTS], ids=len)
@pytest.mark.parametrize("seed", range(6))
def test_the_exception_and_the_count_are_those_of_one_thread(seed, constraints, eager, tmp_path):
    """Several rows of a batch raise, and a later one often does so first."""
    options, errors = {"seed": seed, "constraints": constraints}, []
    for workers, naps in [(1, None), (8, [2000, 1, 0])]:
        with pytest.raises(ArithmeticError) as caught:
            run = Run(limit=3.0 * (1 + seed), naps=naps)
            run(workers=workers, checkpoint=tmp_path / str(workers), max_evals=9000, **options)
        errors.append(caught.value)
    alone, shared = errors
    assert (shared.args, shared.__notes__) == (alone.args, alone.__notes__)
    assert_same(shared.deecl_result, alone.deecl_result)
    options["max_evals"] = 9000
    assert_same(Run()(checkpoint=tmp_path / "8", workers=8, **options), Run()(**options))


def test_batches_that_are_cut_short_are_finished_later(eager, monkeypatch):
    monkeypatch.setattr(worker_threads, "_OVERTIME", 0.0)
    monkeypatch.setattr(thread_tuner, "SLICE", 0.002)
    assert_same(Run(naps=[900, 1, 0])(workers=3), Run()())


def test_the_cheapest_objective_starts_no_thread(monkeypatch):
    """With a generous idea of cheap, as the machine may be loaded."""
    monkeypatch.setattr(threaded, "_SHARE", 1.0)
    monkeypatch.setattr(threaded, "_EXPENSIVE", 1e3)
    seen = []
    assert_same(Run()(workers=8, callback=lambda _: seen.extend(our_threads())), Run()())
    assert not seen


def test_quick_calls_get_no_more_threads_than_there_are_cores(eager, monkeypatch):
    monkeypatch.setattr(threaded, "_LONG", 1e3)
    monkeypatch.setattr(cores, "usable", lambda: 3)
    run = Run(nap=20)
    run(workers=64)
    assert 1 < run.threads <= 3


def test_threads_share_the_cores_with_blas(eager):
    def blas_threads():
        return max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())

    seen = set()
    with threadpoolctl.threadpool_limits(2):
        Run(nap=20)(workers=64, callback=lambda _: seen.add(blas_threads()))
        assert (seen, blas_threads()) == ({1}, 2)


def test_threads_sleep_during_a_slow_callback(eager):
    def are_asleep():
        states = [psutil.Process(thread.native_id).status() for thread in our_threads()]
        return states == [psutil.STATUS_SLEEPING] * 3

    Run(nap=20)(workers=4, callback=lambda _: wait_until(are_asleep))


def finish_in_a_fork(path):
    threaded._EXPENSIVE = 1e3  # or a loaded machine sends the run to a pool, which no fork survives
    children = []

    def fork_once(result):
        if result.nit == 2:
            assert our_threads()
            children.append(os.fork())

    result = Run(nap=300)(workers=4, callback=fork_once)
    if children == [0]:
        path.write_bytes(pickle.dumps(result))
        os._exit(0)
    os.waitpid(children[0], 0)


def test_a_fork_finishes_the_run_without_the_threads(tmp_path):
    with in_process(finish_in_a_fork, tmp_path / "result") as process:
        wait_until(lambda: not process.is_alive())
    assert_same(pickle.loads((tmp_path / "result").read_bytes()), Run()())


@other_objective
@pytest.mark.parametrize("nap", [300, 50_000])
def test_ctrl_c(nap, tmp_path):
    path, run = tmp_path / "run", Run(nap)

    def interrupt():
        wait_until(lambda: run.threads > 2)
        os.kill(os.getpid(), signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            threading.Thread(target=interrupt).start()
            run(workers=4, checkpoint=path, max_evals=50_000)
    finally:
        signal.signal(signal.SIGINT, before)
    assert saved_count(path) == caught.value.deecl_result.nfev > 0
    assert_same(Run()(checkpoint=path, max_evals=50_000), Run()(max_evals=50_000))


@pytest.mark.parametrize("quick_share", [0.0, 0.7])
def test_max_time_starts_no_slow_call_and_keeps_those_in_flight(quick_share):
    run = Run(naps=[0, 150_000, -5 + 10 * quick_share])
    result = run(workers=4, max_time=0.25)
    points = de.Optimizer(BOUNDS, seed=3).ask()
    called = np.array([run.callers[hash(np.sum(x * x)) % ROOM] != 0 for x in points])
    assert result.status is de.Status.MAX_TIME
    assert result.nfev == called.sum()
    assert (points[called, 1] >= run.args[1][2]).sum() <= 1 + 4


@pytest.mark.parametrize("share", [1e-12, 1.0], ids=["shared loop", "serial loop"])
def test_max_time_holds_when_slow_calls_follow_many_infeasible_points(share, monkeypatch):
    monkeypatch.setattr(threaded, "_SHARE", share)
    monkeypatch.setattr(worker_threads, "_CLAIM", 1e-3)
    start = np.full((5000, 4), 4.0)
    start[3000:] = 0.0
    options = {"x0": start, "method": de.methods.DE(pop_size=5000), "max_evals": 3020}
    feasible = LinearConstraint([1, 1, 1, 1], ub=1)
    result = Run(nap=200_000)(workers=2, constraints=feasible, max_time=0.15, **options)
    assert result.status is de.Status.MAX_TIME
    assert result.nfev <= 2


def test_slow_values_are_saved_while_another_call_hangs_on(tmp_path):
    points = de.Optimizer(BOUNDS, seed=3).ask()[:9]
    points[:, 1] = [1, -1, *[1] * 7]
    run, path, seen = Run(naps=[900_000, 45_000, 0]), tmp_path / "run", set()
    options = {"x0": points, "workers": 2, "checkpoint": path, "max_evals": 9}
    thread = threading.Thread(target=run, kwargs=options)
    thread.start()
    while thread.is_alive():
        seen.add(saved_count(path))
        time.sleep(0.01)
    assert 8 in seen


def test_an_objective_that_turns_dear_and_cheap_again():
    run, seen = Run(nap=300), []

    def change(result):
        seen.append(len(our_threads()))
        run.args[1][:2] = 15_000 if result.nit in (2, 3, 4) else 300

    options = {"method": de.methods.DE(pop_size=12), "max_evals": 240}
    assert_same(run(workers=4, callback=change, **options), Run()(**options))
    assert max(seen) > 3 == min(seen[8:]), "a pool has joined the three threads, and has left"


def test_runs_on_several_threads_of_the_users_at_once(eager, threads):
    for result in threads.map(lambda _: Run(nap=20)(workers=3), range(3)):
        assert_same(result, Run()())


@pytest.mark.filterwarnings("ignore::numba.NumbaPendingDeprecationWarning")
def test_a_callback_may_change_a_list_among_the_args(eager):
    shifted = numba.njit(lambda x, shift: (x[0] - shift[0]) ** 2)

    def solve(workers):
        shift = [0.0]
        options = {"args": (shift,), "callback": lambda result: shift.insert(0, result.nit / 9)}
        return de.minimize(shifted, BOUNDS, seed=3, max_evals=2000, workers=workers, **options)

    assert_same(solve(2), solve(1))


def test_parallel_constraints_stay_on_the_calling_thread(eager, monkeypatch):
    """Numba's own threads, which would stay in this process, are only pretended."""
    parallel = specialize("ring", ring)
    monkeypatch.setattr(Function, "suits_threads", property(lambda self: self is not parallel))
    monkeypatch.setattr(threaded.ThreadedLoop, "run_slice", pytest.fail)
    assert_same(Run()(workers=2, constraints=CONSTRAINTS), Run()(constraints=CONSTRAINTS))


def test_an_objective_that_was_too_cheap_gets_threads_once_it_is_not(monkeypatch):
    monkeypatch.setattr(threaded, "_SHARE", 0.005)
    run = Run()

    def slow_down(result):
        run.args[1][:2] = 300 * (result.nit >= 3)

    assert_same(run(workers=2, max_evals=1200, callback=slow_down), Run()(max_evals=1200))
    assert run.threads > 1
