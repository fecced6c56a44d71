import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from deecl_fast import methods
from deecl_fast.kernels.engine import ranking

from ..states import prepared

POINTS = st.tuples(st.sampled_from([0.0, 0.0, 1.0, np.inf]), st.integers(-9, 9) | st.just(np.inf))

find_best = numba.njit(lambda population, count, k: ranking.find_best(population, count, k))


@given(st.data(), st.integers(4, 90))
def test_find_best_agrees_with_a_sort(data, count):
    points = data.draw(st.lists(POINTS, min_size=count, max_size=count))
    population = prepared(methods.DE(pop_size=90)).population
    population.violation[:count], population.value[:count] = np.transpose(points)
    for k in data.draw(st.lists(st.integers(1, count), min_size=1, max_size=3)):
        find_best(population, count, k)
        found = [points[row] for row in population.order[:k]]
        assert sorted(found) == sorted(points)[:k] and found[-1] == max(found)
        assert sorted(population.order[:count]) == list(range(count))
