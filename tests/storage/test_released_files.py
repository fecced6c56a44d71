"""What users have stored opens, whole, in every later release."""

import json
import pickle
import shutil
import struct
import sys
import tarfile
import zlib
from pathlib import Path

import numpy as np
import pytest

import deecl_fast as de

from ..support import BOUNDS, SMALL, read_log, sphere
from . import other_runs
from . import write_release as released
from .support import crash
from .write_release import summary, valley

DATA = Path(__file__).with_name("data")
ARCHIVES = sorted(DATA.glob("*.tar.xz"))
pytestmark = pytest.mark.filterwarnings(
    "ignore:the study has runs of",
    "ignore:problem 'own' may not",
    "ignore:checkpoint .* another objective",
)


def stored(*patterns):
    """Test the files of every archive that have such names, with what they should hold."""
    cases = []
    for archive in ARCHIVES:
        with tarfile.open(archive) as files:
            expected = json.load(files.extractfile("./expected.json"))
        cases += [
            pytest.param((archive, name), seen, id=f"{archive.name.split('.')[0]}/{name}")
            for name, seen in expected.items()
            if any(map(Path(name).match, patterns))
        ]
    assert cases
    return pytest.mark.parametrize(("file", "expected"), cases, indirect=["file"])


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    for archive in ARCHIVES:
        shutil.unpack_archive(archive, folder / archive.name, filter="data")
    return folder


@pytest.fixture
def file(request, unpacked, tmp_path):
    archive, name = request.param
    source = unpacked / archive.name / name
    return (shutil.copytree if source.is_dir() else shutil.copy)(source, tmp_path / name)


def assert_holds(record, expected):
    """A later release may add fields."""
    found = summary(record)
    np.testing.assert_equal(
        {k: found[k] for k in expected if k != "status"},
        {k: v for k, v in expected.items() if k != "status"},
    )


def noting(values):
    return lambda x: values.append(valley(x)) or values[-1]


def assert_finishes(optimizer, fun, budget):
    before, values = optimizer.result(), []
    while not optimizer.done:
        values += (told := [*map(fun, optimizer.ask())])
        optimizer.tell(told)
    result = optimizer.result()
    assert result.nfev == before.nfev + len(values) == budget
    assert result.fun == np.nanmin([before.fun, *values])
    assert result.population_fun.tolist() == [*map(fun, result.population)]


@stored("unused-*", "asked-*", "journal-*", "finished.deecl")
def test_an_optimizer(file, expected):
    is_pickle = file.suffix == ".pickle"
    optimizer = pickle.loads(file.read_bytes()) if is_pickle else de.Optimizer.load(file)
    assert_holds(optimizer.result(), expected["result"])
    if file.name.startswith("asked"):
        optimizer.tell(map(valley, expected["due"]))
    elif "due" in expected:
        assert optimizer.ask().tolist() == expected["due"]
    assert_finishes(optimizer, valley, released.BUDGET)


@stored("solve-*")
def test_a_solve(file, expected):
    options, _ = released.SOLVES[file.name.split("-")[1]]
    assert_holds(de.Optimizer.load(file).result(), before := expected["result"])
    result = released.solve(noting(values := []), file, **options)
    assert result.nfev == before["nfev"] + len(values)
    assert result.nfev + result.ninfeasible == options.get("max_evals", released.BUDGET)
    assert result.fun == min(before["fun"], *values)


@stored("drop_in-*")
def test_a_run_of_the_drop_in(file, expected):
    options, _ = released.DROP_INS[file.name.split("-")[1]]
    assert_holds(
        released.cut_short(released.drop_in, file, 0, options), before := expected["result"]
    )
    result = released.drop_in(noting(values := []), file, **options)
    assert result.nfev == before["nfev"] + len(values) >= 90
    assert result.fun == valley(result.x) <= before["fun"]


@stored("simulation-*")
def test_a_simulation_and_its_log(file, expected):
    optimizer, before = de.Optimizer.load(file / "run.deecl"), expected["result"]
    assert_holds(optimizer.result(), before)
    assert [trial.params for trial in optimizer.pending] == expected["out"]
    result = released.simulate(file, bool(expected["out"]), noting(values := []))
    assert result.nfev == before["nfev"] + len(values) and result.nfev + result.nfailed == 300
    assert read_log(file / "run.csv").id.tolist() == [*range(300)]


