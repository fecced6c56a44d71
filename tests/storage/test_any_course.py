"""Methods, modes, budgets, variable types, known points and resumes, crossed at random.

At length, with every index checked: NUMBA_BOUNDSCHECK=1 DEECL_CASES=3000 pytest <this file>
"""

import math
import os

import numpy as np
import pytest

import deecl_fast as de

from ..support import ASYNCHRONOUS, assert_same, other_objective
from .support import Crash

pytestmark = other_objective
CASES = int(os.environ.get("DEECL_CASES", "60"))
VARIABLES = [
    de.Real(-5, 5),
    de.Real(-5, 5),
    de.Real(1e-3, 1e3, log=True),
    de.Real(2, 2),
    de.Integer(-3, 40),
    de.Integer(1, 1000, log=True),
    de.Choice([0.5]),
    de.Choice([3, 0, 1.5, 7]),
]


class Case:
    def __init__(self, seed):
        self.seed, self.rng = seed, np.random.default_rng(seed)
        self.name = "auto" if seed % 2 else self.pick(de.methods.names())
        dim = self.pick([1, 2, 3, 5, 8, 9, 17] * 4 + [101])
        kinds = self.pick([VARIABLES[:1], VARIABLES])
        self.space = {f"v{j}": self.pick(kinds) for j in range(dim)}
        self.shape = self.pick(["smooth", "stepped", "patchy", "flat", "rough"])
        self.constraints = self.pick([0, 0, 0, 1, 3, 260])
        self.budget = self.pick([1, 7, 60, 300, 900])

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def method(self):
        kind = type(de.methods.get(self.name))
        return kind() if self.name == "auto" else kind(pop_size=self.pick([6, 8, 9, 33]))

    def fun(self, params):
        x = np.array([*params.values()], float)
        value = float(((x - 1) ** 2).sum())
        value = {
            "smooth": value,
            "stepped": math.floor(value),
            "patchy": math.nan if math.sin(9 * x.sum()) > 0.3 else value,
            "flat": 1.0,
            "rough": value * (1 + 0.01 * math.sin(1e9 * value)),
        }[self.shape]
        return de.Outcome(value, x[0] - 0.5 - np.arange(self.constraints))

    def known(self):
        if not (count := self.pick([0, 0, 1, 50])):
            return None
        sampler = de.Optimizer(self.space, method="de", seed=self.seed)
        points = [sampler.ask_one().params for _ in range(count)]
        return points, [*map(self.fun, points)]

    def assert_inside(self, params):
        for name, value in params.items():
            kind = self.space[name]
            is_choice = isinstance(kind, de.Choice)
            assert value in kind.options if is_choice else kind.low <= value <= kind.high


@pytest.mark.parametrize("seed", range(CASES))
def test_every_value_counts_once_whatever_the_changes_between_resumes(seed, path):
    case, calls = Case(seed), []
    options = {"method": case.method(), "known": case.known(), "seed": seed, "checkpoint": path}
    budget, crash_at = case.budget, None

    def fun(params):
        case.assert_inside(params)
        if len(calls) == crash_at:
            raise Crash
        calls.append(params)
        return case.fun(params)

    asynchronous, has_trials_out = False, False
    for is_last in [False] * 4 + [True]:
        asynchronous = has_trials_out or (case.name in ASYNCHRONOUS and case.pick([False, True]))
        if case.name != "lshade":
            budget += case.pick([0, 0, 1, 200])
        crash_at = None if is_last else case.pick([None, len(calls) + case.rng.integers(budget)])
        try:
            result = de.minimize(
                fun, case.space, max_evals=budget, asynchronous=asynchronous, **options
            )
        except Crash as crash:
            result = crash.deecl_result
        has_trials_out = asynchronous and result.status is de.Status.INTERRUPTED
        assert result.nfev == len(calls)
        assert de.Optimizer.load(path).result().nfev == len(calls)
    assert result.nfev == budget or result.status is de.Status.EXHAUSTED


@pytest.mark.parametrize("seed", range(CASES))
def test_an_optimizer_that_is_saved_and_loaded_keeps_its_course(seed, path):
    case = Case(seed)
    options = {"method": case.method(), "known": case.known(), "max_evals": case.budget}
    options["asynchronous"] = case.name in ASYNCHRONOUS and case.pick([False, True])
    unbroken, resumed = (de.Optimizer(case.space, seed=seed, **options) for _ in range(2))
    workers, out = case.pick([1, 3, 40]), []
    while not unbroken.done:
        while len(out) < workers:
            trial, twin = unbroken.ask_one(), resumed.ask_one()
            assert (trial and trial.params) == (twin and twin.params)
            if trial is None:
                break
            out.append(trial)
        if not out:  # asking has shown that only known points are left
            assert unbroken.done
            break
        if case.rng.random() < 8 / case.budget:
            resumed.save(path)
            resumed = de.Optimizer.load(path)
        trial = out.pop(case.rng.integers(len(out)))
        for optimizer in (unbroken, resumed):
            optimizer.tell_one(trial, case.fun(trial.params))
    assert_same(resumed.result(), unbroken.result())


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("budget", [400, 1500])
def test_auto_changes_its_mode_while_cma_es_runs(first, budget, path):
    def run(budget, asynchronous):
        return de.minimize(
            lambda x: math.floor(30 * float(x @ x)),
            [(-1, 2)] * 5,
            method="auto",
            max_evals=budget,
            seed=0,
            checkpoint=path,
            asynchronous=asynchronous,
        )

    before, after = run(budget, first), run(budget + 700, not first)
    assert after.nfev == budget + 700
    assert after.nfev_by_phase["sampling"] > before.nfev_by_phase["sampling"] > 0
