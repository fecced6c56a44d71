"""A worker sees what the calling process sees."""

import decimal
import importlib
import multiprocessing
import os
import sys
import tempfile
import threading
from concurrent.futures import ProcessPoolExecutor

import mpmath
import numpy as np
import pytest

import deecl_fast as de
from deecl_fast._introspection.dependencies import Dependencies
from deecl_fast._objective.function import Objective

from ..support import assert_same, run_script, solve, sphere

MODEL = """
import functools, os, tempfile
import numba, numpy as np
import {name}_settings as settings

OBSERVED, TABLE, LOADED, UNSET = 0.0, {{"weight": 0.0}}, None, object()
SHIFT = BY_NAME = 0.0
OWN = f"input-{{os.getpid()}}.txt"

class Model:
    offset = 0.0
    def __call__(self, x):
        return (x[0] - self.offset) ** 2 + cost(x)

class Residual:
    def __init__(self, x):
        self.value = x[0] - SHIFT - globals()["BY_NAME"]

def extra(x):
    return 0.0

@numba.njit
def frozen(x):
    return (x[3] - OBSERVED) ** 2

def cost(x, flag=UNSET):
    assert flag is UNSET and str(os.getpid()) in OWN
    from {name}_settings import LATE
    return (x[0] - OBSERVED) ** 2 + TABLE["weight"] * x[1] + settings.DATA @ x + extra(x) + LATE

def loaded(x):
    return LOADED * x[0]

def load():
    global LOADED
    LOADED = 2.0
"""


@pytest.fixture
def model(tmp_path, monkeypatch):
    name = f"model_{tmp_path.name.replace('-', '_')}"
    (tmp_path / f"{name}.py").write_text(MODEL.format(name=name))
    (tmp_path / f"{name}_settings.py").write_text("import numpy\nDATA, LATE = numpy.zeros(4), 0")
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module(name)
    del sys.modules[name], sys.modules[f"{name}_settings"]


def spawned(**options):
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), **options)


def test_whatever_has_been_set_since_the_import(model):
    model.OBSERVED, model.TABLE["weight"], model.Model.offset = 1.0, 2.0, 3.0
    model.SHIFT, model.BY_NAME = 6.0, 7.0
    model.settings.DATA[2], model.settings.LATE, model.extra = 4.0, 5.0, lambda x: abs(x[3])

    def fun(x, inner=model.Model()):  # noqa: B008
        return inner(x) + model.frozen(x) + model.Residual(x).value

    assert_same(solve(fun, workers=2), solve(fun))
    options = {"runs": 2, "max_evals": 30}
    problem = de.problems.Problem(model.cost, [(0, 1)] * 4)
    one, two = (de.run_study(problem, "de", workers=count, **options) for count in (1, 2))
    assert [run.fun for run in one.runs] == [run.fun for run in two.runs]


def test_a_pool_that_is_reused_follows_each_change_and_keeps_its_initializers_work(model):
    with spawned(initializer=model.load) as pool:
        for model.OBSERVED in (1.0, 2.0, 0.0):
            assert_same(solve(model.cost, workers=pool), solve(model.cost))
        assert_same(solve(model.loaded, workers=pool), solve(lambda x: 2.0 * x[0]))


def test_a_change_that_cannot_travel_is_refused_by_name(model):
    model.TABLE.update(weight=1.0, lock=threading.Lock())
    with pytest.raises(TypeError, match=r"model_\w+\.TABLE differs .* cannot be pickled"):
        solve(model.cost, workers=2)


def test_the_precision_of_arithmetic():
    def fun(x):
        return sphere(x) + mpmath.mp.dps + decimal.getcontext().prec

    with mpmath.workdps(50), decimal.localcontext(prec=7):
        assert_same(solve(fun, workers=2), solve(fun))


@pytest.mark.parametrize("kind", ["threads", "processes"])
def test_numpys_error_settings(kind, request):
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        solve(lambda x: x[0] / 0, workers=request.getfixturevalue(kind))


