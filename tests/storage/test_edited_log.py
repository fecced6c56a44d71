"""A log that was typed into, sorted or saved by a spreadsheet between two runs."""

import csv
import random
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint

import deecl_fast as de
from deecl_fast._cli.log_summary import summary
from deecl_fast._storage import load, log_reading, save

from ..support import read_log, solve, sphere

LOG = Path("run.csv")
X = ["x0", "x1", "x2", "x3"]


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def edit(change):
    lines = LOG.read_text(encoding="utf-8").splitlines(keepends=True)
    LOG.write_text("".join(change(lines)), encoding="utf-8")


def rows(path=LOG):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return [*csv.DictReader(file, strict=True)]


def note(text, *places):
    return lambda lines: [
        line.rstrip() + text + "\n" if k in places else line for k, line in enumerate(lines)
    ]


def by_value(lines):
    return [lines[0], *sorted(lines[1:], key=lambda line: float(line.split(",")[2]))]


EDITS = {
    "inches": note('2" pipe', 5),
    "open quote": note('"odd', 5),
    "open quote in the last row": note('"odd', 30),
    "two open quotes": note('"odd', 5, 9),
    "text after a quote": note('"odd" one', 5),
    "comma": note("odd, this one", 5),
    "no final newline": lambda lines: [*lines[:-1], lines[-1].rstrip()],
    "blank lines": lambda lines: [*lines[:4], "\n", ",,,\n", *lines[4:], "\n"],
    "no final commas": lambda lines: [line.rstrip(",\n") + "\n" for line in lines],
    "byte-order mark": lambda lines: ["\ufeff", *lines],
    "sorted": by_value,
    "column of notes": lambda lines: ["my.notes," + lines[0], *("a," + one for one in lines[1:])],
    "reversed columns": lambda lines: [",".join(one[:-1].split(",")[::-1]) + "\n" for one in lines],
    "half a row": lambda lines: [*lines, "30,ok,-5,0,1,1,1,1.2"],
    "half a quoted cell": lambda lines: [*lines, '30,ok,-5,0,1,"1,\n1'],
    "zeros after a power cut": lambda lines: [*lines, "\0" * 99],
}


@pytest.mark.parametrize("change", EDITS.values(), ids=EDITS)
def test_known_report_and_both_ways_of_continuing_see_the_same_rows(change):
    first = solve(log=LOG, checkpoint="run", max_evals=30)
    before = [row["value"] for row in rows()]
    edit(change)
    edited = LOG.read_bytes()
    assert log_reading.read(LOG).columns["value"].tolist() == [*map(float, before)]
    assert solve(lambda x: 1e9, known=LOG, max_evals=1).fun == first.fun
    for options in ({"checkpoint": "run", "max_evals": 40}, {"known": LOG, "max_evals": 10}):
        LOG.write_bytes(edited)
        solve(log=LOG, **options)
        after = sorted(rows(), key=lambda row: int(row["id"]))
        assert [int(row["id"]) for row in after] == [*range(40)]
        assert [row["value"] for row in after[:30]] == before
        assert all(float(row["value"]) == sphere_of(row) for row in after)
        assert LOG.read_bytes().count(b"odd") == edited.count(b"odd")


def sphere_of(row):
    return sphere(np.array([float(row[name]) for name in X]))


@pytest.mark.parametrize(
    "typed", [",ok,0,0,0,0,0,0,,,,,\n", ",ok,0,0,0,0,0,0", "mine,,0,0,0,0,0,0\n"]
)
def test_a_row_without_an_id_counts_and_stays(typed):
    solve(log=LOG, checkpoint="run", max_evals=30)
    edit(lambda lines: [*lines, typed])
    assert "0, in a row without an id" in summary(log_reading.read(LOG))
    solve(log=LOG, checkpoint="run", max_evals=35)
    assert solve(log=LOG, known=LOG, max_evals=5).fun == 0
    assert [row["id"] for row in rows() if row["id"].isdigit()] == [*map(str, range(40))]
    assert len(rows()) == 41


