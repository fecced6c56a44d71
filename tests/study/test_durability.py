"""What is left of a study after kills, damage and full disks, and who can read it meanwhile."""

import contextlib
import errno
import itertools
import os
import shutil
import signal
import sqlite3
import struct
import subprocess
import sys
import tempfile
import threading
import zlib
from pathlib import Path

import pytest

import deecl_fast as de
from deecl_fast._study import database
from deecl_fast._study.store import Store

from ..support import in_process, wait_until
from .helpers import centre, outcomes, sphere, sql, to_format_1

fcntl, resource = pytest.importorskip("fcntl"), pytest.importorskip("resource")


def extend(out, runs, solver=centre):
    return de.run_study({"p": sphere()}, {"m": solver}, runs=runs, max_evals=5, out=out)


def count(path):
    return len(de.Study.load(path).runs)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def finish(function, *args):
    with in_process(function, *args) as process:
        process.join()
        return process.exitcode


def die():
    os.kill(os.getpid(), signal.SIGKILL)


@pytest.fixture
def file(tmp_path):
    extend(tmp_path / "study", 2)
    return tmp_path / "study" / "study.sqlite"


def read_and_die_after_20_runs(out):
    calls = itertools.count()

    def solver(*given):
        if (done := next(calls)) == 3:
            assert count(out) == 3
            code = "import sys, deecl_fast; deecl_fast.Study.load(sys.argv[1])"
            subprocess.run([sys.executable, "-c", code, out], check=True)
        return die() if done == 20 else centre(*given)

    extend(out, 30, solver)


def test_the_one_file_of_a_killed_study_holds_every_finished_run(tmp_path):
    assert finish(read_and_die_after_20_runs, tmp_path / "out") == -signal.SIGKILL
    assert count(shutil.copy(tmp_path / "out" / "study.sqlite", tmp_path)) == 20
    assert count(tmp_path / "out") == 20


def short_runs_then_an_endless_one(out):
    problems = {f"p{k}": sphere() for k in range(20)} | {"long": sphere(20_000)}
    de.run_study(problems, "de", runs=1, max_evals=10**5, out=out)


def test_compiled_runs_do_not_wait_behind_a_long_one(tmp_path):
    def stored():
        with contextlib.suppress(FileNotFoundError, ValueError):  # not there yet, or empty
            return count(tmp_path)

    with in_process(short_runs_then_an_endless_one, tmp_path) as process:
        wait_until(lambda: stored() == 20 or not process.is_alive())
    assert count(tmp_path) == 20


def test_loading_keeps_the_locks_of_this_process(file):
    code = "import sqlite3, sys; sqlite3.connect(sys.argv[1], timeout=0).execute('BEGIN IMMEDIATE')"
    with contextlib.closing(Store(file)) as store, store.transaction():
        assert count(file) == 2
        Store(file).close()
        rival = subprocess.run([sys.executable, "-c", code, file], capture_output=True, text=True)
    assert "database is locked" in rival.stderr


def test_a_reader_that_outstays_the_timeout_costs_no_run(file, monkeypatch):
    monkeypatch.setattr(database, "_BUSY_TIMEOUT", 0.01)
    out, reader = file.with_name("new.db"), None

    def solver(*given):
        nonlocal reader
        reader = sqlite3.connect(out, check_same_thread=False)
        reader.executescript("BEGIN; SELECT * FROM study")
        threading.Thread(target=lambda: (wait_until(lambda: len(caught)), reader.close())).start()
        centre(*given)

    with pytest.warns(UserWarning, match="keeps it locked; waiting") as caught:
        extend(out, 1, solver)
    assert count(out) == 1


def die_in_a_commit(file):
    db = sqlite3.connect(file)
    db.execute("PRAGMA cache_size = 1")
    db.execute("UPDATE runs SET x = zeroblob(500000)")
    die()


def die_with_a_log(file):
    """As format 1 was written: here both runs are in the log alone."""
    to_format_1(file)
    db = sqlite3.connect(file)
    db.executescript(
        """CREATE TEMP TABLE kept AS SELECT * FROM runs; DELETE FROM runs;
        PRAGMA journal_mode = WAL; INSERT INTO runs SELECT * FROM kept"""
    )
    die()


def lose_the_index_of_the_log(file):
    finish(die_with_a_log, file)
    Path(f"{file}-shm").unlink()


STATES = {
    "at rest": lambda file: None,
    "in a commit": lambda file: finish(die_in_a_commit, file),
    "log": lambda file: finish(die_with_a_log, file),
    "log without index": lose_the_index_of_the_log,
    "log mode alone": lambda file: to_format_1(file) or sql(file, "PRAGMA journal_mode = WAL"),
}