def test_a_script_with_no_main_guard_and_globals_that_cannot_be_pickled(tmp_path):
    (tmp_path / "model.py").write_text(
        "OBSERVED = 0.0\ndef cost(x): return sum((x - OBSERVED) ** 2)"
    )
    script = """
        import multiprocessing, model, numpy as np, deecl_fast as de
        model.OBSERVED = 1.0
        print(de.minimize(model.cost, [(-2, 2)] * 2, seed=1, workers=2).x.round(3))

        calls, notes = multiprocessing.Value("i"), open("notes", "w")
        def noting(x):
            with calls.get_lock():
                calls.value += 1
            print(np.random.random(), file=notes, flush=True)
            return model.cost(x)
        np.random.seed(0)
        options = dict(workers=2, updating="deferred", maxiter=20, rng=1)
        found = de.differential_evolution(noting, [(-2, 2)] * 2, **options)
        print(found.x.round(3), found.nfev == calls.value == len(set(open("notes"))))
    """
    assert run_script(tmp_path, script).splitlines() == ["[1. 1.]", "[1. 1.] True"]


def test_a_moved_built_in_sends_no_survey_through_the_compiler():
    problem = de.problems.get("sphere", 3, shift=True)
    objective = Objective(problem, (), problem._space)
    assert Dependencies(objective.roots()).digests() == {}


@pytest.fixture
def write_module(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    names = []

    def write(name, source):
        (tmp_path / f"{name}.py").write_text(source)
        importlib.invalidate_caches()
        names.append(name)
        return importlib.import_module(name)

    yield write
    for name in names:
        del sys.modules[name]


def value_in(pool, fun, **options):
    return solve(fun, workers=pool, max_evals=1, **options).fun


def test_a_value_that_only_looks_like_a_workers_own_is_replaced(write_module, tmp_path):
    with spawned() as pool:
        pid, ours = pool.submit(os.getpid).result(), os.getpid()
        scratch = pool.submit(tempfile.gettempdir).result()
        source = f"""import os
STEPS, MESH, DATA = {pid}, "mesh-{pid}.txt", {os.path.join(scratch, "aaa")!r}
SEED = int("{pid}")
OWN = os.getpid()
def state(): return [STEPS, MESH, DATA, SEED, OWN]
def differs(x, expected): return sum(a != b for a, b in zip(state(), expected))
"""
        model = write_module("coincidences", source)
        model.STEPS, model.SEED, model.OWN = 1000, ours, -1
        model.MESH, model.DATA = f"mesh-{ours}.txt", os.path.join(scratch, "bbb")
        assert value_in(pool, model.differs, args=(model.state(),)) == 0


def test_what_each_process_makes_for_itself_stays_its_own(write_module):
    write_module("naming", "from os import getpid as me\ndef unique(stem): return f'{stem}{me()}'")
    source = """import atexit, os, shutil, tempfile
from naming import unique
SCRATCH = tempfile.mkdtemp()
atexit.register(shutil.rmtree, SCRATCH)
DECK, LOG = os.path.join(SCRATCH, "deck"), unique("log")
def shared(x, others): return len({SCRATCH, DECK, LOG} & {*others})
"""
    model = write_module("scratching", source)
    assert value_in(2, model.shared, args=([model.SCRATCH, model.DECK, model.LOG],)) == 0


def test_none_is_a_setting_too_in_a_pool_that_has_imported_the_module(write_module):
    model = write_module("limited", "LIMIT = 5\ndef cost(x): return LIMIT or 0")
    with spawned() as pool:
        assert value_in(pool, model.cost) == 5
        model.LIMIT = None
        assert value_in(pool, model.cost) == 0


def test_a_module_that_is_an_argument_and_a_name_that_is_computed(write_module):
    settings = write_module("handed", "STEPS = 1")
    source = "A_MAX = 1\ndef cost(x, settings, k): return settings.STEPS + globals()[k + '_MAX']"
    model = write_module("computing", source)
    settings.STEPS, model.A_MAX = 20, 300
    assert value_in(2, model.cost, args=(settings, "A")) == 320