def test_a_remark_is_no_point_and_stays():
    solve(log=LOG, checkpoint="run", max_evals=30)
    edit(lambda lines: [*lines, "the mesh was refined here\n"])
    solve(log=LOG, checkpoint="run")
    assert (
        log_reading.read(LOG).columns["id"].tolist() == [*range(60)]
        and "refined" in LOG.read_text()
    )


def test_rows_within_two_stray_quotes_are_pointed_out():
    solve(log=LOG, max_evals=30)
    edit(note('"', 5, 9))
    with pytest.warns(UserWarning, match="line 6 .* around 4 lines"):
        solve(known=LOG, max_evals=1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_spreadsheets_notation_is_converted_and_the_original_kept(encoding):
    solve(log=LOG, checkpoint="run", max_evals=30)
    frame = read_log(LOG)
    frame.to_csv(LOG, sep=";", decimal=",", float_format="%.9g", index=False, encoding=encoding)
    saved = LOG.read_bytes()
    with pytest.warns(UserWarning, match="rewritten as a plain CSV; .* is a copy"):
        solve(log=LOG, checkpoint="run")
    assert [path.read_bytes() for path in Path().glob("run-*.csv")] == [saved]
    assert read_log(LOG).id.tolist() == [*range(60)]
    pd.testing.assert_frame_equal(read_log(LOG)[X][:30], frame[X], rtol=1e-8)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_resume_cuts_a_sorted_log_by_its_ids_and_keeps_what_it_cuts(asynchronous):
    optimizer = de.Optimizer([(-5, 5)] * 4, seed=1, log=LOG, asynchronous=asynchronous)
    trials = [optimizer.ask_one() for _ in range(8)]
    for k in (6, 0, 3, 4):
        optimizer.tell_one(trials[k], k)
    optimizer.save("run")
    for k in (1, 7):
        optimizer.tell_one(trials[k], -k)
    edit(by_value)
    de.Optimizer.load("run").tell_one(1, 10)
    assert [(row["id"], row["value"]) for row in rows()] == [
        *((str(k), f"{k}.0") for k in (0, 3, 4, 6)),
        ("1", "10.0"),
    ]
    assert [row["value"] for row in rows("run.csv.removed")] == ["-7.0", "-1.0"]


def test_half_a_row_is_kept_too():
    solve(log=LOG, max_evals=30)
    edit(lambda lines: [*lines, "30,ok,-5.25,0,1,1"])
    solve(log=LOG, known=LOG, max_evals=1)
    assert "30,ok,-5.25,0,1,1" in Path("run.csv.removed").read_text()


def test_late_columns_leave_the_users_cells_in_place():
    solve(log=LOG, max_evals=30)
    edit(lambda lines: [lines[0].rstrip() + ",,\n", *note('2" pipe,a,b', 5)(lines)[1:]])
    solve(lambda x: de.Outcome(1, [0], {"mass": 2}), log=LOG, known=LOG, max_evals=1)
    table = [*csv.reader(LOG.read_text().splitlines())]
    assert table[0][8:11] == ["constraint_0", "mass", "phase"] and len(table) == 32
    assert table[5][8:10] == ["", ""] and table[5][14:] == ['2" pipe', "a", "b"]


@pytest.mark.parametrize("change", [by_value, note('"odd', 5)])
def test_an_edit_during_a_run_loses_nothing(change):
    solve(log=LOG, callback=lambda result: edit(change))
    assert sorted(int(row["id"]) for row in rows()) == [*range(60)]
    optimizer = de.Optimizer([(-5, 5)] * 4, log=LOG, known=LOG)
    for _ in range(2):
        optimizer.tell_one(optimizer.ask_one(), 1.0)
        edit(change)
    assert len(log_reading.read(LOG).columns["id"]) == 62


def test_only_a_log_without_values_is_started_afresh():
    header = "id,status,value,violation,x0,x1,x2,x3,phase,started,seconds,attempts,error\n"
    failure = "0,failed,nan,nan,1,1,1,1,initial,0,9,1,broken\n"
    for row in (failure.replace("nan", "3", 1), '1,"ok",3,0,1,1,1,1,initial,0,9,1,'):
        LOG.write_text(content := header + failure.replace("broken", '2" pipe') + row)
        with pytest.raises(FileExistsError, match="another run's points"):
            solve(log=LOG)
        assert LOG.read_text() == content
    for options in ({}, {"known": LOG}):
        LOG.write_text(header + failure)
        solve(log=LOG, **options)
        assert len(rows()) == 60 and [*Path().iterdir()] == [LOG]


@pytest.mark.parametrize("run", [de.minimize, de.maximize])
def test_a_log_of_skipped_points_is_started_afresh_in_either_direction(run):
    unreachable = LinearConstraint([[1]], 5, 6)
    run(sphere, [(0, 1)], constraints=unreachable, max_evals=20, log=LOG)
    run(sphere, [(0, 1)], max_evals=30, log=LOG)
    assert [row["status"] for row in rows()] == ["ok"] * 30


def as_earlier_releases_stored_it(path, count):
    search = load(Path(path))
    search.metadata.log = {name: search.metadata.log[name] for name in ("path", "last", "first_id")}
    search.metadata.log["rows"] = count
    save(Path(path).resolve(), search)


def test_a_checkpoint_that_only_counted_its_rows():
    solve(log=LOG, checkpoint="run", max_evals=30)
    as_earlier_releases_stored_it("run", 30)
    shutil.copy("run", "old")
    edit(by_value)
    solve(log=LOG, checkpoint="run", max_evals=40)
    assert read_log(LOG).id.tolist() == [*range(40)]
    edit(lambda lines: [lines[0], *lines[:0:-1]])
    with pytest.raises(FileExistsError, match="rows have been moved"):
        solve(log=LOG, checkpoint="old")
    read_log(LOG)[:20].to_csv(LOG, index=False)
    with pytest.warns(UserWarning, match="lacks 10 of"):
        solve(log=LOG, checkpoint="old")


def test_no_damage_crashes_a_reader_or_loses_a_value():
    solve(lambda x: de.Outcome(sphere(x), [-1], {"note": 'a,"b"\nc'}), log=LOG, max_evals=12)
    clean, rng = LOG.read_bytes(), random.Random(1)
    values = [row["value"].encode() for row in rows()]
    pieces = [b'"', b",", b"\n", b"\r", b"\0", b"\xff", b";", b"#", b" ", b"", b"e999", b"-"]
    continued = 0
    for _ in range(150):
        content = bytearray(clean)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(content))
            content[at : at + rng.choice([0, 0, 1, 9])] = rng.choice(pieces)
        for path in Path().iterdir():
            path.unlink()
        LOG.write_bytes(content := content[: rng.choice([None, rng.randrange(len(content))])])
        try:
            with warnings.catch_warnings(action="ignore"):
                de.Optimizer([(-5, 5)] * 4, log=LOG, known=LOG)
                continued += 1
                log_reading.read(LOG)
        except (ValueError, FileExistsError) as error:
            assert "run.csv" in str(error)
        kept = b"".join(path.read_bytes() for path in Path().iterdir())
        assert all(value in kept for value in values if value in content)
    assert continued > 30


def test_a_report_judges_an_added_row_by_its_constraints_as_known_does(tmp_path):
    (log := tmp_path / "added.csv").write_text(
        "id,status,value,violation,x,constraint_0,phase,started,seconds,attempts,error\n"
        "0,ok,5,0.0,0.5,-1,initial,1,1,1,\n,ok,1,,0.2,-1,,,,,\n,ok,0,,0.1,2,,,,,\n"
    )
    run = log_reading.read(log)
    result = de.minimize(lambda p: de.Outcome(9.0, [-1]), {"x": (0, 1)}, known=log, max_evals=1)
    assert run.columns["value"][run.best] == result.fun == 1
