"""The choice of a number of threads, on simulated machines."""

import pytest

from deecl_fast._evaluation.thread_tuner import ThreadTuner

COST = 1e-6


def speed_up(machine, most, seconds=5.0, tuner=None):
    """Over a run in which `machine(threads)` is the speed-up of each period."""
    tuner, elapsed, points = tuner or ThreadTuner(), 0.0, 0.0
    while elapsed < seconds:
        assert 1 <= tuner.threads <= most
        pace = COST / machine(tuner.threads)
        elapsed, points = elapsed + tuner.period, points + tuner.period / pace
        tuner.review(pace, COST, most)
    return points * COST / elapsed


def with_free_cores(free):
    return lambda threads: threads if threads <= free else 0.3


@pytest.mark.parametrize(
    ("machine", "most", "best"),
    [
        (with_free_cores(2), 2, 2),
        (with_free_cores(64), 64, 64),
        (with_free_cores(1), 2, 1),
        (with_free_cores(1), 64, 1),
        (with_free_cores(8), 64, 8),
        (lambda threads: threads / (1 + (threads - 1) ** 2 / 225), 64, 8),
    ],
)
def test_it_comes_close_to_the_best_number(machine, most, best):
    assert speed_up(machine, most) >= 0.95 * best


def test_it_follows_a_change_of_load():
    tuner = ThreadTuner()
    for free in (16, 1, 16):
        assert speed_up(with_free_cores(free), 16, 30.0, tuner) >= 0.9 * free


def test_threads_that_gain_nothing_are_left_asleep():
    tuner = ThreadTuner()
    speed_up(lambda threads: 1.0, 8, tuner=tuner)
    assert tuner.threads <= 2
