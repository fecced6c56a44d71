"""Both schedulers behind the one protocol, and the record that passes through it."""

import functools
import inspect
import math
import pickle

import numpy as np
import pytest

import deecl_fast as de
from deecl_fast._evaluation.recorder import Recorder
from deecl_fast._search.bounds import parse_space
from deecl_fast._search.evaluation import Evaluation, total_violation, total_violations
from deecl_fast._search.outputs import Outputs
from deecl_fast._search.search import Search, Setup
from deecl_fast._storage.log import open_log

from ..support import BOUNDS, SMALL, read_log, sphere


def _sum_of_squares(outputs, x):
    """In the kernel's order of summation."""
    outputs.reduce(evaluation := Evaluation(x))
    assert evaluation.value == pytest.approx(sphere(x), rel=1e-15)
    return evaluation.value


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_run_may_declare_several_values_and_how_they_combine(asynchronous, tmp_path):
    """Residuals and a constraint as one vector, beside the same as an Outcome."""
    setup = Setup(SMALL, parse_space(BOUNDS), 200, 3, asynchronous=asynchronous)
    search = Search(setup._replace(outputs=Outputs.residuals(np.zeros(4))))
    with open_log(tmp_path / "log.csv", search, extend=False) as log:
        recorder = Recorder(search, log)
        while ids := recorder.ask():
            for id in reversed(ids):
                x = search.scheduler.point(id).tolist()
                recorder.tell(id, Evaluation((*x, 1 - x[0])))
        log.flush()
    options = {"method": SMALL, "max_evals": search.share, "seed": 3, "asynchronous": asynchronous}
    total = functools.partial(_sum_of_squares, search.setup.outputs)
    expected = de.minimize(lambda x: de.Outcome(total(x), [1 - x[0]]), BOUNDS, **options)
    result = search.result()
    np.testing.assert_equal((result.x, result.history), (expected.x, expected.history))
    rows = read_log(tmp_path / "log.csv")
    assert rows.id.tolist() == [*range(search.share)] and "constraint_1" not in rows
    assert rows.constraint_0.tolist() == (1 - rows.x0).tolist()


def test_the_reduction_adds_to_what_was_known_before_the_objective():
    evaluation = Evaluation((7.0, -1.0, 2.0), violation=0.5, constraints=(0.5,))
    Outputs().reduce(evaluation)
    assert (evaluation.value, evaluation.violation) == (7.0, 2.5)
    assert evaluation.constraints == (0.5, -1.0, 2.0)


def test_violations_by_row_and_one_at_a_time_agree():
    rows = np.array([[-1, 0], [3, -2], [1, 2], [math.nan, -1], [1e308, 1e308], [-math.inf, 0]])
    expected = [0, 3, 3, math.inf, math.inf, 0]
    assert total_violations(rows).tolist() == [*map(total_violation, rows.tolist())] == expected


def test_minimize_shows_and_documents_each_of_its_options():
    parameters = inspect.signature(de.minimize).parameters
    assert [*parameters][:3] == ["fun", "bounds", "args"] and len(parameters) == 22
    assert parameters["method"].default == "deecl"
    assert parameters["args"].kind is inspect.Parameter.KEYWORD_ONLY
    headings = [line for line in de.minimize.__doc__.splitlines() if not line.startswith(" ")]
    assert {*parameters} <= {name for line in headings for name in line.split(", ")}
    assert pickle.loads(pickle.dumps(de.minimize)) is de.minimize
    with pytest.raises(TypeError, match=r"^minimize\(\) got an unexpected .* 'budget'"):
        de.minimize(sphere, BOUNDS, budget=10)