def load_without_rights(folder):
    assert count(folder) == 2  # imports all that is needed while that is allowed
    if os.getuid() == 0:
        os.setuid(65534)
    assert not os.access(folder, os.W_OK) and count(folder) == 2


@pytest.mark.parametrize("state", STATES)
def test_any_state_loads_unchanged_and_extends_to_one_file(file, state):
    STATES[state](file)
    before = contents(file.parent)
    assert count(file) == 2
    assert contents(file.parent) == before
    with tempfile.TemporaryDirectory() as public:
        shutil.copytree(file.parent, public, dirs_exist_ok=True)
        for path in (*Path(public).iterdir(), Path(public)):
            path.chmod(0o555)
        assert finish(load_without_rights, public) == 0
    extend(file, 3)
    assert outcomes(de.Study.load(file)) == outcomes(extend(None, 3))
    assert list(file.parent.iterdir()) == [file]
    assert sql(file, "SELECT * FROM pragma_journal_mode, pragma_user_version") == [("delete", 2)]


@pytest.mark.parametrize("state", ["in a commit", "log"])
def test_an_unrelated_database_is_not_repaired(file, state):
    sql(file, "PRAGMA application_id = 0")
    STATES[state](file)
    before = contents(file.parent)
    for use in (count, lambda path: extend(path, 3)):
        with pytest.raises(ValueError, match="not a study"):
            use(file)
    assert contents(file.parent) == before


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_without_locks_a_study_loads_but_is_not_written(file, code, monkeypatch):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "lockf", refuse)
    with pytest.raises(OSError, match=r"study\.sqlite.* no locks"):
        extend(file, 3)
    assert count(file) == 2


def test_no_flipped_bit_changes_what_loads(file):
    def everything():
        data = (study := de.Study.load(file))._data
        rest = [(run.seconds, run.versions, run.traceback) for run in study.runs]
        return outcomes(study), rest, data.seed, data.problems, data.methods

    whole, expected, refused = file.read_bytes(), everything(), 0
    for k in (k for k in range(len(whole)) if any(whole[k : k + 2])):
        with file.open("r+b") as opened:
            opened.write(whole[:k] + bytes([whole[k] ^ 1 << k % 8]) + whole[k + 1 :])
        try:
            assert everything() == expected
        except ValueError as error:
            assert "study.sqlite' cannot be used" in str(error)
            refused += 1
    assert refused > 1000


def test_a_damaged_run_can_be_deleted_and_made_again(file):
    sql(file, "UPDATE runs SET fun = 1 WHERE number = 1")
    with pytest.raises(ValueError, match="rowid 2 of the table runs"):
        count(file)
    sql(file, "DELETE FROM runs WHERE rowid = 2")
    assert outcomes(extend(file, 2)) == outcomes(extend(None, 2))


def test_the_checksum_is_as_documented(file):
    cells = struct.pack("<cQc", b"t", 1, b"0")
    assert sql(file, "SELECT * FROM study") == [("0", zlib.crc32(cells))]


@pytest.mark.parametrize("fun", [-0.0, 3.0, 2.0**62, -1.7e308, 5e-324])
def test_values_that_sqlite_stores_in_its_own_way_pass_their_checksum(fun, tmp_path):
    de.run_study(de.problems.Problem(lambda x: fun, [(0, 1)]), centre, runs=1, out=tmp_path)
    assert de.Study.load(tmp_path).runs[0].fun == fun


def limit_files_to(size):
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def report_on_a_full_disk(folder):
    study = de.Study.load(folder)
    study.report(folder)
    before = contents(folder)
    for size, name in ((10, "runs.csv"), (5000, "convergence.png")):
        limit_files_to(size)
        with pytest.raises(OSError) as caught:
            study.report(folder)
        assert caught.value.filename == str(folder / name)
        assert contents(folder) == before


def test_a_full_disk_leaves_the_last_report(file):
    assert finish(report_on_a_full_disk, file.parent) == 0


def study_on_a_full_disk(out):
    de.run_study(sphere(), "de", runs=2, max_evals=500, out=out)
    limit_files_to(out.stat().st_size + 8192)
    with pytest.raises(OSError, match=r"full\.db") as caught:
        de.run_study(sphere(), "de", runs=200, max_evals=500, out=out)
    assert 2 <= count(out) < len(caught.value.deecl_study.runs)


def test_a_full_disk_ends_a_study_and_leaves_it_readable(tmp_path):
    assert finish(study_on_a_full_disk, tmp_path / "full.db") == 0
