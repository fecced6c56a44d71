"""A scheduler's SIGTERM costs no finished work, and still ends the process."""

import itertools
import os
import signal

import pytest

import deecl_fast as de

from ..support import BOUNDS, in_process, saved_count, solve, sphere


def terminating(calls):
    count = itertools.count()

    def objective(x):
        if next(count) == calls:
            os.kill(os.getpid(), signal.SIGTERM)
        return sphere(x)

    return objective


def minimize(path):
    solve(terminating(21), checkpoint=path)


def drop_in(path):
    de.differential_evolution(terminating(21), BOUNDS, checkpoint=path)


def study(path):
    de.run_study(de.problems.Problem(terminating(21), BOUNDS), "de", max_evals=1, out=path)


def stored_by_drop_in(path):
    with pytest.warns(UserWarning), pytest.raises(ZeroDivisionError) as caught:
        de.differential_evolution(lambda x: 1 / 0, BOUNDS, checkpoint=path)
    return caught.value.deecl_result.nfev


@pytest.mark.parametrize(
    ("run", "stored"),
    [
        (minimize, saved_count),
        (drop_in, stored_by_drop_in),
        (study, lambda path: len(de.Study.load(path).runs)),
    ],
)
def test_every_value_is_saved(run, stored, tmp_path):
    with in_process(run, tmp_path / "run") as process:
        process.join()
    assert process.exitcode == -signal.SIGTERM
    assert stored(tmp_path / "run") == 21


def test_a_handler_of_the_users_is_left_alone(tmp_path):
    seen = []
    before = signal.signal(signal.SIGTERM, lambda *_: seen.append(True))
    try:
        assert solve(terminating(21), checkpoint=tmp_path / "run").nfev == 60
    finally:
        signal.signal(signal.SIGTERM, before)
    assert seen == [True]


def test_ctrl_c_within_a_finalizer_is_not_lost(tmp_path):
    class Garbage:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    def objective(x):
        if next(count) == 21:
            Garbage()
        return sphere(x)

    count, before = itertools.count(), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            solve(objective, checkpoint=tmp_path / "run", max_evals=10**6)
    finally:
        signal.signal(signal.SIGINT, before)
    assert 21 < caught.value.deecl_result.nfev == saved_count(tmp_path / "run") < 10**6
