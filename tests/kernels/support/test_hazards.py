"""What goes wrong with Numba unless care is taken: recompiling, stale caches, lost exceptions."""

import collections
import ctypes
import json
import os
import shutil
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from numba.core import event

import deecl_fast as de
from deecl_fast._objective.function import specialize
from deecl_fast.kernels import mutation
from deecl_fast.kernels.engine.outputs import reduce
from deecl_fast.kernels.functions import classic
from deecl_fast.kernels.support.fields import Field

from ...support import assert_same, compiled_sphere, in_process, run_script, solve
from ..states import apply, prepared

REPORT = """
import json, numba
from numba.core import event
import deecl_fast as de
with event.install_recorder("numba:compile") as recorder:
    value = {}
names = {{e.data["dispatcher"].py_func.__module__ for _, e in recorder.buffer}}
print(json.dumps([value, sorted(n for n in names if n and n.startswith("deecl_fast"))]))
"""
RASTRIGIN = "de.problems.get('f9', 1)([0.25])"
SOLVE = "de.minimize(numba.njit(lambda x: x[0] ** 2), [(-1, 1)], max_evals=500, seed=1).fun"


def in_new_process(expression, folder, **variables):
    """The expression's value, and our modules that had to be compiled for it."""
    inherited = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-c", REPORT.format(expression)]
    environment = inherited | {k: str(v) for k, v in variables.items()}
    return json.loads(subprocess.check_output(command, cwd=folder, env=environment))


@pytest.fixture
def copy(tmp_path):
    """A folder with the package in it, and no cache."""
    ignored = shutil.ignore_patterns("__pycache__", "kernels")
    for package, place in ((de, "deecl_fast"), (de.kernels, "deecl_fast/kernels")):
        shutil.copytree(package.__path__[0], tmp_path / place, ignore=ignored)
    return tmp_path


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


def test_processes_share_a_cold_cache_and_compile_only_what_they_use(copy):
    with ThreadPoolExecutor() as pool:
        (value, used), (same, _) = pool.map(lambda _: in_new_process(SOLVE, copy), range(2))
    assert value == same
    assert "deecl_fast.kernels.engine.engine" in used
    assert not [module for module in used if ".variants." in module or ".auto." in module]
    assert in_new_process(SOLVE, copy) == [value, []]


def test_a_change_in_a_callees_file_is_seen(copy):
    assert in_new_process(RASTRIGIN, copy)[0] == pytest.approx(10.0625)
    callee = copy / "deecl_fast/kernels/functions/trigonometry.py"
    callee.write_text(callee.read_text().replace("fma(-2.0,", "fma(-4.0,"))
    assert in_new_process(RASTRIGIN, copy)[0] == pytest.approx(20.0625)


def test_a_damaged_cache_is_compiled_again(copy):
    expected = in_new_process(RASTRIGIN, copy)
    [stored] = copy.rglob("*.nbc")
    stored.write_bytes(stored.read_bytes()[:-50])
    assert in_new_process(RASTRIGIN, copy) == expected


def test_no_cache_directory_is_writable(copy):
    blocked = copy / "deecl_fast/kernels/__pycache__"
    blocked.touch()  # a file, which stops root as well
    assert in_new_process(RASTRIGIN, copy, XDG_CACHE_HOME=blocked)[0] == pytest.approx(10.0625)
    in_new_process(RASTRIGIN, copy, XDG_CACHE_HOME=copy / "user")
    assert in_new_process(RASTRIGIN, copy, XDG_CACHE_HOME=copy / "user")[1] == []


def test_a_generic_processor_with_bounds_checks_solves_the_problem(copy):
    expression = "de.minimize(de.problems.get('f10', 13), seed=1).fun"
    assert (
        in_new_process(expression, copy, NUMBA_CPU_NAME="generic", NUMBA_BOUNDSCHECK=1)[0] < 1e-10
    )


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


def test_the_cache_is_keyed_on_numbas_settings(copy):
    _, compiled = in_new_process(RASTRIGIN, copy, NUMBA_OPT=0)
    assert in_new_process(RASTRIGIN, copy)[1] == compiled != []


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


def test_a_structs_array_and_a_plain_one_have_cache_files_of_their_own():
    cache, codegen = reduce._cache, reduce.targetctx.codegen()
    kinds = (Field(numba.float64, 1), numba.float64[::1])
    assert len({cache._file_name((kind,), codegen) for kind in kinds}) == 2
