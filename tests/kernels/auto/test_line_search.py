"""The line search, against exact minima and the Wolfe conditions."""

import math

import mpmath
import pytest

from deecl_fast.kernels.auto.sqp.line_search import (
    LineSearch,
    begin_line,
    continue_line,
    note_value,
)


def search(fun, slope, max_length=math.inf):
    """The line at its end, and the lengths tried."""
    line, lengths = LineSearch.allocate({}), []
    begin_line(line, fun(0.0), -slope, max_length)
    while not lengths or continue_line(line):
        lengths.append(line.length)
        note_value(line, fun(line.length))
    return line, lengths


def on_a_parabola(minimum, **options):
    return search(lambda t: 7 + 3 * (t - minimum) ** 2, -6 * minimum, **options)


@pytest.mark.parametrize("minimum", [0.7, 1.0, 1.4])
def test_a_step_near_the_minimum_costs_one_evaluation(minimum):
    line, lengths = on_a_parabola(minimum)
    assert lengths == [line.best_length] == [1]


@pytest.mark.parametrize(
    ("minimum", "expected"),
    [(0.3, [1, 0.3]), (3, [1, 3]), (0.002, [1, 0.1, 0.01, 0.002]), (40, [1, 4, 16, 40])],
)
def test_it_reaches_a_parabolas_minimum_in_bounded_strides(minimum, expected):
    line, lengths = on_a_parabola(minimum)
    assert lengths == pytest.approx(expected)
    assert (line.best_length, line.best_value) == pytest.approx((minimum, 7))


@pytest.mark.parametrize("max_length", [1.0, 2.5])
def test_it_stops_at_the_longest_step(max_length):
    line, lengths = on_a_parabola(40, max_length=max_length)
    assert line.best_length == max(lengths) == max_length


@pytest.mark.parametrize("scale", [0.05, 0.3, 1, 3, 10])
@pytest.mark.parametrize(
    "fun",
    [
        lambda t: mpmath.cosh(t - 1),
        lambda t: mpmath.exp(t) - 3 * t,
        lambda t: mpmath.hypot(1, t - 1),
    ],
    ids=["cosh", "exp", "hyperbola"],
)
def test_its_step_meets_the_strong_wolfe_conditions(fun, scale):
    """With the constants that are usual for quasi-Newton methods."""
    slope = float(mpmath.diff(fun, 0))
    line, _ = search(lambda t: float(fun(scale * t)), scale * slope)
    step = scale * line.best_length
    assert line.best_value == float(fun(step)) <= fun(0) + 1e-4 * step * slope
    assert abs(mpmath.diff(fun, step)) <= 0.9 * abs(slope)


def test_it_backs_away_from_points_without_a_value():
    line, _ = search(lambda t: (t - 1) ** 2 if t < 0.05 else math.inf, -2)
    assert 0 < line.best_length < 0.05 and line.best_value < 1


def test_it_gives_up_on_a_slope_that_was_wrong():
    line, lengths = search(lambda t: 1 + t, -1)
    assert (line.best_length, line.best_value, len(lengths)) == (0, 1, 6)
