"""`auto` compiles some kernels only when a run needs them, and that changes no result."""

import gc
import weakref

import numba
import numpy as np
import pytest

import deecl_fast as de
from deecl_fast._search import assembly
from deecl_fast._search.batches import BatchScheduler
from deecl_fast.kernels.auto.noise import resampling

from ..support import BOUNDS, assert_same, compiled_sphere, sphere


def noisy():
    random = np.random.default_rng(0)
    return lambda x: sphere(x - 1) * (1 + 0.1 * random.normal()) + random.normal()


def rounded():
    return lambda x: float(np.float32(1 + sphere(x - 1) + np.cos(5 * x).sum()))


def stepped():
    return lambda x: np.floor(sphere(x - 1))


def constrained():
    return lambda x: de.Outcome(sphere(x), constraints=[1 - x[0]])


def smooth():
    return lambda x: sphere(x - 1)


@numba.njit
def compiled_steps(x):
    return np.floor(compiled_sphere(x - 1))


def solve(fun, **options):
    return de.minimize(fun, BOUNDS, method="auto", **{"max_evals": 5000, "seed": 2} | options)


@pytest.fixture
def links(monkeypatch):
    """The evaluations spent whenever the deferred kernels are linked."""
    spent, link = [], assembly.Layout.link_deferred

    def noting(layout, state):
        spent.append(state.tally.spent)
        link(layout, state)

    monkeypatch.setattr(assembly.Layout, "link_deferred", noting)
    return spent


@pytest.mark.parametrize("budget", [300, 5000])
@pytest.mark.parametrize("make", [noisy, rounded, stepped, constrained, smooth])
def test_the_result_is_that_of_a_run_with_every_kernel(make, budget, links, tmp_path):
    whole = solve(make(), max_evals=budget, checkpoint=tmp_path / "run.deecl")
    assert not links
    assert_same(solve(make(), max_evals=budget), whole)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_compiled_run_links_them_once_and_goes_on(workers, links, tmp_path):
    whole = solve(compiled_steps, max_evals=300, checkpoint=tmp_path / "run.deecl")
    assert_same(solve(compiled_steps, max_evals=300, workers=workers), whole)
    assert len(links) == 1


def test_a_smooth_objective_does_without_them(monkeypatch):
    asked, compiled = set(), assembly.compiled
    monkeypatch.setattr(assembly, "compiled", lambda kernel: asked.add(kernel) or compiled(kernel))
    solve(smooth(), max_evals=5001)  # a layout that no other test has linked
    assert asked and resampling.propose not in asked
    solve(noisy(), max_evals=5001)
    assert resampling.propose in asked


def test_ctrl_c_while_they_compile_ends_the_run_with_its_result(monkeypatch):
    def interrupted(layout, state):
        attempts.append(state)
        raise KeyboardInterrupt

    attempts, values, fun = [], [], noisy()
    monkeypatch.setattr(assembly.Layout, "link_deferred", interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        solve(lambda x: values.append(fun(x)) or values[-1])
    assert caught.value.deecl_result.nfev == len(values) > 0
    assert len(attempts) == 1


def test_the_scheduler_is_freed_without_a_collection_of_garbage(monkeypatch):
    """It holds the state, which may be large."""

    def noting(scheduler, *arguments):
        made.append(weakref.ref(scheduler))
        start(scheduler, *arguments)

    made, start = [], BatchScheduler.__init__
    monkeypatch.setattr(BatchScheduler, "__init__", noting)
    gc.disable()
    try:
        solve(compiled_sphere)
        assert [scheduler() for scheduler in made] == [None]
    finally:
        gc.enable()
