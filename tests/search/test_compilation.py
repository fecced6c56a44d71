"""Compilation is announced once, shared among processes, and never counted as a run's time."""

import ctypes
import io
import signal
import sys
import time

import pytest

import deecl_fast as de
from deecl_fast._objective.function import Objective
from deecl_fast._search import compilation, parallel_compilation
from deecl_fast._search.bounds import parse_space
from deecl_fast.kernels import adaptation, generation, initialization
from deecl_fast.kernels.auto.sqp import machine

from ..support import compiled_sphere, run_script, sphere


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "in_notebook", "notices"),
    [(Terminal, False, 1), (io.StringIO, True, 1), (io.StringIO, False, 0)],
)
def test_it_is_announced_once_to_a_user_who_watches(monkeypatch, stream, in_notebook, notices):
    monkeypatch.setattr(compilation, "_account", compilation._Account())
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    if in_notebook:
        monkeypatch.setitem(sys.modules, "ipykernel", sys)
    with compilation.compiling(is_new=False):
        assert not sys.stderr.getvalue()
    for _ in range(2):
        with compilation.compiling():
            pass
    assert sys.stderr.getvalue().count("compiling") == notices


def test_it_does_not_count_against_max_time():
    def compile_at_length(result):
        if result.nit == 1:
            with compilation.compiling(is_new=False):
                time.sleep(1.1)

    result = de.minimize(sphere, [(0, 1)], max_evals=500, max_time=1, callback=compile_at_length)
    assert result.status == de.Status.MAX_EVALS


def test_ctrl_c_in_a_callback_of_llvm_is_not_lost():
    callback = ctypes.CFUNCTYPE(None)(lambda: signal.default_int_handler(signal.SIGINT, None))
    with pytest.raises(KeyboardInterrupt), compilation.compiling(is_new=False):
        callback()


def test_nothing_is_left_to_compile_within_a_time_out(monkeypatch):
    simulation = de.Simulation(compiled_sphere, timeout=1)
    objective = Objective(simulation, (), space := parse_space([(2, 3)], None), neighbours=0)
    monkeypatch.setattr("deecl_fast._objective.function.compiled", None)
    assert objective.attempt(space.search_bounds()[:, 0].copy()) == 4
    objective.close()


def test_a_kernels_size_includes_all_that_it_calls():
    assert parallel_compilation._size(machine.propose) > 10 * len(machine.propose.__code__.co_code)


def test_another_process_fills_the_cache_whatever_lies_in_the_folder(tmp_path):
    script = """
        import pathlib
        from deecl_fast._search import compilation, parallel_compilation as together
        from deecl_fast.kernels.adaptation import keep_winning as kernel
        pathlib.Path("signal.py").write_text("raise SystemExit")
        together._count_processes = lambda kernels: 2
        together._compile_from = lambda queue, kernels: None
        together.compile_ahead([kernel])
        compilation.compiled(kernel)
        print(sum(kernel.stats.cache_hits.values()), sum(kernel.stats.cache_misses.values()))
    """
    assert run_script(tmp_path, script, NUMBA_CACHE_DIR=str(tmp_path)) == "1 0"


@pytest.mark.parametrize("program", ["no such python", sys.executable])
def test_a_process_that_fails_leaves_its_share_to_the_caller(monkeypatch, program):
    kernels, done = [adaptation.keep_winning, generation.accept, initialization.accept], []
    monkeypatch.setattr(sys, "executable", program)
    monkeypatch.setattr(parallel_compilation, "_WORKER", "raise SystemExit(1)")
    monkeypatch.setattr(parallel_compilation, "_count_processes", lambda kernels: 3)
    monkeypatch.setattr(parallel_compilation, "is_ready", lambda *_: False)
    monkeypatch.setattr(parallel_compilation, "compiled", done.append)
    parallel_compilation.compile_ahead(kernels)
    assert set(done) == set(kernels)


def test_an_embedded_python_starts_no_process(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/opt/blender")
    assert parallel_compilation._count_processes([machine.propose]) == 1
