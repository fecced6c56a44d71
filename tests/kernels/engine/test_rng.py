import numba
import numpy as np
import pytest
from scipy import stats

import deecl_fast as de
from deecl_fast.kernels.engine import rng
from deecl_fast.kernels.engine.state import Random
from deecl_fast.kernels.support.lanes import to_units
from deecl_fast.kernels.support.memory import store

from ..states import ALPHA


def test_words_are_those_of_splitmix64_from_seed_0():
    word = numba.njit(lambda n: rng.word_at(np.uint64(n)))
    assert [word(n) for n in (1, 2, 3)] == [
        0xE220A8397B1DCDAF,
        0x6E789E6AA1B965F4,
        0x06C45D188009454F,
    ]


def test_each_lane_is_numpys_sfc64_seeded_from_the_stream():
    @numba.njit
    def draw(random, out):
        streams = rng.open_streams(random)
        for i in range(len(out)):
            words, streams = rng.next_words(streams)
            store(out[i], 0, to_units(words))

    word = numba.njit(lambda n: rng.word_at(np.uint64(n)))
    draw(random := Random.allocate({}), found := np.empty((200, 8)))
    assert random.counter == 24
    for lane in range(8):
        generator = np.random.SFC64()
        state = np.array([word(lane), word(8 + lane), word(16 + lane), 1], np.uint64)
        generator.state |= {"state": {"state": state}}
        assert (found[:, lane] == (generator.random_raw(200) >> 12) * 2.0**-52).all()


@numba.njit
def fill_with_thirds(random, out, count):
    rng.fill_indices(rng.open_streams(random), out, count, 3)


@pytest.mark.parametrize("count", [1, 2, 5])
def test_indices_are_uniform_and_independent(count):
    random, rows = Random.allocate({}), np.full((5000, 33), 3, np.uint32)
    for row in rows:
        fill_with_thirds(random, row, 17)
    _, seen = np.unique(rows[:, 17 - count : 17], axis=0, return_counts=True)
    assert len(seen) == 3**count and stats.chisquare(seen).pvalue > ALPHA
    assert (rows[:, :-1] < 3).all() and (rows[:, -1] == 3).all()  # it writes whole sixteens


@numba.njit
def cauchy(random):
    while True:
        draw, is_valid = rng.try_cauchy(random)
        if is_valid:
            return draw


@pytest.mark.parametrize(
    ("draw", "law"), [(rng.uniform, "uniform"), (cauchy, "cauchy"), (rng.normal, "norm")]
)
def test_distribution(draw, law):
    many = numba.njit(lambda random: np.array([draw(random) for _ in range(100_000)]))
    sample = many(Random.allocate({}))
    assert stats.kstest(sample, law).pvalue > ALPHA
    assert stats.spearmanr(sample[1:], sample[:-1]).pvalue > ALPHA


def test_the_extreme_words_stay_in_range():
    ends = numba.njit(lambda w: (rng.to_unit(w), rng.to_index(w, 7), *rng.to_two_units(w)))
    for word in (0, 2**64 - 1, 0x8000000080000000, 0x7FFFFFFF7FFFFFFF):
        unit, index, first, second = ends(np.uint64(word))
        assert 0 <= unit < 1 and 0 <= index < 7 and 0 < first < 1 and 0 < second < 1


def test_neighbouring_seeds_give_independent_streams():
    firsts = [de.Optimizer([(0, 1)] * 8, seed=seed).ask().ravel() for seed in range(60)]
    assert len(np.unique(firsts)) == np.size(firsts)  # no stream is another one shifted
    correlations = np.corrcoef(firsts)[np.triu_indices(60, 1)]
    assert stats.kstest(correlations * np.sqrt(799), "norm").pvalue > ALPHA
