"""What a study runs: labels, seeds, failures and bad input."""

import functools
import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import deecl_fast as de
from deecl_fast.methods import DEECL
from deecl_fast.problems import Problem

from .helpers import SMALL, bowl, broken, centre, outcomes, sphere


@pytest.mark.parametrize("method", de.methods.names())
def test_minimize_repeats_every_run(method):
    constraint = LinearConstraint([[1, 1]], 1, np.inf)
    problems = {
        "noisy": de.problems.get("f7", 4),
        "mixed": Problem(bowl, [(-5, 5)] * 2, integrality=[1, 0], constraints=constraint),
    }
    study = de.run_study(problems, method, **SMALL)
    assert len(study.runs) == 4
    for run in study.runs:
        again = de.minimize(problems[run.problem], method=method, max_evals=250, seed=run.seed)
        assert (run.fun, run.nfev) == (again.fun, again.nfev)
        assert np.array_equal(run.x, again.x)
        assert np.array_equal(run.history, again.history)


def test_a_run_does_not_depend_on_the_rest_of_the_study():
    alone = de.run_study(sphere(), "de", **SMALL)
    among = de.run_study([de.problems.get("f9", 2), sphere()], ["jde", "de"], runs=3, max_evals=250)
    assert outcomes(alone).items() <= outcomes(among).items()


def test_seeds_differ_by_study_problem_and_run_but_not_by_method():
    problems = [sphere(2), sphere(3), de.problems.get("f9", 2)]
    studies = [de.run_study(problems, ["de", centre], runs=20, max_evals=1, seed=s) for s in (0, 1)]
    ours, theirs = (
        [run.seed for study in studies for run in study.runs if run.method == method]
        for method in ("de", "centre")
    )
    assert ours == theirs
    assert len(set(ours)) == 2 * 3 * 20
    assert all(0 <= seed < 2**31 for seed in ours)


def test_an_unseeded_study_tells_the_seed_that_repeats_it():
    first, second = (de.run_study(sphere(), "de", seed=None, **SMALL) for _ in range(2))
    assert outcomes(first) != outcomes(second)
    assert outcomes(first) == outcomes(de.run_study(sphere(), "de", seed=first.seed, **SMALL))


def test_labels():
    methods = ["DE", DEECL(pop_size=10), ("mine", centre), functools.partial(centre)]
    study = de.run_study([sphere(2), sphere(3), "f9"], methods, runs=1, max_evals=20)
    assert study.problems == ("sphere (D=2)", "sphere (D=3)", "rastrigin")
    assert study.methods == ("de", "deecl(pop_size=10)", "mine", "centre")
    assert study.select("f9", ["MINE", "de"]).methods == ("mine", "de")
    with pytest.raises(ValueError, match=r"problem must be one of sphere \(D=2\), .*got 'f1'"):
        study.errors("f1", "de")


def test_the_default_budget_follows_the_dimension():
    study = de.run_study([sphere(1), sphere(2)], "de", runs=1)
    assert [run.nfev for run in study.runs] == [5000, 10_000]


@pytest.mark.parametrize(("optimum", "error"), [(None, 8.0), (3.0, 5.0), (9.0, 0.0)])
def test_the_error_is_measured_from_the_optimum(optimum, error):
    study = de.run_study(Problem(bowl, [(1, 3)] * 2, optimum=optimum), centre, runs=1)
    assert (study.runs[0].fun, study.runs[0].error) == (8.0, error)
    assert ("no optimum" in study.table()) == (optimum is None)
    assert ("below the given optimum" in study.table()) == (optimum == 9.0)


@pytest.mark.parametrize("fault", [KeyError("boom"), SystemExit("boom")])
def test_a_run_that_raises_is_recorded_and_the_others_go_on(fault):
    calls = iter(range(1000))

    def flaky(x):
        if next(calls) == 70:
            raise fault
        return bowl(x)

    with pytest.warns(RuntimeWarning, match="1 of 3 runs failed.*boom"):
        study = de.run_study(Problem(flaky, [(-1, 1)]), "de", runs=3, max_evals=50)
    (failed,) = study.failures
    assert (failed.number, failed.nfev) == (1, 20)
    assert failed.failure.startswith(type(fault).__name__)
    assert "in flaky" in failed.traceback
    assert np.isnan(study.errors("flaky", "de")).tolist() == [False, True, False]
    assert np.isnan(study.summary()[0].mean)
    assert "1 of 3 failed" in study.table()


