"""Whether a fit's standard errors are right: by simulation, and against NIST's certified values.

python -m bench.verdicts coverage
python -m bench.verdicts nist FOLDER      # the .dat files of NIST's nonlinear regression data sets
"""

import argparse
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import deecl_fast as de

from .pages import publish, table

_T = np.linspace(0.25, 12, 40)


def _decay(p: Any) -> Any:
    return p[0] * np.exp(-p[1] * _T) + p[2]


def _peak(p: Any) -> Any:
    return p[0] * np.exp(-0.5 * ((_T - p[1]) / p[2]) ** 2) + p[3]


def _wave(p: Any) -> Any:
    return p[0] * np.exp(-p[1] * _T) * np.cos(p[2] * _T + p[3])


def _printed(p: Any) -> Any:
    return [float(f"{y:.4g}") for y in _decay(p)]


def _product(p: Any) -> Any:
    return _decay([p[0] * p[3], p[1], p[2]])


def _impedance(p: Any) -> Any:
    return p[0] + p[1] / (1 + 1j * _T * p[2])


class Case(NamedTuple):
    model: Callable[[Any], Any]
    bounds: list[Any]
    truth: list[float]
    correlation: float = 0.0  # of neighbouring data; if there is any, the fit is told


_DECAY = [(0, 10), (0, 5), (-2, 2)]
_LOGS = [de.Real(1e-3, 1e3, log=True)] * 3
CASES = {
    "decay": Case(_decay, _DECAY, [2, 0.5, 0.3]),
    "the same on log scales": Case(_decay, _LOGS, [2, 0.5, 0.3]),
    "the same, printed to 4 digits": Case(_printed, _DECAY, [2, 0.5, 0.3]),
    "the same, with correlated errors": Case(_decay, _DECAY, [2, 0.5, 0.3], 0.7),
    "the same, beside an undetermined pair": Case(_product, [*_DECAY, (0.1, 9)], [2, 0.5, 0.3, 1]),
    "peak": Case(_peak, [(0, 5), (0, 12), (0.1, 5), (-1, 1)], [1, 5, 0.8, 0.1]),
    "damped wave": Case(_wave, [(0, 5), (0, 2), (0, 9), (-3, 3)], [2, 0.2, 4, 1]),
    "complex impedance": Case(_impedance, _LOGS, [0.5, 2, 0.4]),
}


def covers(case: Case, seed: int, sigma: float = 0.03) -> list[bool]:
    """For each parameter that is not undetermined, whether its 95% interval holds the truth."""
    rng, exact = np.random.default_rng(seed), np.asarray(case.model(case.truth))
    covariance = sigma**2 * case.correlation ** abs(np.subtract.outer(*[np.arange(len(_T))] * 2))
    real, imaginary = rng.multivariate_normal(np.zeros(len(_T)), covariance, 2, method="cholesky")
    data = exact + (real + 1j * imaginary if np.iscomplexobj(exact) else real)
    given = covariance if case.correlation else None
    fit = de.fit(case.model, case.bounds, data=data, sigma=given, seed=seed)
    reach = stats.t.ppf(0.975, fit._findings.freedom) * fit.stderr
    return (abs(fit.x - case.truth) <= reach)[reach != np.inf].tolist()


def coverage(runs: int) -> Iterator[list[str]]:
    for name, case in CASES.items():
        covered = [one for seed in range(runs) for one in covers(case, seed)]
        yield [name, f"{len(covered):,}", f"{np.mean(covered):.1%}"]


class Certified(NamedTuple):
    model: Callable[[Any], Any]
    bounds: Any
    data: Any
    x: Any
    stderr: Any
    fun: float


def read_nist(path: Path) -> Certified:
    """The bounds reach a factor of 10 beyond NIST's two starts and its answer."""
    text = path.read_text(encoding="ascii")
    values = np.array([row.split() for row in re.findall(r"(?m)^\s*b\d+\s*=(.*)", text)], float)
    header, *rows = text.rpartition("Data:")[2].strip().splitlines()
    columns = dict(zip(header.split(), np.loadtxt(rows, unpack=True), strict=True))
    left, right = re.findall(r"(?s)(y|log\[y\])\s+=\s(.*?)\+\s+e\s", text.partition("Model:")[2])[0]
    formula = compile(" ".join(right.split()).replace("[", "(").replace("]", ")"), path, "eval")
    known = columns | {name: getattr(np, name) for name in ("exp", "cos", "sin", "arctan", "pi")}

    def model(p: Any) -> Any:
        with np.errstate(all="ignore"):
            return eval(formula, known | {f"b{j + 1}": b for j, b in enumerate(p)})

    ends = np.hstack([values[:, :3] / 10, values[:, :3] * 10])
    bounds = np.column_stack([ends.min(axis=1), ends.max(axis=1)])
    fun = float(re.findall(r"Residual Sum of Squares:\s*(\S+)", text)[0])
    data = columns["y"] if left == "y" else np.log(columns["y"])
    return Certified(model, bounds, data, values[:, 2], values[:, 3], fun)


def digits(problem: Certified, fit: de.Fit) -> float:
    """Of the worst standard error. Sorted, as a model's terms may have changed places."""
    errors = abs(np.sort(fit.stderr) / np.sort(problem.stderr) - 1)
    return float(np.nan_to_num(-np.log10(errors.max()), neginf=0))


def nist(folder: Path, runs: int) -> Iterator[list[str]]:
    for path in sorted(folder.glob("*.dat")):
        problem = read_nist(path)
        fits = [de.fit(*problem[:2], data=problem.data, seed=seed) for seed in range(runs)]
        floor = 1e-24 * np.sum(problem.data**2)  # Lanczos1's residuals are only rounding
        solved = [fit for fit in fits if fit.fun <= problem.fun * (1 + 1e-6) + floor]
        worst = f"{min(digits(problem, fit) for fit in solved):.1f}" if solved else ""
        spent = np.median([fit.nfev for fit in fits])
        yield [path.stem, f"{len(solved)} of {runs}", worst, f"{spent:,.0f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m bench.verdicts", description=__doc__)
    parser.add_argument("part", choices=["coverage", "nist"])
    parser.add_argument("folder", nargs="?", type=Path, default=Path())
    parser.add_argument("--runs", type=int)
    given = parser.parse_args()
    if given.part == "coverage":
        rows = coverage(given.runs or 300)
        publish("quality.md", "coverage", table(["model", "intervals", "hold the truth"], rows))
    else:
        titles = ["problem", "certified residual", "digits of the errors", "evaluations"]
        print(table(titles, nist(given.folder, given.runs or 5)))
