"""What goes wrong with Numba unless care is taken: recompiling and lost exceptions."""

import collections
import ctypes
import os
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from numba.core import event

from deecl_fast._objective.function import specialize
from deecl_fast.kernels import mutation
from deecl_fast.kernels.functions import classic

from ...support import assert_same, compiled_sphere, in_process, run_script, solve
from ..states import apply, prepared


def compiled_during(action):
    with event.install_recorder("numba:compile") as recorder:
        action()
    return {e.data["dispatcher"].py_func.__name__ for _, e in recorder.buffer}


def test_a_new_objective_compiles_only_itself_and_new_data_nothing():
    @numba.njit
    def first(x, data, scale):
        return scale * (x[0] - data[0]) ** 2

    @numba.njit
    def second(x, data, scale):
        return scale * (x[1] - data[1]) ** 2

    solve(first, args=(np.ones(3), 2.0))
    assert compiled_during(lambda: solve(second, args=(np.ones(3), 2.0))) == {"second"}
    assert not compiled_during(lambda: solve(second, args=(np.zeros(9), 3.0), bounds=[(0, 1)] * 9))


def test_a_compiled_exception_does_not_pass_for_an_optimum():
    @numba.njit
    def dividing(x):
        return 1.0 + 1 / int(x[0] < 4)

    with pytest.raises(ZeroDivisionError) as caught:
        solve(dividing, max_evals=1000, x0=[0, 0, 0, 0])
    assert caught.value.deecl_result.fun == 2.0


def test_an_objectives_fastmath_does_not_hide_its_nan_from_the_engine():
    fun = numba.njit(fastmath=True)(lambda x, nan: nan[0] if x[0] > -4 else 1.0)
    result = solve(fun, args=(np.array([np.nan]),), max_evals=500, x0=[0, 0, 0, 0])
    assert result.fun == 1.0 and result.x[0] <= -4


def nested_and_forked(done):
    expected = solve(compiled_sphere, workers=2)
    with ThreadPoolExecutor(3) as pool:
        for result in pool.map(lambda _: solve(compiled_sphere, workers=2), range(3)):
            assert_same(result, expected)
    if os.fork() == 0:
        assert_same(solve(compiled_sphere, workers=2), expected)
        done.touch()
        os._exit(0)
    os.wait()


def test_runs_nest_in_threads_and_survive_a_fork(tmp_path):
    with in_process(nested_and_forked, tmp_path / "done") as process:
        process.join()
    assert (tmp_path / "done").exists()


def test_the_compiled_loop_releases_the_gil():
    @numba.njit
    def waiting(x, flags):
        flags[0] = 1.0
        for _ in range(10**6):  # the bound ends a failing test
            if np.sort(flags)[0]:
                return 0.0
        return 1.0

    def answer():
        while not flags[0]:
            pass
        flags[:] = 1.0

    flags = np.zeros(1000)
    waiting(flags[:1].copy(), np.ones(2))
    thread = threading.Thread(target=answer, daemon=True)
    thread.start()
    assert solve(waiting, args=(flags,), max_evals=1).fun == 0.0


def test_the_hot_pass_is_vectorized_and_allocates_nothing():
    fresh = numba.njit(_nrt=False)(mutation.build_trials.py_func)  # cached code cannot be inspected
    apply(fresh, prepared("de"), 0, 100)
    [code] = fresh.inspect_llvm().values()
    assert "select <8 x i1>" in code and "NRT_MemInfo_alloc" not in code


def test_a_notebook_cell_with_a_named_tuple_runs_twice():
    def cell():
        Data = collections.namedtuple("Data", "centre weight")
        fun = numba.njit(lambda x, data: data.weight * (x[0] - data.centre) ** 2)
        return solve(fun, args=(Data(1.0, 2),))

    assert_same(cell(), cell())


def test_a_recompiled_objective_is_not_taken_for_its_old_self():
    namespace = {"OFFSET": 0.0}
    fun = numba.njit(eval("lambda x: OFFSET", namespace))
    assert solve(fun).fun == 0
    namespace["OFFSET"] = 1.0
    fun.recompile()
    assert solve(fun).fun == 1


def test_a_cached_parallel_callee_under_the_workqueue_layer(tmp_path):
    (tmp_path / "model.py").write_text(
        textwrap.dedent("""
        import numba
        @numba.njit(parallel=True, cache=True)
        def helper(x):
            total = 0.0
            for k in numba.prange(20_000):
                total += (x[0] - 1) ** 2
            return total
        @numba.njit
        def cost(x):
            return helper(x)
    """)
    )
    script = """
        import deecl_fast as de, model
        print(de.minimize(model.cost, [(0, 2)], max_evals=2000, seed=1, workers=2).x.round(2))
    """
    for _ in range(2):
        assert run_script(tmp_path, script, NUMBA_THREADING_LAYER="workqueue") == "[1.]"


def test_an_untested_numba_is_named_at_once(tmp_path):
    script = """
        import numba
        numba.__version__ = "0.99.0"
        try:
            import deecl_fast
        except ImportError as error:
            print(error)
    """
    assert "Numba 0.99.0 is installed" in run_script(tmp_path, script)


_memset = ctypes.CFUNCTYPE(None, ctypes.c_size_t, ctypes.c_int, ctypes.c_size_t)(
    ctypes.cast(ctypes.memset, ctypes.c_void_p).value
)


@numba.njit
def _scale(x):
    x *= 2.0


def _writes_a_view(x):
    x[1:][::-1][0] = 0.0
    return x[0]


def _writes_in_a_callee(x):
    _scale(x)
    return x[0]


def _writes_by_address(x):
    _memset(x.ctypes.data, 0, 8)
    return x[1]


def _writes_in_python(x):
    with numba.objmode():
        x.fill(0.0)
    return x[0]


@pytest.mark.parametrize(
    "fun", [_writes_a_view, _writes_in_a_callee, _writes_by_address, _writes_in_python]
)
def test_a_function_that_writes_to_its_point_is_never_taken_for_a_reader(fun):
    assert not specialize("fun", numba.njit(fun))._numba_type_.only_reads


def test_a_function_that_only_reads_its_point_needs_no_copy():
    assert specialize("fun", numba.njit(lambda x: x[0] * x[1]))._numba_type_.only_reads
    if numba.version_info.short >= (0, 68):  # with 0.61, our own functions get a copy
        assert specialize("fun", classic.rastrigin)._numba_type_.only_reads
