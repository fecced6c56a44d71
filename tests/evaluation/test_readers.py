"""`read` and `at`: output as programs write it."""

import contextlib
import io
import re
import shutil
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import deecl_fast as de
from deecl_fast._objective import patterns
from deecl_fast._objective.curves import interpolate
from deecl_fast._objective.function import Objective
from deecl_fast._objective.output import Output
from deecl_fast._search.bounds import parse_space
from deecl_fast._search.outputs import Outputs
from deecl_fast._storage import text

from ..support import solve

COEFFICIENTS = """\
# Force coefficients
# dragDir     : (1.0e+00 0.0e+00 0.0e+00)
# magUInf     : 2.0e+01
#
# Time        \tCd          \tCl          \tCd(f)
1             \t9.0e-01\t1.0e-01\t4.0e-01
2             \t4.1e-01\t7.0e-02\t2.0e-01
"""
FORCES = """\
# CofR        : (0 0 0)
# Time        \t(total_x total_y total_z)\t(viscous_x viscous_y viscous_z)
0.1           \t(1 2 3)\t(4 5 6)
0.2           \t(7e-01 -8 9)\t(10 11 12)
"""
NESTED_FORCES = """\
# Time        \tforces(pressure viscous)\tmoments(pressure viscous)
0.1\t((1 2 3) (4 5 6))\t((0 0 0) (0 0 0))
0.2\t((7 8 9) (1 1 1))\t((0 0 0) (0 0 -5))
"""
FORTRAN = """\
 ******************************
 *** SOLVER 2.1, 3 threads  ***
   STEP   DRAG (N)    LIFT (N)
   ----   --------    --------
      1  0.100D+01  0.200D+01
 WARNING small step
      2  0.150D-02-0.250D+01
 ******************************
 2 steps done in 0.4 s
"""
REPORT = "Iteration 1\n  eff: 0.5\nFinal\r\n  eff: \x1b[1m9.3D-01\x1b[0m\r\n  force = (1 -2 3)\n"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def numbers_in(content, read, at=None, encoding="utf-8"):
    Path("printed").write_bytes(content.encode(encoding))
    found = de.Simulation(["cat", Path("printed").absolute()], read=read, at=at)({})
    is_outcome = isinstance(found, de.Outcome)
    return [found.value, *found.constraints] if is_outcome else np.ravel(found).tolist()


@pytest.mark.parametrize(
    ("content", "read", "expected"),
    [
        (COEFFICIENTS, ["Cd"], [0.41]),
        (COEFFICIENTS, ["cl", "Cd(f)", 0], [0.07, 0.2, 2]),
        (FORCES, ["total_x", "viscous_z"], [0.7, 12]),
        (NESTED_FORCES, [1, 12], [7, -5]),
        (FORTRAN, ["drag", "LIFT (N)"], [0.0015, -2.5]),
        (FORTRAN, [2], [-2.5]),
        ('"t","drag force"\n0,1\n1,2\n', ["drag force"], [2]),
        ("t;v\ns;V\n0;1,5\n1;2,25\n", ["v"], [2.25]),
        ("t\tv\n0\t1,5\n1\t2,25\n", ["v"], [2.25]),
        ("| t | v |\n|---|---|\n| 0 | 1 |\n| 1 | 3 |\n+---+---+\n", ["v"], [3]),
        ("part,mass,state\nleft wing,1.5,ok\nwhole body,4,ok\n", ["mass"], [4]),
        ("name v\na 1\nb 2\nElapsed: 3\n", ["v"], [2]),
        ("t v(a,b)\n0 1\n1 2\n", ["v(a,b)"], [2]),
        ("t v t w\n0 1 0 2\n1 3 1 4\n", ["t", "w"], [1, 4]),
        ("t v\n0 1\n1 2\nt w\n2 7\n3 8\n", ["v", "w"], [2, 8]),
        ("t v\n0 1\n1 2\n\nx y\n0 7\n1 8\n", ["v"], [2]),
        ("t v\n0 1\n1 2\nt v\n0 5\n1 6\n", ["v"], [6]),
        ("Cd Cl\n3 1\n1 2\nrefining the mesh\n2 5\n", ["Cl"], [5]),
        ("t v\n0 1\n1 2\nwriting fields\n2 5\n", ["v"], [5]),
        ("t v\n0 1\n1 2\nf gain\n10 5\n", ["v"], [2]),
        ("step v\n999 1\n*** 2\n", ["v"], [2]),
        ("a b\n1 2 # start\n3 4 (converged at last)\n", ["b"], [4]),
        ("2\n0 1\n1 2\n", [1], [2]),
        ("banner\n" * 500 + "t v\n0 -inf\n", ["v"], [-np.inf]),
        (REPORT, r"eff: (\S+)", [0.93]),
        (REPORT, r"^  eff: (.*)$\n.*\((.*)\)", [0.93, 1, -2, 3]),
        (REPORT, re.compile(r"EFF: (\S+)", re.IGNORECASE), [0.93]),
    ],
)
def test_what_programs_write(content, read, expected):
    assert numbers_in(content, read) == expected


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding(encoding):
    content = "t  µ\r\n0 1\r\n1 2\r\nµ = 4\r\n"
    assert numbers_in(content, ["µ"], encoding=encoding) == [2]
    assert numbers_in(content, r"µ = (.*)$", encoding=encoding) == [4]


