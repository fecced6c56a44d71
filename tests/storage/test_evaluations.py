"""`result.evaluations`, from a log in memory or in a file, also of a compiled objective."""

import html.parser
import pickle
import time

import numba
import numpy as np
import pandas
import pytest
from scipy.optimize import LinearConstraint

import deecl_fast as de
from deecl_fast._evaluation import tracer
from deecl_fast._objective.function import Objective

from ..support import BOUNDS, assert_same, compiled_sphere, read_log, solve, sphere

SPACE = {
    "rate": de.Real(1e-3, 1, log=True),
    "phase": de.Integer(1, 4),
    "kind": de.Choice(["=1", "01", None]),
    "size": de.Choice([2, 3.5]),
}


def model(p):
    if p["phase"] == 4:
        raise ValueError('no, "never"\nagain')
    info = {"note": "+a, b", "load": p["size"] * 2} if p["rate"] < 0.1 else None
    return de.Outcome(p["rate"], {"stress": p["phase"] - 2.5, "sag": -1.0}, info)


def frame(result):
    return pandas.DataFrame(result.evaluations).drop(columns=["started", "seconds"])


def assert_same_log(result, expected):
    pandas.testing.assert_frame_equal(
        frame(result), frame(expected), check_exact=True, check_like=True
    )


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("run", [de.minimize, de.maximize])
def test_memory_and_a_file_give_the_same_columns(run, asynchronous, tmp_path):
    settings = {"max_evals": 60, "seed": 1, "asynchronous": asynchronous}
    result = run(de.Simulation(model), SPACE, log=True, **settings)
    assert_same_log(run(de.Simulation(model), SPACE, log=tmp_path / "a.csv", **settings), result)
    rows = frame(result)
    assert [*result.evaluations] == [*pandas.read_csv(tmp_path / "a.csv")]
    assert rows.id.tolist() == [*range(60)] and {*rows.kind} == {"=1", "01", "None"}
    ok = rows[rows.status == "ok"]
    assert len(ok) == result.nfev and ok.value.equals(ok.rate.rename("value"))
    assert (ok.constraint_stress == ok["param.phase"] - 2.5).all()
    assert {*rows.error} == {"", 'ValueError: no, "never"\nagain'}
    assert_same_log(pickle.loads(pickle.dumps(result)), result)


@pytest.mark.parametrize("method", ["deecl", "auto", "code"])
@pytest.mark.parametrize("in_file", [False, True])
def test_a_compiled_objective_is_logged_from_the_compiled_loop(
    method, in_file, tmp_path, monkeypatch
):
    settings = {"method": method, "max_evals": 900, "bounds": [de.Integer(-5, 5), *BOUNDS[1:]]}
    settings["constraints"] = LinearConstraint([1, 1, 0, 0], -2)
    expected = solve(log=True, **settings)
    monkeypatch.setattr(tracer, "_BYTES", 10_000)
    monkeypatch.delattr(Objective, "attempt")
    start = time.time()
    result = solve(compiled_sphere, log=tmp_path / "a.csv" if in_file else True, **settings)
    assert_same(result, expected)
    assert_same_log(result, expected)
    started, seconds = result.evaluations["started"], result.evaluations["seconds"]
    assert start <= started[0] < started[-1] <= time.time() and (seconds >= 0).all()


@numba.njit
def slow_sphere(x, limit):
    total = compiled_sphere(x)
    if total < limit:
        raise ValueError("too good")
    waste = 0.0
    for k in range(20_000):
        waste += np.sin(k * total)
    return total + 0.0 * waste


@pytest.mark.parametrize("workers", [1, 2])
def test_threads_log_exactly_the_points_that_count_up_to_an_exception(workers):
    with pytest.raises(ValueError, match="too good") as caught:
        solve(slow_sphere, args=(0.5,), method="de", max_evals=9000, workers=workers, log=True)
    result = caught.value.deecl_result
    assert result.nfev > 300
    assert_same_log(result, solve(method="de", max_evals=result.nfev, log=True))


@pytest.mark.parametrize("fun", [compiled_sphere, lambda x: de.Outcome(sphere(x), {"g": x[0]})])
@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_checkpoint_holds_a_log_that_is_in_memory(fun, asynchronous, tmp_path, monkeypatch):
    monkeypatch.setattr("deecl_fast._storage.saver._INTERVAL", 0.0)
    monkeypatch.setattr("deecl_fast._storage.saver._COST_RATIO", 0.0)
    path, settings = tmp_path / "run", {"log": True, "asynchronous": asynchronous}
    saved = []
    solve(fun, checkpoint=path, callback=lambda _: saved.append(path.read_bytes()), **settings)
    path.write_bytes(saved[3])  # as a kill would leave it
    assert 20 < len(de.Optimizer.load(path).result().evaluations["id"]) < 60
    assert_same_log(solve(fun, checkpoint=path, **settings), solve(fun, **settings))
    with pytest.raises(ValueError, match="log must be True, as the checkpoint holds one"):
        solve(fun, checkpoint=path, log=tmp_path / "a.csv", asynchronous=asynchronous)


def test_a_log_that_starts_late_says_so(tmp_path):
    solve(checkpoint=tmp_path / "run")
    with pytest.warns(UserWarning, match="lacks the 60 points"):
        result = solve(checkpoint=tmp_path / "run", max_evals=70, log=True)
    assert result.evaluations["id"].tolist() == [*range(60, 70)]


@pytest.mark.parametrize("in_file", [False, True])
def test_a_result_has_the_points_up_to_its_own_moment(in_file, tmp_path):
    optimizer = de.Optimizer(BOUNDS, seed=1, log=tmp_path / "a.csv" if in_file else True)
    results = [optimizer.result()]
    for k in range(2):
        optimizer.tell([de.Outcome(sphere(x), info={f"k{k}": k}) for x in optimizer.ask()])
        results.append(optimizer.result())
        optimizer = pickle.loads(pickle.dumps(optimizer))
    assert [len(one.evaluations["value"]) for one in results] == [one.nfev for one in results]
    assert_same_log(optimizer.result(), results[-1])
    with pytest.raises(ValueError, match="no points yet"):
        results[0].plot()


def test_evaluations_are_known_points_and_a_file_is_not_mistaken_for_another(tmp_path):
    first = solve(log=tmp_path / "a.csv")
    (tmp_path / "a.csv").unlink()
    second = solve(log=tmp_path / "a.csv", seed=4)
    assert solve(known=second.evaluations, max_evals=1).fun == second.fun
    assert second.evaluations["value"].tolist() == read_log(tmp_path / "a.csv").value.tolist()
    with pytest.raises(ValueError, match="now holds another run's points"):
        first.evaluations  # noqa: B018


def test_without_a_log_there_is_nothing_to_plot():
    result = solve(log=False)
    assert result.evaluations is None
    with pytest.raises(ValueError, match="log=True"):
        result.plot()


def test_a_notebook_gets_a_table_in_which_text_stays_text():
    name, option, texts, tags = "<b>&", "</td><script>$x$</script>", [], set()
    result = de.minimize(
        lambda p: de.Outcome(1.5, info={"<i>": "<hr>"}), {name: de.Choice([option])}, max_evals=3
    )
    parser = html.parser.HTMLParser()
    parser.handle_data, parser.handle_starttag = texts.append, lambda tag, _: tags.add(tag)
    parser.feed(result._repr_html_())
    assert tags == {"table", "tr", "th", "td", "code"}
    assert {name, option, "<i>", "<hr>", "1.5", result.message} <= {*texts}
