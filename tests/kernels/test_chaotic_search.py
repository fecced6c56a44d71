import numba
import numpy as np
import pytest
from scipy import stats

from deecl_fast import methods
from deecl_fast.kernels import chaotic_search
from deecl_fast.kernels.engine.state import Random

from .states import ALPHA, members, sphere, started, state_of

WORSE = 1e9


def at_search(method, dim=30):
    """Past a generation in which every trial lost."""
    optimizer = started(method, dim)
    optimizer.tell([WORSE] * 100)
    return optimizer, state_of(optimizer)


def failing_steps(optimizer):
    """The points of one search that finds nothing, and then a generation that does neither."""
    points = []
    while len(batch := optimizer.ask()) == 1:
        points.append(batch[0])
        optimizer.tell([WORSE])
    optimizer.tell([WORSE] * len(batch))
    return points


def elite_and_k(point, x, member):
    """The rank of the member that the point lies towards, and how far along it is."""
    step, ways = point - x[member], x[np.argsort(sphere(x))] - x[member]
    rank = np.argmax(ways @ step / np.maximum(np.linalg.norm(ways, axis=1), 1e-9))
    k = step @ ways[rank] / (ways[rank] @ ways[rank])
    np.testing.assert_allclose(step, k * ways[rank], atol=1e-12)
    return rank, k


def test_steps_go_towards_fresh_elites_by_a_logistic_sequence():
    optimizer, s = at_search("dewec")
    x, chosen, sizes, starts, ranks = members(s), [], [], [], []
    for _ in range(1500):
        optimizer.ask()
        member, elite = s.ChaoticSearch.member, s.Elite.size
        points = failing_steps(optimizer)
        chosen.append(member)
        sizes.append(elite)
        assert len(points) == 6
        if member not in np.argsort(sphere(x))[:elite]:
            found, k = np.transpose([elite_and_k(point, x, member) for point in points])
            np.testing.assert_allclose(k[1:], 4 * k[:-1] * (1 - k[:-1]), atol=1e-12)
            starts.append(k[0])
            ranks += [*(found + np.random.default_rng(len(ranks)).random(6)) / elite]
    assert stats.chisquare(np.bincount(chosen, minlength=100)).pvalue > ALPHA
    assert stats.kstest(starts, "uniform").pvalue > ALPHA
    assert max(ranks) < 1 and stats.kstest(ranks, "uniform").pvalue > ALPHA
    rounded_uniform = np.array([0.5, *[1] * 7, 0.5]) / 8  # p NP is U(2, 10)
    assert stats.chisquare(np.bincount(sizes)[2:], 1500 * rounded_uniform).pvalue > ALPHA


def test_per_coordinate_chaos_advances_k_along_the_point():
    optimizer, s = at_search(methods.DEwEC(chaos="coordinate"))
    [point], x = optimizer.ask(), members(s)
    others = np.delete(x, s.ChaoticSearch.member, axis=0)
    k = (point - x[s.ChaoticSearch.member]) / (others - x[s.ChaoticSearch.member])
    assert np.isclose(k[:, 1:], 4 * k[:, :-1] * (1 - k[:, :-1])).all(axis=1).sum() == 1


@pytest.mark.parametrize("method", ["deecl", "decls"])
def test_only_a_strict_gain_replaces_the_member_and_it_ends_the_search(method):
    optimizer, s = at_search(method)
    optimizer.ask()
    member, x = s.ChaoticSearch.member, members(s)
    optimizer.tell([s.population.value[member]])
    [x[member]] = optimizer.ask()
    optimizer.tell([-1.0])
    assert len(optimizer.ask()) == 100
    np.testing.assert_array_equal(members(s), x)
    assert optimizer.result().nfev_by_phase["chaotic"] == 2


@pytest.mark.parametrize(("dim", "steps"), [(1, 1), (9, 1), (10, 2), (34, 6)])
def test_the_number_of_steps(dim, steps):
    assert len(failing_steps(at_search("deecl", dim)[0])) == steps


def test_a_small_population_has_an_elite_of_two():
    optimizer = started(methods.DEECL(pop_size=12))
    for _ in range(50):
        optimizer.tell(sphere(optimizer.ask()))
    assert state_of(optimizer).Elite.size == 2


def test_the_map_never_rests_at_a_fixed_point():
    logistic = numba.njit(lambda random, k: chaotic_search.logistic(random, k))
    for k in (0.0, 0.25, 0.5, 0.5 + 1e-10, 0.75, 1.0):
        following = logistic(Random.allocate({}), k)
        assert 0 < following < 1 and following not in (0.25, 0.5, 0.75)


def test_decls_searches_a_shrinking_region_around_the_best():
    optimizer, _ = at_search(methods.DECLS(shrink_exponent=50))
    best = optimizer.result().x
    reach = 1 - ((np.arange(200, 206) - 1) / np.arange(200, 206))[:, None] ** 50
    b = ((failing_steps(optimizer) - (1 - reach) * best) / reach + 5) / 10
    np.testing.assert_allclose(b[1:], 4 * b[:-1] * (1 - b[:-1]), atol=1e-10)