@pytest.mark.parametrize(
    ("content", "read", "at", "message"),
    [
        (COEFFICIENTS, ["Cm"], None, r"no column 'Cm'.* 'Time', 'Cd', 'Cl' and 'Cd\(f\)'.*4.1e-01"),
        (COEFFICIENTS, [4], None, "no column 4"),
        (NESTED_FORCES, ["Time"], None, "columns 0 to 12, which .* does not name one by one"),
        ("all went well\n", [0], None, "no table of numbers.*ends: all went well"),
        ("t v\n0 1\n1 ******\n", ["v"], None, r"line 3 has '\*+' for 'v'"),
        ("t v\n0 1\n1 N/A\n", ["v"], None, "line 3 has no value for 'v'"),
        ("t v w\n0 1 2\n1 3\n", ["v"], None, "line 3 has 2 cells"),
        ("0 1 2\n1 3\n", [2], None, "line 2 has 2 cells"),
        ("t v v\n0 1 2\n", ["v"], None, "2 columns named 'v'"),
        ("t v\n1 1,234\n", ["v"], None, "thousands"),
        (REPORT, r"drag: (\S+)", None, r"nothing matches .*ends: Iteration"),
        ("gain     =  2\n", r"gain = (\S+)", None, "differs only in spaces"),
        ("eff: 93%\n", r"eff: (\S+)", None, "takes '93%'"),
        ("0 1\n1 2\n", [0, 1], [0.5, 1.001], "from 0 to 1, which does not cover 1.001"),
        ("10 1\n1e6 2\n", [0, 1], 9.9, "does not cover 9.9"),
        ("0 1\n2 2\n1 3\n", [0, 1], 0.5, "turns back at 2"),
        ("0 1 2\n1 2 3\n", None, 0.5, "columns 0 to 2.*say in read"),
    ],
)
def test_what_cannot_be_read_says_why(content, read, at, message):
    with pytest.raises(RuntimeError, match=f"(?s){message}"):
        numbers_in(content, read, at)


def test_a_curve():
    pages = "t v\n0 0\n1 9\n\nagain\nt v\n0 0\n1 2\n\f\nt v\n---\n1.9999999 6\ndone\n"
    assert numbers_in(pages, ["t", "v"], [2, 0.25, 1]) == [6, 0.5, 2]
    assert numbers_in(pages, None, 0.5) == [1]
    assert numbers_in("f(2) = 4\nf(0) = 1\n", r"f\((.*)\) = (.*)", [1]) == [2.5]


@pytest.mark.parametrize("direction", [1, -1])
def test_a_curve_in_chunks_is_the_whole_curve(direction):
    rng = np.random.default_rng(0)
    x, y = np.sort(rng.random(100)), rng.random(100)
    at = np.append(rng.uniform(x[0], x[-1], 300), x)
    for count in (1, 7, 100):
        chunks = np.array_split(np.column_stack([x, y])[::direction], count)
        np.testing.assert_allclose(interpolate(chunks, at), np.interp(at, x, y), rtol=1e-12)


@pytest.mark.parametrize("pattern", [r"^a(\d+)$", r"(\d)\n+a(\d)", r"(?<=a)(\d\d?)"])
def test_a_search_in_pieces_finds_what_one_in_the_whole_does(pattern, monkeypatch):
    monkeypatch.setattr(patterns, "_LONGEST_MATCH", 20)
    monkeypatch.setattr(text, "_PIECE", 13)
    content = "".join(np.random.default_rng(1).choice([*"aa12\n\n"], 5000))
    rows = patterns.Pattern(pattern).rows(Output(io.BytesIO(content.encode()), ""))
    expected = np.array(re.findall(pattern, content, re.MULTILINE), float)
    assert np.vstack([*rows]).ravel().tolist() == expected.ravel().tolist()


