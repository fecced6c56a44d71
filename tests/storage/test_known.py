"""Points whose values the user brings."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint

import deecl_fast as de
from deecl_fast._storage import columns

from ..support import assert_same, read_log, solve, sphere
from ..ways import record

SPACE = {
    "rate": de.Real(1e-9, 1e4, log=True),
    "T": (0, 5000),
    "solver": de.Choice(["direct", "mörk", 2]),
}
POINTS, VALUES = [[0.0015, 1300, 0], [2.25, 2, 1], [1234.5, 3, 2]], [3, -1.5, 2]
CLEAN = "rate,T,solver,value\n0.0015,1300,direct,3\n2.25,2,mörk,-1.5\n1234.5,3,2,2\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def start(known):
    if isinstance(known, str | bytes):
        with open("pilot.csv", "wb") as file:
            file.write(known.encode() if isinstance(known, str) else known)
        known = "pilot.csv"
    return solve(lambda p: 9.0, bounds=SPACE, known=known, max_evals=20)


def test_none_is_evaluated_again_and_the_result_is_never_worse(way, method):
    first, seen = record(way, method=method, max_evals=700)
    known = (seen, [*map(sphere, seen)])
    result, new = record(way, method=method, max_evals=150, known=known)
    assert result.nfev == len(new) == 150 and result.fun <= first.fun
    assert not {*map(tuple, seen)} & {*map(tuple, new)}
    assert result.history[0].tolist() == [0, first.fun]


def test_they_start_the_search():
    points = np.random.default_rng(0).normal(0, 1e-3, (50, 4))
    result = solve(known=(points, [*map(sphere, points)]), max_evals=200)
    assert result.fun < 0.2 * min(map(sphere, points))
    at_once = solve(known=(points, [*map(sphere, points)]), target=1)
    assert at_once.nfev == 0 and at_once.success


def test_a_log_gives_what_arrays_and_data_frames_give():
    def design(x):
        assert x[0] < 3
        return de.Outcome(sphere(x), [1 - x[1]])

    rule = LinearConstraint([[0, 0, 1, 0]], -2, 5)
    first = solve(de.Simulation(design), constraints=rule, log="run.csv")
    frame = read_log("run.csv")
    ok = frame[frame.status == "ok"][["x0", "x1", "x2", "x3"]].to_numpy()
    options = {"constraints": rule, "seed": 4}
    result = solve(de.Simulation(design), known="run.csv", **options)
    assert result.violation == 0 and result.history[0].tolist() == [0, first.fun]
    for known in (frame, (ok, [*map(design, ok)])):
        assert_same(solve(de.Simulation(design), known=known, **options), result)


def test_a_run_builds_on_its_own_log_and_resumes():
    solve(log="run.csv", known="run.csv", max_evals=30)
    for budget in (20, 40):
        result = solve(log="run.csv", known="run.csv", checkpoint="run", max_evals=budget)
    rows = read_log("run.csv")
    assert rows.id.tolist() == [*range(70)] and rows.x0.duplicated().sum() < 30
    points = [*map(tuple, rows[["x0", "x1", "x2", "x3"]].to_numpy())]
    assert result.fun == rows.value.min() and set(points[:30]).isdisjoint(points[30:])


def test_a_resume_takes_the_same_known_points_or_none():
    known = (np.eye(4), np.ones(4))
    solve(known=known, checkpoint="run", max_evals=20)
    solve(known=known, checkpoint="run", max_evals=30)
    with pytest.raises(de.CheckpointError, match="other known points"):
        solve(known=(np.eye(4), np.zeros(4)), checkpoint="run")
    assert_same(solve(checkpoint="run"), solve(known=known))


def test_present_constraints_judge_them_and_absent_ones_are_pointed_out():
    known = (np.zeros(4), 0.0)
    assert solve(known=known, constraints=LinearConstraint([[1, 0, 0, 0]], 1, 5)).x[0] >= 1
    with pytest.warns(UserWarning, match="count as feasible"):
        solve(lambda x: de.Outcome(sphere(x), [1 - x[0]]), known=known)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")),
        GERMAN,
        "sep=;\n" + GERMAN.replace("1234,5", "1.234,5"),
        CLEAN.replace("1234.5", '"1,234.5"'),
        CLEAN.replace(",", "\t").replace("\n", "\r"),
        "# " + CLEAN.replace(",", "   ").replace("0.0015", " 1.5D-03"),
        CLEAN.replace(",", " , ").replace("-1.5", "−1.5").upper(),
        'Pilot "study, March\n\n' + CLEAN.replace("\n", ",,\r\n,,,,,\r\n") + "# the end\n\x1a",
        'n,Value,solver,t,note,RATE\n1,3,Direct,1300,"a\nb",.15e-2\n2,-1.5,mörk,2.0,,2.25\n3,2,2.0,3,x,1234.5',
    ],
    ids=lambda content: ascii(content[:12]),
)
def test_a_table_as_people_save_it(content):
    result = start(content)
    assert result.params == {"rate": 2.25, "T": 2, "solver": "mörk"}
    assert_same(result, start((POINTS, VALUES)))
    assert_same(result, start(CLEAN))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        (b"PK\x03\x04", "save it as CSV"),
        (CLEAN.replace("value", "cost"), "no column 'value'; rename .* 'cost'"),
        (CLEAN.replace("value", "value,value"), "2 columns named 'value'"),
        (CLEAN.replace("2.25", "2,25"), "line 3 has 5 cells.* decimal mark"),
        (CLEAN.replace("2.25", "2.25 Hz"), "line 3 has '2.25 Hz' for 'rate'"),
        (CLEAN.replace("2.25", ""), "line 3 has a value, but no 'rate'"),
        (CLEAN.replace(",-1.5", ""), "line 3 has 3 cells"),
        (CLEAN.replace("mörk", '"mörk'), "line 3 is not valid CSV"),
        (CLEAN.replace("1300", '"1,300"'), "'1,300' on line 2 may have"),
        (GERMAN.replace("1300", "1.300"), "'1.300' on line 2 may have .* beside '-1,5'"),
    ],
)
def test_what_is_ambiguous_names_its_line(content, message):
    with pytest.raises(ValueError, match=f"known 'pilot.csv' cannot be read: .*{message}"):
        start(content)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,5001,direct,-9", "1 of 4 points lie outside .* line 5, in 'T'"),
        ("1,1,lu,-9", "line 5, in 'solver'"),
        ("1,1,direct,", "1 of 4 points have no value.* line 5"),
    ],
)
def test_points_that_are_left_out(row, message):
    with pytest.warns(UserWarning, match=message):
        assert_same(start(CLEAN + row), start(CLEAN))


def test_mistakes(tmp_path):
    with open("huge.csv", "wb") as file:
        file.truncate(2**31 + 1)
    for known, message in [
        ("huge.csv", "2 GiB is the most"),
        ("gone.csv", "none at"),
        (3, "known must be"),
        ((np.eye(4), [1]), "4 points, but 1 values"),
        ((np.eye(3), [1, 2, 3]), "4 values"),
        ((None, range(10**7)), "5,000,000 points"),
    ]:
        with pytest.raises((TypeError, ValueError, OSError), match=message):
            solve(known=known)


def test_columns_that_do_not_fit_the_objective_are_pointed_out():
    solve(lambda x: de.Outcome(sphere(x), [0], {"mass": 1}), log="run.csv")
    solve(lambda x: de.Outcome(sphere(x), [0], {"mass": 1}), known="run.csv")
    with pytest.warns(UserWarning, match="gives 2 constraints, but the known points have 1"):
        solve(lambda x: de.Outcome(sphere(x), [0, 0], {"mass": 1}), known="run.csv")
    with pytest.warns(UserWarning, match="also has 'x3';"):
        solve(
            lambda x: de.Outcome(sphere(x), [0], {"mass": 1}), bounds=[(-5, 5)] * 3, known="run.csv"
        )


def test_known_points_that_met_other_constraints_are_pointed_out():
    def limited(*names):
        return lambda x: de.Outcome(sphere(x), dict.fromkeys(names, -1))

    solve(limited("mass", "cost"), log="run.csv")
    for known in ("run.csv", ([[0] * 4], [limited("mass", "cost")(np.zeros(4))])):
        solve(limited("cost", "mass"), known=known)
        de.Optimizer([(-5, 5)] * 4, known=known).save("run.deecl")
        optimizer = de.Optimizer.load("run.deecl")
        with pytest.warns(UserWarning, match="are 'mass' and 'cost', and lack 'stress', so"):
            optimizer.tell([*map(limited("mass", "stress"), optimizer.ask())])


def test_a_point_between_steps_is_said_to_miss_them():
    with pytest.warns(UserWarning, match="1 of 1 points lie outside the bounds, steps or options"):
        de.Optimizer([de.Real(0, 1, step=0.1)], known=([[0.25]], [1]))


@pytest.mark.parametrize("row", ["1,1,2,-9,,ok", "1,1,2,-9,0,Failed"])
def test_a_failed_point_or_one_without_its_constraint_is_not_the_best(row):
    table = "rate,T,solver,value,Constraint 0,status\n2,1,2,3,0,ok\n"
    assert start(table + row).fun == 3


def table_or_frame(content, as_frame):
    with open("pilot.csv", "w", encoding="utf-8") as file:
        file.write(content)
    return pd.read_csv("pilot.csv") if as_frame else content


@pytest.mark.parametrize("as_frame", [False, True])
@pytest.mark.parametrize(
    ("column", "final", "other"),
    [
        ("state", "COMPLETE", "PRUNED"),
        ("State", "TrialState.COMPLETE", "TrialState.RUNNING"),
        ("status", "ok", "Early-stopped"),
        ("status", "", "queued"),
        ("status", "done", "half way"),
    ],
)
def test_a_value_that_was_never_final_is_left_out(column, final, other, as_frame):
    content = f"rate,T,solver,value,{column}\n2,1,2,3,{final}\n1,1,2,-9,{other}\n3,1,2,-8,FAIL\n"
    with pytest.warns(UserWarning, match=f"1 of 3 points have the {column} .* left out"):
        assert start(table_or_frame(content, as_frame)).fun == 3


def test_statuses_that_we_do_not_know_are_pointed_out():
    with pytest.warns(UserWarning, match="status '0' and '1', .* taken as final"):
        assert start("rate,T,solver,value,status\n2,1,2,3,0\n1,1,2,-9,1\n").fun == -9


@pytest.mark.parametrize("as_frame", [False, True])
@pytest.mark.parametrize(
    ("names", "feasible", "other"),
    [
        ("violation", "0", "nan"),
        ("violation,constraint_0", "0,-1", "nan,-1"),
        ("violation,constraint_0", "0,-1", "2,-1"),
        ("constraint_1,constraint_3", "0,-1", "0,1"),
    ],
)
def test_a_point_that_is_not_shown_to_be_feasible_is_not(names, feasible, other, as_frame):
    content = f"rate,T,solver,value,{names}\n2,1,2,3,{feasible}\n1,1,2,-9,{other}\n"
    assert start(table_or_frame(content, as_frame)).fun == 3


def test_nor_is_one_with_an_empty_violation_or_an_undefined_constraint():
    with pytest.warns(UserWarning, match="count as infeasible; the first is line 3"):
        assert start("rate,T,solver,value,violation\n2,1,2,3,0\n1,1,2,-9,\n").fun == 3
    assert start((POINTS[:2], [de.Outcome(3, [0]), de.Outcome(-9, [math.nan])])).fun == 3


@pytest.mark.parametrize(
    ("space", "info"),
    [
        ({"x": (0, 1)}, {"Constraint 0": 1, "Constraint_0": 1, "state": "running", "Value": -1}),
        ({"x": (0, 1), "info.x": (2, 3)}, {"x": 0, "param.x": 0}),
        ({"param.x": (0, 1), "x": (2, 3)}, None),
        ({"id": (0, 1), "param.id": (2, 3), "status": (4, 5), "Status": (6, 7)}, None),
        ({"a b": (0, 1), "a  b": (2, 3), "constraint 0": (4, 5), '=c,"d"': (6, 7)}, None),
        ({"c": de.Choice([" a", "a", "a "]), "x": (0, 1)}, None),
        ({"c": de.Choice([None, "none", "balanced"]), "x": (0, 1)}, None),
        ({"c": de.Choice(["NA", 1, 2.5]), "x": (0, 1)}, None),
    ],
)
def test_our_own_log_is_read_as_it_was_written(space, info):
    def objective(p):
        terms = (space[n].options.index(v) if n == "c" else v for n, v in p.items())
        return de.Outcome(sum(k * term for k, term in enumerate(terms, 1)), info=info)

    solve(objective, bounds=space, log="run.csv", checkpoint="run", max_evals=30)
    first = solve(objective, bounds=space, log="run.csv", checkpoint="run")
    reals = columns.of_variables([name for name in space if name != "c"])
    exact = pd.read_csv("run.csv", converters=dict.fromkeys([*reals, "value"], float), index_col=0)
    for known in ("run.csv", exact, pd.read_csv("run.csv", dtype=str, keep_default_na=False)):
        again = solve(lambda p: de.Outcome(99, info=info), bounds=space, known=known, max_evals=1)
        assert (again.fun, again.params, again.violation) == (first.fun, first.params, 0)


@pytest.mark.parametrize(
    ("options", "cell", "as_frame"),
    [([None, "NA"], "NA", True), (["01", "1"], "01", True), (["a", " a"], " a", False)],
)
def test_a_cell_that_fits_two_options_is_refused(options, cell, as_frame):
    frame = table_or_frame(f"c,value\n{cell},1\n", as_frame=True)
    with pytest.raises(ValueError, match="for 'c' fits the options"):
        solve(len, bounds={"c": de.Choice(options)}, known=frame if as_frame else "pilot.csv")


def test_a_logs_own_column_is_never_taken_for_a_variable():
    solve(log="run.csv")
    with pytest.raises(ValueError, match=r"no column 'param\.seconds'"):
        solve(len, bounds={"x0": (-5, 5), "seconds": (0, 1)}, known="run.csv")


def test_an_earlier_releases_log_with_one_name_for_two_variables_is_refused():
    with open("run.csv", "w") as file:
        file.write(
            "id,status,value,violation,param.id,param.id,phase,started,seconds,attempts,error"
        )
    for use in ("known", "log"):
        with pytest.raises((ValueError, FileExistsError), match=r"2 columns named 'param\.id'"):
            solve(len, bounds={"id": (0, 1), "param.id": (0, 1)}, **{use: "run.csv"})


def test_a_header_cell_may_be_wrapped():
    content = CLEAN.replace("rate,", '"run\nnumber","rate\n",').replace("\n0", "\n1,0")
    assert_same(start(content.replace("\n2.", "\n2,2.").replace("\n12", "\n3,12")), start(CLEAN))
