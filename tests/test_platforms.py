"""What differs on Windows and macOS, as far as any system can imitate it."""

import contextlib
import errno
import io
import locale
import os
import platform
import shutil
import sqlite3
import subprocess
import sys
import time
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numba
import pytest
from packaging.requirements import Requirement

import deecl_fast as de
from deecl_fast._cli import main
from deecl_fast._storage import files
from deecl_fast._study import database
from deecl_fast.kernels.support import threads

from .study.helpers import centre, outcomes, sphere, sql, study_of
from .support import run_script, saved_count

ROOT = Path(__file__).resolve().parents[1]


def test_a_checkout_without_links_finds_its_kernels(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__", "kernels")
    shutil.copytree(de.__path__[0], tmp_path / "deecl_fast", ignore=ignored)
    shutil.copytree(de.kernels.__path__[0], tmp_path / "kernels", ignore=ignored)
    (tmp_path / "deecl_fast" / "kernels").write_text("../kernels")
    script = "import deecl_fast as de; print(*de.kernels.__path__)"
    assert run_script(tmp_path, script) == str(tmp_path / "kernels")


@pytest.fixture(scope="module")
def study():
    """Its table has each of the signs."""
    return study_of({"a": {"p": [1, 2], "q": [9, 9]}, "λ": {"p": [2, 1], "q": [1, 1]}})


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
@pytest.mark.parametrize(
    ("format", "label"), [("text", r"\u03bb"), ("markdown", "&#955;"), ("latex", r"$\lambda$")]
)
def test_a_table_prints_in_any_encoding(study, encoding, format, label):
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)) as pipe:
        print(study.table(format), flush=True)
    printed = pipe.buffer.getvalue().decode(encoding)
    assert label in printed
    assert format == "latex" or "+ / - / =" in printed


def test_a_tables_signs_suit_a_file_of_the_default_encoding(study, monkeypatch):
    monkeypatch.setattr(locale, "getpreferredencoding", lambda do_setlocale: "cp1252")
    with contextlib.redirect_stdout(io.StringIO()):
        assert {sign for sign in study.table() if not sign.isascii()} == {"±", "λ"}


def test_the_command_needs_no_standard_streams(tmp_path, monkeypatch):
    for name in ("stdout", "stderr", "__stdout__"):
        monkeypatch.setattr(sys, name, None)
    path = tmp_path / "run"
    assert main(["solve", "sphere", "--max-evals", "300", "--json", "--checkpoint", str(path)]) == 0
    assert saved_count(path) == 300


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows has pythonw")
def test_pythonw_runs_workers_and_commands(tmp_path):
    code = """if True:
        import sys, deecl_fast as de
        assert sys.stdout is None
        command = de.Simulation([sys.argv[1], "-S", "-c", "print(4 + 0 * {x0})"])
        runs = [de.minimize(f, [(0, 1)], max_evals=2, workers=2) for f in (command, lambda x: 3)]
        sys.exit(int(sum(run.fun for run in runs)))
    """
    words = [Path(sys.executable).with_name("pythonw.exe"), "-c", code, sys.executable]
    assert subprocess.call(words, cwd=ROOT, creationflags=subprocess.DETACHED_PROCESS) == 7


def test_waiting_is_compiled_for_this_process_and_not_for_hardware_that_emulates_it(monkeypatch):
    def instructions(machine):
        monkeypatch.setattr(platform, "machine", lambda: machine)
        wait = numba.njit("void()")(lambda: threads.relax())
        code = wait.inspect_llvm(())
        return [name for name in ("x86.sse2.pause", "aarch64.hint") if name in code]

    assert instructions("AMD64") == instructions("ARM64") != []


def test_a_file_is_replaced_once_its_reader_lets_go(tmp_path, monkeypatch):
    """Only Windows has to wait."""
    (path := tmp_path / "run").write_bytes(b"old")
    with path.open("rb") as reader:
        monkeypatch.setattr(time, "sleep", lambda _: reader.close())
        files.replace(path, b"new")
    assert path.read_bytes() == b"new"


@pytest.mark.parametrize("is_supported", [True, False])
def test_macos_flushes_the_drive_where_it_can(tmp_path, monkeypatch, is_supported):
    path, flushed = tmp_path / "run", []

    def fcntl(descriptor, request):
        flushed.append((request, os.fstat(descriptor).st_size))
        if not is_supported:
            raise OSError(errno.ENOTSUP, "on a network")

    monkeypatch.setattr(files, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setitem(sys.modules, "fcntl", SimpleNamespace(fcntl=fcntl, F_FULLFSYNC=51))
    files.replace(path, b"ab")
    files.append(path, b"c", sync=True)
    assert (flushed[0], flushed[-1], path.read_bytes()) == ((51, 2), (51, 3), b"abc")


def test_sqlite_is_asked_to_flush_the_drive(tmp_path):
    with contextlib.closing(database.open_to_write(tmp_path / "study.sqlite")) as db:
        assert database.value(db, "PRAGMA fullfsync") == 1


@pytest.fixture
def defensive_sqlite(monkeypatch):
    """As Apple builds it. Python 3.11 cannot ask for that."""
    connect = sqlite3.connect

    def connect_defensively(*args, **options):
        db = connect(*args, **options)
        if sys.version_info >= (3, 12):
            db.setconfig(sqlite3.SQLITE_DBCONFIG_DEFENSIVE, True)
        return db

    monkeypatch.setattr(sqlite3, "connect", connect_defensively)


def break_off_a_commit(file):
    """The new header and the journal are written, but not the pages that the header counts."""
    journal = Path(f"{file}-journal")
    size = max(file.stat().st_size, 4096)
    with contextlib.closing(sqlite3.connect(file)) as db:
        db.executescript("PRAGMA synchronous = OFF; BEGIN; CREATE TABLE t AS SELECT zeroblob(9e4)")
        undo = journal.read_bytes()
        db.commit()
    os.truncate(file, size)
    journal.write_bytes(undo)


def extend(out, runs):
    return de.run_study(sphere(), centre, runs=runs, max_evals=5, out=out)


@pytest.mark.usefixtures("defensive_sqlite")
@pytest.mark.parametrize("stored", [0, 2])
def test_a_study_survives_a_commit_that_did_not_reach_its_last_pages(tmp_path, stored):
    (file := tmp_path / "study.sqlite").touch()
    if stored:
        extend(file, stored)
    break_off_a_commit(file)
    if stored:
        assert len(de.Study.load(file).runs) == stored
    assert outcomes(extend(file, 3)) == outcomes(extend(None, 3))


@pytest.mark.usefixtures("defensive_sqlite")
def test_another_programs_broken_commit_is_left_to_it(tmp_path):
    sql(file := tmp_path / "other.sqlite", "CREATE TABLE other (a)")
    break_off_a_commit(file)
    before = file.read_bytes()
    with pytest.raises(ValueError, match="not a study"):
        extend(file, 1)
    assert file.read_bytes() == before


@pytest.mark.parametrize(("machine", "newest"), [("x86_64", "0.62.1"), ("arm64", "0.68.0")])
def test_a_mac_gets_a_numba_that_has_wheels_for_it(machine, newest):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    mac = {"sys_platform": "darwin", "platform_machine": machine}
    versions = ["0.62.1", "0.63.0", "0.68.0"]
    for need in map(Requirement, project["dependencies"]):
        if need.name == "numba" and (need.marker is None or need.marker.evaluate(mac)):
            versions = list(need.specifier.filter(versions))
    assert versions[-1] == newest