@pytest.mark.parametrize(("read", "at"), [(r"v = (\S+)", None), (["v"], None), (["t", "v"], 0.5)])
def test_memory_is_bounded(read, at):
    with open("long", "w") as file:
        file.write("v = 2\nt v\n0 2\n1 2\n")
        file.writelines("no number" * 1000 + "\n" for _ in range(4000))
    simulation = de.Simulation(["cat", Path("long").absolute()], read=read, at=at)
    tracemalloc.start()
    try:
        assert simulation({}) == 2
        assert tracemalloc.get_traced_memory()[1] < Path("long").stat().st_size / 3
    finally:
        tracemalloc.stop()


def test_a_function_reads_the_folder():
    def read(folder):
        a = int((folder / "result").read_text())
        note = (folder / "deecl-stdout.txt").read_text().strip()
        return de.Outcome(1 / a, [a - 2], info={"note": note})

    simulation = de.Simulation(["sh", "-c", "echo {a} > result; echo fine"], read=read)
    options = {"x0": [[0], [1], [2], [3]], "max_evals": 4, "log": "run.csv"}
    result = solve(simulation, bounds={"a": de.Integer(0, 3)}, **options)
    assert (result.fun, result.info, result.nfailed) == (0.5, {"note": "fine"}, 1)
    assert "read failed with ZeroDivisionError" in Path("run.csv").read_text()
    [kept] = Path().glob("deecl-0-*")
    assert (kept / "result").read_text() == "0\n"


def test_several_objectives_come_before_the_constraints():
    def evaluation(line):
        simulation, outputs = de.Simulation(["echo", line]), Outputs(shape=(2,))
        objective = Objective(simulation, (), parse_space([(0, 1)]), outputs=outputs)
        with contextlib.closing(objective):
            return objective(np.array([0.5]))

    assert evaluation("{x0} 2 -1").outputs == (0.5, 2, -1)
    assert "it has 1 number, but there are 2 objectives" in evaluation("{x0}").error


def test_a_resume_notices_another_read():
    def run(read):
        simulation = de.Simulation(["echo", "{x0} 1"], read=read)
        solve(simulation, bounds=[(0, 1)], max_evals=2, checkpoint="run")

    run([0]), run([0])
    with pytest.warns(UserWarning, match="read has changed"):
        run([1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"read": "Cd"}, "needs a group .* give a list"),
        ({"read": "(Cd"}, "no regular expression"),
        ({"read": []}, "at least one"),
        ({"read": [-1]}, "from 0, got -1"),
        ({"read": 3}, "read must be"),
        ({"read": ["v"], "at": 1}, "two columns"),
        ({"at": [np.nan]}, "finite"),
        ({"read": len, "output": "out"}, "no output or at"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        de.Simulation(["echo"], **options)


RC = """An RC low-pass with its corner at 1 kHz
V1 in 0 ac 1
R1 in out 1k
C1 out 0 159.154943n
.control
ac dec 100 10 100k
{}
quit
.endc
.end
"""
PRINT = "print vm(out) vp(out) vr(out) vi(out) vdb(out)"  # in three parts, of seven pages each
GAINS = [1 / abs(1 + 1j * f / 1e3) for f in (10, 1234, 1e5)]


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
@pytest.mark.parametrize(
    ("lines", "options", "expected"),
    [
        (PRINT, {"read": ["frequency", "vm(out)"], "at": [10, 1234, 1e5]}, GAINS),
        (PRINT, {"read": ["vdb(out)", "vm(out)"]}, [-40, 0.01]),
        ("print v(out)", {"read": [2, 3]}, [1 / 10001, -100 / 10001]),
        ("wrdata out vm(out)", {"output": "out", "at": [10, 1234, 1e5]}, GAINS),
        (
            "set wr_vecnames\nwrdata out vp(out) vm(out)",
            {"output": "out", "read": ["frequency", "vm(out)"], "at": [10, 1234, 1e5]},
            GAINS,
        ),
        ("meas ac corner when vdb(out)=-3.0103", {"read": r"corner\s*=\s*(\S+)"}, [1000]),
    ],
)
def test_ngspice(lines, options, expected):
    Path("rc.cir").write_text(RC.format(lines))
    found = de.Simulation(["ngspice", "-b", "rc.cir"], templates=["rc.cir"], **options)({})
    found = [found.value, *found.constraints] if isinstance(found, de.Outcome) else found
    np.testing.assert_allclose(found, expected, rtol=1e-4)
