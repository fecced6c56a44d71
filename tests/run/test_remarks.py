"""A run that cannot have done its job says so, and one that can is not given up."""

import sys

import pytest

import deecl_fast as de

from ..support import BOUNDS, assert_same, other_objective, sphere


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("budget", [30, 100])
def test_a_budget_too_small_for_a_generation_names_auto(budget, asynchronous):
    result = de.minimize(sphere, BOUNDS, max_evals=budget, asynchronous=asynchronous)
    assert "No generation ran" in result.message and '"auto"' in result.message


@pytest.mark.parametrize(
    "options", [{"max_evals": 300}, {"max_evals": 10, "method": "auto"}, {"target": 100}]
)
def test_other_runs_get_no_such_advice(options):
    assert "generation" not in de.minimize(sphere, BOUNDS, **options).message


def test_a_command_whose_value_never_changes():
    command = de.Simulation([sys.executable, "-S", "-c", "print(10.0, {x} - 2)"])
    with pytest.warns(UserWarning, match="same value, 10, at all 6 points"):
        de.minimize(command, {"x": (0, 1)}, max_evals=6)


def works_in_a_corner(x):
    if max(x) > -3:
        raise RuntimeError("step size too small")
    return sphere(x + 4)


CORNER = {"bounds": [(-5, 5)] * 2, "method": "auto", "max_evals": 400}


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_a_known_success_keeps_a_mostly_failing_run_going(seed, asynchronous):
    options = {"known": ([[-3.5, -3.5]], [0.5]), "seed": seed, "asynchronous": asynchronous}
    result = de.minimize(de.Simulation(works_in_a_corner), **CORNER, **options)
    assert result.nfev + result.nfailed == 400 and result.fun < 1e-3


def test_a_known_failure_does_not():
    with pytest.raises(ZeroDivisionError):
        de.minimize(de.Simulation(lambda x: 1 / 0), **CORNER, known=([[0, 0]], [float("nan")]))


@other_objective
def test_such_a_run_resumes_without_repeating_its_failures(tmp_path):
    calls = []

    def failing(x):
        calls.append(x)
        if len(calls) == 16:
            raise KeyboardInterrupt
        raise RuntimeError

    options = CORNER | {"known": ([[-3.5, -3.5]], [0.5]), "seed": 1, "max_evals": 40}
    with pytest.raises(KeyboardInterrupt):
        de.minimize(de.Simulation(failing), checkpoint=tmp_path / "run", **options)
    resumed = de.minimize(de.Simulation(failing), checkpoint=tmp_path / "run", **options)
    assert len(calls) == 41
    assert_same(resumed, de.minimize(de.Simulation(failing), **options))
