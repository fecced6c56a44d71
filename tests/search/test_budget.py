"""Every evaluation is counted, none is outside the bounds, and all ways agree."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import deecl_fast as de

from ..support import assert_same
from ..ways import WAYS, compiled, python, record

NUMBERS = st.floats(-10, 10) | st.floats(allow_nan=False, allow_infinity=False)
BOUNDS = st.lists(st.tuples(NUMBERS, NUMBERS).map(sorted), min_size=1, max_size=19)
SETTINGS = {
    "pop_size": st.integers(4, 40),
    "updating": st.sampled_from(["deferred", "immediate"]),
    "repair": st.sampled_from(["redraw", "clip", "midpoint", "reflect"]),
    "chaos": st.sampled_from(["scalar", "coordinate"]),
    "F": st.floats(0, 2),
    "F_tails": st.sampled_from(["jade", "redraw", "raw"]),
}


def variants(name):
    kind = type(de.methods.get(name))
    fields = {field.name for field in dataclasses.fields(kind)}
    larger = {"pop_size": st.integers(6, 40)} if name in ("sade", "epsde", "code") else {}
    return st.builds(kind, **{key: SETTINGS[key] for key in SETTINGS if key in fields} | larger)


@pytest.mark.parametrize("name", de.methods.names())
@given(data=st.data(), bounds=BOUNDS, budget=st.integers(1, 400), seed=st.integers(0, 2**70))
def test_any_run_spends_its_budget_inside_its_bounds(name, data, bounds, budget, seed):
    options = {"method": data.draw(variants(name)), "max_evals": budget, "seed": seed}
    result, points = record(compiled, bounds, **options)
    low, high = np.transpose(bounds)
    assert len(points) == result.nfev == sum(result.nfev_by_phase.values()) == budget
    assert ((low <= points) & (points <= high)).all()
    other, same_points = record(data.draw(st.sampled_from(WAYS[1:])), bounds, **options)
    np.testing.assert_array_equal(same_points, points)
    assert_same(other, result)


@pytest.mark.parametrize("budget", [1, 7, 100, 101, 503])
def test_exact_count_and_the_best_point_seen(way, method, budget):
    result, points = record(way, method=method, max_evals=budget)
    assert len(points) == result.nfev == budget
    assert result.success and result.status is de.Status.MAX_EVALS
    assert result.fun == pytest.approx((points**2).sum(axis=1).min(), rel=1e-14)
    assert result.x.tolist() in points.tolist()


@pytest.mark.parametrize(
    ("method", "phase"),
    [
        (de.methods.DEECL(pop_size=5, chaos_steps=4), "chaotic"),
        (de.methods.DECLS(pop_size=5, chaos_steps=4), "chaotic"),
        (de.methods.ODE(pop_size=5), "opposition"),
        (de.methods.GODE(pop_size=5, jump_rate=0.5), "opposition"),
        (de.methods.CoDE(pop_size=6), "generation"),
    ],
)
def test_a_budget_may_end_at_any_step_of_any_phase(way, method, phase):
    whole, all_points = record(way, method=method, max_evals=50)
    assert whole.nfev_by_phase[phase] >= 4
    for budget in range(1, 50):
        _, points = record(way, method=method, max_evals=budget)
        np.testing.assert_array_equal(points, all_points[:budget])


@pytest.mark.parametrize("budget", [60, 30_000])
def test_auto_is_the_same_through_restarts_and_cma_es(way, budget):
    options = {"method": "auto", "max_evals": budget}
    assert_same(record(way, **options)[0], record(python, **options)[0])


@pytest.mark.parametrize("way", WAYS[:3])
@pytest.mark.parametrize(
    "watching", [{"callback": lambda _: None}, {"progress": True}, {"max_time": 1e6}]
)
def test_watching_a_run_does_not_change_it(way, method, watching):
    options = {"method": method, "max_evals": 900}
    assert_same(record(way, **options, **watching)[0], record(compiled, **options)[0])


def test_the_default_budget_and_one_written_as_a_float():
    problem = de.problems.get("f1", 3)
    assert de.minimize(problem).nfev == 15_000
    assert de.minimize(problem, max_evals=1e5).nfev == 100_000
