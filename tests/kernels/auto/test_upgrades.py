"""`auto` goes on with all the memory that a release stored."""

import shutil

import numpy as np
import pytest

import deecl_fast as de
from deecl_fast._storage import container
from deecl_fast.kernels.auto.cma.memory import CMAES
from deecl_fast.kernels.auto.noise.memory import Resampling
from deecl_fast.kernels.auto.sqp.memory import SQP
from deecl_fast.kernels.auto.state import AutoState

from ...storage.test_released_files import DATA
from ...storage.write_release import BOUNDS, BUDGET, valley
from ..states import state_of


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("format-2")
    shutil.unpack_archive(DATA / "format-2.tar.xz", folder, filter="data")
    return folder


def keys_of_that_release(seed):
    """With these a new run starts from the same points as the stored one did."""
    return [key >> 1 for key in np.random.SeedSequence(seed).generate_state(2, np.uint64).tolist()]


def points_until(optimizer, count):
    points = []
    while optimizer.result().nfev < count:
        points += [*(batch := optimizer.ask())]
        optimizer.tell(map(valley, batch))
    return points


@pytest.mark.parametrize("name", ["asked-auto-local-one", "asked-auto-local-many", "solve-auto-93"])
def test_a_local_search_goes_on_as_if_unbroken(name, folder, monkeypatch):
    monkeypatch.setattr("deecl_fast._search.search.stream_keys", keys_of_that_release)
    resumed = points_until(de.Optimizer.load(folder / f"{name}.deecl"), 130)
    whole = points_until(de.Optimizer(BOUNDS, method="auto", max_evals=BUDGET, seed=1), 130)
    assert len(resumed) > 30
    np.testing.assert_allclose(resumed, whole[-len(resumed) :], atol=1e-6)  # by another libm


@pytest.mark.parametrize("kind", [AutoState, SQP, CMAES, Resampling])
@pytest.mark.parametrize("name", ["asked-auto-sampling-many", "asked-auto-confirmation-one"])
def test_every_stored_number_is_in_the_part(name, kind, folder):
    file = folder / f"{name}.deecl"
    (header, arrays), _ = container.decode(file.read_bytes())
    stored = {key: value for key, value in arrays.items() if key.startswith(f"{kind.stored_as}.")}
    stored |= header["parts"][kind.stored_as]
    assert stored.pop("version") < kind.version
    part = getattr(state_of(de.Optimizer.load(file)), kind.__name__)
    kept = [getattr(owner, field) for _, owner, field in part.memory()]
    for key, value in stored.items():
        assert any(np.array_equal(value, field, equal_nan=True) for field in kept), key


@pytest.mark.parametrize("kind", [AutoState, SQP, CMAES, Resampling])
def test_an_unknown_version_starts_afresh(kind):
    assert kind.upgrade(0, {}) is None and kind.upgrade(kind.version + 1, {}) is None