@stored("other-*")
@pytest.mark.filterwarnings("ignore:checkpoint .* another model")
def test_a_maximum_a_fit_a_front_and_many_fits(file, expected):
    pickled, calls = pickle.loads((file / "result.pickle").read_bytes()), []
    assert_holds(pickled, expected)
    assert repr(pickled)
    run = other_runs.RUNS[file.name.removeprefix("other-")]
    result = run(lambda p: calls.append(p) or other_runs.decay(p), file)
    assert np.sum(result.nfev) == np.sum(expected["nfev"]) + len(calls) == other_runs.BUDGET
    if run is other_runs.many_fits:
        np.testing.assert_equal(result.x[:2], expected["x"][:2])
    else:
        assert result.evaluations["id"].tolist() == [*range(other_runs.BUDGET)]


@stored("study.sqlite", "killed")
def test_a_study_opens_and_extends(file, expected, tmp_path):
    def assert_kept(runs):
        for run, seen in zip(runs, expected["runs"], strict=True):
            assert_holds(run, seen)

    assert_kept(de.Study.load(file).runs)
    assert len(released.study(file, runs=3).runs) == 60
    old = {(run["problem"], run["method"], run["number"]) for run in expected["runs"]}
    assert_kept(r for r in de.Study.load(file).runs if (r.problem, r.method, r.number) in old)


@stored("objects.pickle")
def test_pickled_objects(file, expected):
    result, methods, problem, study, summaries = pickle.loads(file.read_bytes())
    assert_holds(result, expected["result"])
    assert result.success and "Spent the whole budget" in repr(result)
    assert methods == released.METHODS
    assert de.minimize(problem, method=methods["de"], x0=problem.solution).fun == 0
    for run, seen in zip(study.runs, expected["runs"], strict=True):
        assert_holds(run, seen)
    assert study.summary() == summaries and "centre" in study.table()


@pytest.mark.parametrize("name", ["v1-deecl.deecl", "v1-auto.deecl", "v1-objects.pickle"])
def test_the_single_files_of_format_1(name):
    file = DATA / name
    is_pickle, expected = (
        file.suffix == ".pickle",
        json.loads(file.with_suffix(".json").read_text()),
    )
    optimizer = pickle.loads(file.read_bytes())[0] if is_pickle else de.Optimizer.load(file)
    assert_holds(optimizer.result(), expected["result"])
    assert optimizer.ask().tolist() == expected["due"]
    assert_finishes(optimizer, sphere, 400)


def test_a_pickled_command():
    simulation, problem = pickle.loads((DATA / "v2-command.pickle").read_bytes())
    assert simulation({"python": sys.executable, "x": 2.5}) == de.Outcome(2.5, (-1.0,))
    space = {"x": de.Real(1, 9, log=True), "python": de.Choice([sys.executable])}
    result = de.minimize(problem, space, max_evals=2)
    assert result.fun == result.params["x"] and result.nfev == 2


@pytest.mark.parametrize("tail", [b"", bytes(2), bytes(60)], ids=["kill", "in the CRC", "zeros"])
def test_a_damaged_journal_of_format_1(tail, path):
    whole = DATA / "v1-deecl.deecl"
    path.write_bytes(whole.read_bytes()[:-2] + tail)
    assert de.Optimizer.load(path).result().nfev == de.Optimizer.load(whole).result().nfev - 1


def records(content, seal=0):
    """The format as docs/reference/formats.md gives it."""
    magic, version, crc, header_size, arrays_size = struct.unpack_from("<8sIIQQ", content)
    start, end = 32 + header_size, 32 + header_size + arrays_size
    assert (magic, version, crc) == (b"\x89DEECL\r\n", 3, zlib.crc32(content[32:end], seal))
    record = json.loads(content[32:start])
    for name, dtype, shape in record["arrays"]:
        record[name] = np.ndarray(shape, dtype, content, start)
        start += record[name].nbytes
    return [record, *(records(content[end:], seal or crc) if content[end:] else [])]


def test_the_format_is_as_documented(path):
    before = crash(path, 21)
    values = [sphere(x) for x in de.Optimizer.load(path).ask()[:2]]
    after = crash(path, 2)
    snapshot, journal = records(path.read_bytes())
    assert (snapshot["method"], snapshot["seed"], snapshot["max_evals"]) == ("deecl", 3, 60)
    assert snapshot["settings"]["pop_size"] == SMALL.pop_size
    assert snapshot["evaluations"] == before.nfev_by_phase and after.nfev == 23
    assert snapshot["parts"]["Inherited"] == {"version": 1}
    np.testing.assert_array_equal(snapshot["bounds"], BOUNDS)
    np.testing.assert_array_equal(snapshot["members.x"], before.population)
    np.testing.assert_array_equal(snapshot["best.x"], [before.x])
    assert (
        journal["value"].tolist() == values == [*map(sphere, snapshot["batch.x"][journal["rows"]])]
    )
