"""A save writes what has changed, and not all that the run knows."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import deecl_fast as de
from deecl_fast._run import driver
from deecl_fast._storage import container, files, patches

from ..support import BOUNDS, assert_same, other_objective, sphere

pytestmark = other_objective

KEYS = st.sampled_from("abc")
LEAVES = st.none() | st.integers(0, 2) | st.lists(st.integers(0, 1), max_size=2)
HEADERS = st.dictionaries(KEYS, st.recursive(LEAVES, lambda inner: st.dictionaries(KEYS, inner)))
ARRAYS = arrays(
    float,
    array_shapes(min_side=0, max_dims=2, max_side=4),
    elements=st.sampled_from([0.0, -0.0, 1.0, math.nan]),
)
RECORDS = st.builds(container.Record, HEADERS, st.fixed_dictionaries({"x": ARRAYS, "y": ARRAYS}))


@given(RECORDS, RECORDS)
def test_a_patch_turns_one_record_into_the_other(old, new):
    patch, _ = container.decode(container.encode(patches.difference(old, new)))
    stored, _ = container.decode(container.encode(old))
    patches.apply(patch, stored)
    assert repr(stored.header) == repr(new.header)  # in the same order
    for name, array in new.arrays.items():
        assert stored.arrays[name].shape == array.shape
        assert stored.arrays[name].tobytes() == array.tobytes()


@pytest.fixture
def every_value_is_slow(monkeypatch):
    monkeypatch.setattr(driver, "SLOW", 0.0)
    monkeypatch.setattr(driver, "SLICE", 0.0)


@pytest.mark.usefixtures("every_value_is_slow")
@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("method", ["deecl", "auto"])
def test_known_points_are_not_written_again_for_each_value(method, asynchronous, path, monkeypatch):
    written = []
    for name in ("replace", "append"):

        def counting(path, content, *rest, write=getattr(files, name), **options):  # noqa: B008
            written.append(len(content))
            write(path, content, *rest, **options)

        monkeypatch.setattr(files, name, counting)
    points = np.random.default_rng(0).uniform(-5, 5, (20_000, 4))
    options = {"known": (points, (points**2).sum(axis=1)), "asynchronous": asynchronous}
    de.minimize(sphere, BOUNDS, method=method, max_evals=60, seed=1, checkpoint=path, **options)
    first, *later, _ = written
    assert len(later) >= 60 and sum(later) < first


@pytest.mark.usefixtures("every_value_is_slow")
@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("method", ["deecl", "auto"])
def test_the_file_at_any_moment_resumes_bit_for_bit(method, asynchronous, path, monkeypatch):
    copies = []

    def run(x):
        return de.Outcome(sphere(x), [x[0] + 1], {"first": x[0]})

    def copying(x):
        copies.append(path.read_bytes() if len(copies) % 33 == 0 else b"")
        return run(x)

    settings = {"method": method, "max_evals": 240, "seed": 1, "asynchronous": asynchronous}
    settings |= {"polish": True, "known": ([[-2, 2, 2, 2]], [de.Outcome(16.0, [-1])])}
    simulation = de.Simulation(copying, cache=True)
    expected = de.minimize(simulation, BOUNDS, checkpoint=path, **settings)
    assert max(map(len, copies)) < 2.1 * max(len(copies[0]), 2**18)
    monkeypatch.undo()
    for done in range(0, 240, 33):
        path.write_bytes(copies[done])
        assert de.Optimizer.load(path).result().nfev == done
        resumed = de.minimize(de.Simulation(run, cache=True), BOUNDS, checkpoint=path, **settings)
        assert_same(resumed, expected)