def test_a_run_without_a_finite_value_is_a_failure():
    with pytest.warns(RuntimeWarning, match="2 of 2 runs failed"):
        study = de.run_study(Problem(lambda x: np.nan, [(0, 1)]), ["de", centre], runs=1)
    assert all("no finite" in run.failure and run.traceback is None for run in study.runs)


def test_ctrl_c_keeps_the_finished_runs(tmp_path):
    calls = iter(range(9))

    def impatient(objective, *rest):
        if next(calls) == 2:
            raise KeyboardInterrupt
        centre(objective, *rest)

    with pytest.raises(KeyboardInterrupt) as caught:
        de.run_study(sphere(), impatient, out=tmp_path)
    assert len(caught.value.deecl_study.runs) == 2
    assert outcomes(de.Study.load(tmp_path)) == outcomes(caught.value.deecl_study)


def test_the_progress_bar_counts_runs(capsys):
    de.run_study(sphere(), ["de", "jde"], progress=True, **SMALL)
    assert "4/4" in capsys.readouterr().err


def test_a_study_pickles_and_prints_briefly():
    with pytest.warns(RuntimeWarning):
        study = de.run_study(sphere(), ["de", broken], **SMALL)
    assert outcomes(pickle.loads(pickle.dumps(study))) == outcomes(study)
    assert repr(study) == "<Study of 1 problem, 2 methods, 4 runs, 2 failed>"


@pytest.mark.parametrize(
    ("bad", "kind", "message"),
    [
        ({"problems": []}, ValueError, "problems must not be empty"),
        ({"problems": ["f14"]}, ValueError, "problem must be .* got 'f14'"),
        ({"problems": [bowl]}, TypeError, r"Problem\(fun, bounds\), got <function bowl"),
        ({"problems": ["f1", "sphere"]}, ValueError, "problems has 'sphere.*' twice"),
        ({"problems": Problem(bowl, [(0, 1)], optimum=-np.inf)}, ValueError, "optimum .* -inf"),
        ({"methods": ["de", "dee"]}, ValueError, "method must be .* got 'dee'"),
        ({"methods": ["de", "DE"]}, ValueError, "methods has 'de' twice"),
        ({"methods": {"de", "jde"}}, TypeError, "methods must be in order"),
        ({"methods": ["de", DEECL]}, TypeError, r"such as methods.DEECL\(\)"),
        ({"methods": ["de", bowl]}, TypeError, r"must take \(objective, bounds, max_evals, seed\)"),
        ({"methods": ["de", DEECL(pop_size=10**13)]}, MemoryError, "pop_size"),
        ({"methods": {3: "de"}}, ValueError, "a label in methods .* got 3"),
        ({"methods": {"\udc80": "de"}}, ValueError, "a label in methods"),
        ({"runs": 0}, ValueError, "runs must be at least 1, got 0"),
        ({"runs": 1e15}, MemoryError, "runs=1,000,000,000,000,000"),
        ({"max_evals": 2.5}, ValueError, "max_evals must be a whole number, got 2.5"),
        ({"seed": -1}, ValueError, "seed must not be negative, got -1"),
        ({"workers": 0}, ValueError, "workers must be .* got 0"),
        ({"workers": map}, TypeError, "workers must be a count, an Executor or a Dask Client"),
        ({"out": 3}, TypeError, "out must be a path, got 3"),
        ({"progress": "yes"}, TypeError, "progress must be True or False"),
    ],
)
def test_bad_input_is_refused_before_any_work(bad, kind, message, tmp_path):
    calls = []
    good = {"problems": Problem(calls.append, [(0, 1)]), "methods": "de", "out": tmp_path / "out"}
    with pytest.raises(kind, match=message):
        de.run_study(**good | bad)
    assert not calls
    assert not list(tmp_path.iterdir())
