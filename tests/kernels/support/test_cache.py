"""The cache of kernels: never stale, damaged or another's, and shared where it fits."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest

import deecl_fast as de
from deecl_fast.kernels.engine.outputs import reduce
from deecl_fast.kernels.support import cache
from deecl_fast.kernels.support.fields import Field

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
    variables = {"XDG_CACHE_HOME": folder / "home"} | variables
    environment = inherited | {k: str(v) for k, v in variables.items()}
    return json.loads(subprocess.check_output(command, cwd=folder, env=environment))


def install(folder):
    """Copy the package there, with no cache."""
    ignored = shutil.ignore_patterns("kernels", "kernels-*", "*.nbc")
    for package, place in ((de, "deecl_fast"), (de.kernels, "deecl_fast/kernels")):
        shutil.copytree(package.__path__[0], folder / place, ignore=ignored)
    return folder


@pytest.fixture
def copy(tmp_path):
    return install(tmp_path)


def test_processes_share_a_cold_cache_and_compile_only_what_they_use(copy):
    with ThreadPoolExecutor() as pool:
        (value, _), (same, _) = pool.map(lambda _: in_new_process(SOLVE, copy), range(2))
    stored = [path.name for path in (copy / "home").rglob("*.*")]
    assert value == same
    assert any(name.startswith("engine.engine.advance") for name in stored)
    assert not [name for name in stored if name.startswith(("variants", "auto"))]
    assert in_new_process(SOLVE, copy) == [value, []]


def test_a_change_in_a_callees_file_is_seen(copy):
    assert in_new_process(RASTRIGIN, copy)[0] == pytest.approx(10.0625)
    callee = copy / "deecl_fast/kernels/functions/trigonometry.py"
    callee.write_text(callee.read_text().replace("fma(-2.0,", "fma(-4.0,"))
    assert in_new_process(RASTRIGIN, copy)[0] == pytest.approx(20.0625)


def test_a_damaged_cache_is_compiled_again(copy):
    expected = in_new_process(RASTRIGIN, copy)
    for stored in copy.rglob("*.nbc"):
        stored.write_bytes(stored.read_bytes()[:-50])
    assert in_new_process(RASTRIGIN, copy) == expected


def test_no_cache_directory_is_writable(copy):
    blocked = copy / "deecl_fast/kernels/__pycache__"
    shutil.rmtree(blocked)
    blocked.touch()  # a file, which stops root as well
    assert in_new_process(RASTRIGIN, copy, XDG_CACHE_HOME=blocked)[0] == pytest.approx(10.0625)
    in_new_process(RASTRIGIN, copy, XDG_CACHE_HOME=copy / "user")
    assert in_new_process(RASTRIGIN, copy, XDG_CACHE_HOME=copy / "user")[1] == []


def test_a_generic_processor_with_bounds_checks_solves_the_problem(copy):
    expression = "de.minimize(de.problems.get('f10', 13), seed=1).fun"
    assert (
        in_new_process(expression, copy, NUMBA_CPU_NAME="generic", NUMBA_BOUNDSCHECK=1)[0] < 1e-10
    )


def test_the_cache_is_keyed_on_numbas_settings(copy):
    _, compiled = in_new_process(RASTRIGIN, copy, NUMBA_OPT=0)
    assert in_new_process(RASTRIGIN, copy)[1] == compiled != []


def test_a_structs_array_and_a_plain_one_have_cache_files_of_their_own():
    codegen = reduce.targetctx.codegen()
    kinds = (Field(numba.float64, 1), numba.float64[::1])
    assert len({reduce._cache._file_name((kind,), codegen) for kind in kinds}) == 2


def test_a_second_installation_is_warm_and_then_needs_no_home(copy):
    value, compiled = in_new_process(RASTRIGIN, copy)
    other = install(copy / "other")
    assert compiled
    assert in_new_process(RASTRIGIN, other, XDG_CACHE_HOME=copy / "home") == [
        value,
        [],
    ]
    assert in_new_process(RASTRIGIN, other, XDG_CACHE_HOME=copy / "empty") == [value, []]


def test_each_processor_has_files_of_its_own(copy):
    _, compiled = in_new_process(RASTRIGIN, copy)
    assert in_new_process(RASTRIGIN, copy, NUMBA_CPU_NAME="generic")[1] == compiled != []


def test_a_file_counts_only_under_its_own_name(tmp_path):
    cache._store([tmp_path], "one", b"code")
    shutil.copy(tmp_path / "one", tmp_path / "other")
    assert [cache._read(tmp_path / name) for name in ("one", "other")] == [b"code", b""]


@pytest.mark.skipif(cache._user() != 0 or os.name == "nt", reason="only root can give files away")
def test_another_users_files_are_never_loaded(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    [theirs] = cache.writable_folders()
    cache._store([theirs], "one", b"code")
    for path in (theirs.parent, theirs / "one"):
        os.chown(path, 54321, -1)
    assert cache._read(theirs / "one") == b""
    assert cache.writable_folders()[-1].parent == tmp_path / "deecl_fast-0"


def test_only_the_newest_builds_stay(tmp_path):
    builds = [tmp_path / f"kernels-{k:016x}" for k in range(12)]
    (unrelated := tmp_path / "kernels-of-my-own").mkdir()
    os.utime(unrelated, (0, 0))
    for k, folder in enumerate(builds):
        cache._store([folder], "one", b"code")
        os.utime(folder, (k + 1, k + 1))
    assert sorted(tmp_path.iterdir()) == [*builds[-8:], unrelated]
