"""`deecl-fast fit`, its data file, and a command as the model of `fit`."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import curve_fit

import deecl_fast as de
from deecl_fast._storage.measurements import read_measurements

from .test_programs import EXAMPLES, needs_ngspice

X, Y = np.array([3.0, 0.5, 1, 2, 4]), np.array([7.1, 1.9, 3.2, 4.8, 9.0])
SIGMA = np.array([0.1, 0.2, 0.1, 0.3, 0.2])
LINE = "--param a=0:5 --param b=0:5 --max-evals 36 --seed 1"


def awk(body, abscissae="3 0.5 1 2 4", header=""):
    """A program that prints the line y = a x + b."""
    loop = f'n = split("{abscissae}", xs); for (k = 1; k <= n; k++)'
    step = f"x = xs[k]; y = {{a}} * x + {{b}}; {body}"
    return f'BEGIN {{ OFMT = "%.17g"; print "{header}"; {loop} {{ {step} }} }}'


def save_data(header="t,v,s", columns=(X, Y, SIGMA)):
    np.savetxt("data.csv", np.column_stack(columns), delimiter=",", header=header, comments="")


@pytest.mark.parametrize(
    ("flags", "program"),
    [
        ("", awk("print y")),
        ("", awk('printf "%.17g ", y')),
        ("", awk("print x, y", "0 2.5 5")),
        ("--columns t,v", awk("print x, y", "0 5")),
        ("--columns time,out", awk("print k, x, y", "5 0", "step time out")),
        ("--columns out", awk("print k, y", header="step out")),
        (r"--pattern 'y = (\S+)'", awk('print "y =", y')),
        (r"--pattern '(\S+) gives (\S+)' --workers 2", awk('print x, "gives", y', "0 5")),
    ],
)
def test_every_way_of_printing_gives_the_weighted_line(flags, program, run):
    save_data()
    code, out, _ = run(f"fit --data data.csv {LINE} {flags} --json -- awk '{program}'")
    found = json.loads(out)
    line, covariance = np.polyfit(X, Y, 1, w=1 / SIGMA, cov=True)
    assert (code, found["nfev"], found["undetermined"]) == (0, 36, [])
    np.testing.assert_allclose(found["x"], line, rtol=1e-4)
    np.testing.assert_allclose(found["covariance"], covariance, rtol=1e-3)


def test_the_report_a_missing_point_and_a_resume(run):
    save_data("t,v", ([*X, 99], [*Y, np.nan]))
    flags = "--keep best --folder runs --checkpoint run --log run.csv --x0 a=2 --x0 b=1"
    line = f"fit --data data.csv {LINE} {flags} -- awk '{awk('print x, y', '0 5')}'"
    code, out, _ = run(line)
    [folder] = Path("runs").resolve().iterdir()
    assert code == 0 and out.startswith("Fit of 2 parameters to 5 data points")
    assert out.endswith(f"Data: 'v' against 't'.\nBest folder: {folder}\n") and "+/-" in out
    assert run(line)[1] == out


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_command_may_print_residuals(asynchronous, run):
    script = 'test $DEECL_ID = 0 && exit 1; echo $DEECL_ID > id; awk "$0"'
    program = awk("print y - k * k", "1 2 3 4")
    model = de.Simulation(["sh", "-c", script, program], keep="all", folder="runs")
    space = {"a": (0, 9), "b": (-9, 9)}
    found = de.fit(model, space, max_evals=36, seed=1, asynchronous=asynchronous)
    np.testing.assert_allclose(found.residuals, [-1, 1, 1, -1], atol=1e-3)
    assert {path.name for path in Path("runs").iterdir()} == {*map(str, range(36))}
    assert (found.folder / "id").read_text().strip() == found.folder.name


def test_the_first_residuals_folder_may_be_the_best(run):
    model = de.Simulation(["echo", "{x0}", "{x0}"], keep="best", folder="runs")
    assert de.fit(model, [(0, 1)], x0=[0], max_evals=20).folder.samefile("runs/0")


@needs_ngspice
def test_a_diode_through_ngspice_agrees_with_shockleys_equation(run):
    shutil.copytree(EXAMPLES, ".", dirs_exist_ok=True)
    code, out, _ = run(
        "fit --data diode.csv --absolute-sigma --param Is=1e-15:1e-6:log --param N=1:3 "
        "--param Rs=0.01:100:log --seed 1 --template diode.cir "
        "--columns 'i-sweep,v(anode)' --json -- ngspice -b diode.cir"
    )
    current, voltage, sigma = np.loadtxt("diode.csv", delimiter=",", skiprows=2, unpack=True)

    def shockley(i, nanoamperes, n, resistance):
        return n * 0.025864926 * np.log1p(i / nanoamperes * 1e9) + resistance * i

    best, covariance = curve_fit(shockley, current, voltage, [3, 2, 1], sigma, absolute_sigma=True)
    found, units, errors = json.loads(out), np.array([1e9, 1, 1]), np.diag(covariance) ** 0.5
    assert code == 0 and (abs(found["x"] * units - best) < 0.1 * errors).all()
    np.testing.assert_allclose(found["stderr"] * units, errors, rtol=0.02)


@pytest.mark.parametrize(
    ("content", "names", "sigma"),
    [
        ("0,1.5\n1,\n2,-3\n", [], None),
        ("\ufeff0 1.5\r\n1\tnan\r\n2  -3D0", [], None),
        ("Run 7\nT;25\n\nt;v;s\ns;V;V\n0;1,5;0,1\n1;;\n# a pause\n2;-3;2\n;;\n", [], [0.1, 2]),
        ("# t (s)  v (V)\n0 1.5\n1 NA\n2 -3\n", ["t", "v"], None),
        ("t,v,note\n0,1.5,fine\n1,,spilt\n2,-3,\n", [], None),
        (",t,v\n0,0,1.5\n1,1,\n2,2,-3\n", [], None),
        ("id,v,t\n7,1.5,0\n8,,1\n9,-3,2\n", ["t", "v"], None),
        ("who,t,v,Sigma\nme,0,1.5,1\nme,1,,\nme,2,-3,2\n", ["t", "v"], [1, 2]),
        ("day,who,e,t,v\nMon,me,1,0,1.5\nMon,me,1,1,\nTue,me,2,2,-3\n", ["t", "v", "e"], [1, 2]),
        ("t,v,s\n0,1.5,1\n1\n2,-3,2\n", ["time", "out"], [1, 2]),
    ],
)
def test_data_as_people_save_them(content, names, sigma, tmp_path):
    (tmp_path / "data").write_bytes(content.encode())
    found = read_measurements(tmp_path / "data", names)
    np.testing.assert_equal([found.x, found.y], [[0, 1, 2], [1.5, np.nan, -3]])
    assert sigma == (None if found.sigma is None else found.sigma[::2].tolist())


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("t,v,s\n0,1,1\n1,2,0\n", "", "line 3 has 0 for 's'"),
        ("t,v,s\n0,1,\n1,2,1\n", "", "line 2 has no value for 's'"),
        ("t,v\n0,1\n,2\n", "", "line 3 has no value for 't'"),
        ("t,v\n0,1o\n1,2\n", "", "line 2 has '1o' for 'v', which is not a number"),
        ("t v\n0 1o\n1 2\n", "", "line 2 has '1o' for 'v', which is not a number"),
        ("o,1\n1,2\n", "", "line 1 has 'o'"),
        ("t,v\n#DIV/0!,1\n1,2\n", "", "line 2 has '#DIV/0!'"),
        ("sigma,v,t\n1,2,3\n", "", "sigma must be the third"),
        ("t,v\n0,1\nmean,1\n", "", "line 3 has 'mean'"),
        ("t,v\n0,1\n1,2,5\n", "", "is a comma its decimal mark"),
        ("a,b,c,d\n0,1,2,3\n", "", "it has 'a', 'b', 'c' and 'd'"),
        ("t,v\n", "", "no row with"),
        ("t,v\n0,1\n", "--columns t,v,s", "lacks some of the columns"),
        ("t,v\n0,1\n", "--absolute-sigma", "needs a column of sigma"),
        ("t,v\n0,1\n", "--data gone", "none at 'gone'"),
        ("t,v\n0,1\n7,2\n", "", "runs from 0 to 5, which does not cover 7"),
        ("t,v\n0,1\n1,2\n2,3\n", "--columns 1", "it has 2 numbers, but the fit needs 3"),
    ],
)
def test_mistakes_cost_little_or_nothing(content, flags, message, run):
    Path("data.csv").write_text(content)
    program = awk("print x, y", "0 5")
    code, _, err = run(f"fit --data data.csv {LINE} --folder runs {flags} -- awk '{program}'")
    assert code and message in err.splitlines()[-1]
    assert len([*Path().glob("runs/*")]) == (10 if "first 10 points" in err else 0)


def test_abscissae_that_do_not_match_the_data_are_refused_at_once():
    with pytest.raises(ValueError, match="at gives 2 numbers, but the fit needs 5"):
        de.fit(de.Simulation(["echo", "{x0}"], at=[0, 1]), [(0, 1)], data=Y)
