"""The local search keeps to the table of states at the head of its file."""

import itertools
import math
import re

import numpy as np
from scipy import optimize

import deecl_fast as de
from deecl_fast.kernels.auto.sqp import machine

from ..states import state_of

WITH_A_BATCH = ["START", "ESTIMATE_NOISE", "DIFFERENTIATE", "SEARCH_LINE", "TEST_PLATEAU"]


def documented():
    """Pairs of successive states, passing through those without a batch."""
    follows, state = {}, None
    for line in machine.__doc__.splitlines():
        names = re.findall(r"(?<=  )[A-Z_]{3,}(?=  )", line)
        if len(names) == 2:
            state = names[0]
        if names:
            follows.setdefault(state, set()).add(names[-1])
    for passing in ("SOLVE_QP", "RECOVER"):
        onward = follows.pop(passing)
        for names in follows.values():
            if passing in names:
                names.remove(passing)
                names |= onward
    return {(state, name) for state, names in follows.items() for name in names}


def transitions(fun, seed):
    optimizer = de.Optimizer([(-5, 5)] * 3, method="auto", max_evals=400, seed=seed)
    s, names = state_of(optimizer), {getattr(machine, name): name for name in WITH_A_BATCH}
    local, states = optimizer._search.phases.index("local"), []
    while not optimizer.done:
        points = optimizer.ask()
        if s.progress.step == 0:
            states.append("END")
        if s.batch.phase == local:
            states.append(names[s.SQP.state])
        optimizer.tell(map(fun, points))
    return {pair for pair in itertools.pairwise(states) if pair[0] != "END"}


def test_runs_take_the_documented_transitions_and_no_others():
    rng = np.random.default_rng(0)
    objectives = [
        optimize.rosen,
        lambda x: float(f"{optimize.rosen(x) + 1:.7g}"),
        lambda x: round(x @ x, 2),
        lambda x: round(x @ x),
        lambda x: round(x.sum(), 4),  # at its corner no step descends
        lambda x: math.nan if rng.random() < 0.5 else x @ x,
        lambda x: math.nan if rng.random() < 0.9 else x @ x,
        lambda x: de.Outcome(round(x.sum(), 3), [round(x @ x - 2, 3)]),
    ]
    seen = set().union(*(transitions(fun, seed) for fun in objectives for seed in range(5)))
    assert seen == documented()
