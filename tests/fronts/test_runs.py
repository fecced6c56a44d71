"""The guarantees of a run with one objective hold with several."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas
import pytest

import deecl_fast as de

from ..support import assert_same, other_objective
from .support import BOX, METHODS, MIXED, compiled_zdt1, cost_and_gain, run, true_front, zdt1

both_methods = pytest.mark.parametrize("method", METHODS, ids=["auto", "deecl"])


def optimizer(**options):
    return de.Optimizer(BOX, **{"objectives": 2, "max_evals": 150, "seed": 1} | options)


@both_methods
def test_one_seed_gives_one_front_however_it_is_evaluated(method):
    expected = run(method=method)
    assert_same(run(compiled_zdt1, method=method), expected)
    assert_same(run(lambda x: [*map(zdt1, x)], method=method, vectorized=True), expected)
    assert_same(run(method=method, workers=map, log=True), expected)
    assert_same(run(method=method, callback=lambda front: front.fun.ndim != 2), expected)
    with ThreadPoolExecutor(3) as pool:
        assert_same(run(de.Simulation(zdt1), method=method, workers=pool), expected)


def test_worker_processes():
    assert_same(run(de.Simulation(zdt1, timeout=60), workers=2), run())


@both_methods
def test_an_optimizer_gives_the_same_in_any_order_and_across_pickles(method):
    search = optimizer(method=method)
    while not search.done:
        for trial in reversed([*iter(search.ask_one, None)]):
            search.tell_one(trial, zdt1(trial.x))
        search = pickle.loads(pickle.dumps(search))
    assert_same(search.result(), run(method=method))


def test_an_optimizer_takes_rows_and_refuses_other_shapes():
    search = optimizer(objectives=MIXED, log=True)
    points = search.ask()
    with pytest.raises(ValueError, match=r"2 numbers for each point, got shape \(12, 1\)"):
        search.tell(points[:, 0])
    with pytest.raises(ValueError, match="value must be 2 numbers"):
        search.tell_one(0, 1.0)
    search.tell_one(5, cost_and_gain(points[5]))  # ahead of its turn
    np.testing.assert_array_equal(search.result().x, points[[5]])
    while not search.done:
        search.tell([*map(cost_and_gain, search.ask())])
    assert_same(search.result(), run(cost_and_gain, objectives=MIXED))
    with pytest.raises(ValueError, match="maximize is for one objective"):
        optimizer(maximize=True)


@both_methods
def test_an_asynchronous_run_resumes_exactly_and_has_the_front_of_its_log(method):
    def finish(copy, seed=1):
        search = optimizer(method=method, asynchronous=True, max_evals=400, log=True, seed=seed)
        rng, out = np.random.default_rng(0), []
        while not search.done:
            while len(out) < 15 and (trial := search.ask_one()):
                out.append(trial)
            trial = out.pop(rng.integers(len(out)))
            search.tell_one(trial, (math.nan, 0) if trial.id % 17 == 3 else zdt1(trial.x))
            search = copy(search) if trial.id % 40 == 5 else search
        return search.result()

    front, *others = (finish(lambda search: search, seed) for seed in range(1, 6))
    assert front.nfev == 400
    assert np.median([one.hypervolume([1, 1]) for one in (front, *others)]) > 0.4
    np.testing.assert_array_equal(front.fun, true_front(front))
    np.testing.assert_array_equal(front.population_fun, [*map(zdt1, front.population)])
    assert_same(finish(lambda search: pickle.loads(pickle.dumps(search))), front)


@other_objective
@both_methods
@pytest.mark.parametrize("crash", [5, 31, 140])
def test_a_crash_loses_nothing(method, crash, tmp_path):
    def crashing(x):
        if len(seen) == crash:
            raise OSError("the licence has run out")
        seen.append(x)
        return cost_and_gain(x)

    seen, options = [], {"objectives": MIXED, "method": method}
    files = {"checkpoint": tmp_path / "run.deecl", "log": tmp_path / "run.csv"}
    with pytest.raises(OSError, match="licence") as caught:
        run(crashing, **options, **files)
    partial = caught.value.deecl_result
    assert partial.nfev == crash
    np.testing.assert_array_equal(partial.fun, true_front(partial))
    resumed, whole = run(cost_and_gain, **options, **files), run(cost_and_gain, **options, log=True)
    assert_same(resumed, whole)
    for name in ("id", "cost", "gain", "x3", "value.direction"):
        np.testing.assert_array_equal(resumed.evaluations[name], whole.evaluations[name])


def test_a_thinned_front_resumes_exactly(tmp_path):
    options = {"max_evals": 30_000, "checkpoint": tmp_path / "run.deecl"}
    first = run(compiled_zdt1, callback=lambda front: front.nfev > 9000, **options)
    assert len(first.x) > 490 and first.status == de.Status.CALLBACK
    assert_same(run(compiled_zdt1, **options), run(compiled_zdt1, max_evals=30_000))


def test_a_checkpoint_goes_on_with_more_budget_but_not_with_other_objectives(tmp_path):
    path = tmp_path / "run.deecl"
    first = run(compiled_zdt1, checkpoint=path, log=True)
    assert_same(de.Optimizer.load(path).result(), first)
    for budget, asynchronous in [(300, True), (25_000, False)]:
        later = run(compiled_zdt1, checkpoint=path, max_evals=budget, asynchronous=asynchronous)
        assert later.nfev == budget and {*map(tuple, later.fun)} <= {*map(tuple, true_front(later))}
    with pytest.raises(de.CheckpointError, match="list of objectives"):
        run(checkpoint=path, objectives={"f0": "min", "f1": "max"})
    with pytest.raises(de.CheckpointError, match="number of objectives is 2, not 1"):
        de.minimize(sum, BOX, checkpoint=path)


def test_the_compiled_loop_logs_each_objective_in_its_own_sign(tmp_path):
    objectives = {"x0": "max", "value": "min"}  # names that are taken
    front = run(compiled_zdt1, objectives=objectives, log=tmp_path / "run.csv")
    log = pandas.read_csv(tmp_path / "run.csv", dtype=str)
    assert [*log][:6] == ["id", "status", "objective.x0", "objective.value", "violation", "x0"]
    values = [*map(zdt1, log[["x0", "x1", "x2", "x3"]].to_numpy(float))]
    np.testing.assert_array_equal(log.iloc[:, 2:4].to_numpy(float), values)
    again = run(objectives=objectives, known=tmp_path / "run.csv", max_evals=1)
    assert again.hypervolume([0, 9]) >= front.hypervolume([0, 9]) > 0


@both_methods
@pytest.mark.parametrize("form", ["file", "frame", "optuna", "pair"])
def test_known_points_start_the_front_and_are_not_paid_for_again(method, form, tmp_path):
    path, options = tmp_path / "run.csv", {"objectives": MIXED, "method": method}
    first = run(cost_and_gain, log=path, **options)
    log = pandas.DataFrame(first.evaluations)
    points, values = log[["x0", "x1", "x2", "x3"]].to_numpy(), log[["cost", "gain"]].to_numpy()
    optuna = {f"params_x{j}": points[:, j] for j in range(4)}
    optuna |= {"values_0": values[:, 0], "values_1": values[:, 1]}
    known = {"file": path, "frame": log, "optuna": optuna, "pair": (points, values)}[form]
    second = run(cost_and_gain, known=known, log=path if form == "file" else True, **options)
    new = {name: column[-150:] for name, column in second.evaluations.items()}
    tried = {*zip(new["x0"], new["x1"], new["x2"], new["x3"], strict=True)}
    assert second.nfev == 150 and tried.isdisjoint(map(tuple, points))
    for name in ("cost", "gain", "violation"):
        second.evaluations[name] = np.concatenate([log[name], new[name]])
    np.testing.assert_array_equal(second.fun, true_front(second))


@pytest.mark.parametrize(
    ("objectives", "message"),
    [({"cost": "min", "gain": "min"}, "directions 'min max'"), (2, "no column")],
)
def test_a_log_of_other_objectives_is_not_extended(objectives, message, tmp_path):
    run(cost_and_gain, objectives=MIXED, log=(path := tmp_path / "run.csv"))
    before = path.read_bytes()
    with pytest.raises((FileExistsError, ValueError), match=message):
        run(objectives=objectives, known=path, log=path)
    with pytest.raises(FileExistsError, match="columns named 'value'"):
        de.minimize(sum, BOX, log=path)
    assert path.read_bytes() == before
