"""Maximizing, fits and fronts, as `write_release` stores them: public interface alone."""

import itertools
import math
import pickle

import numpy as np

import deecl_fast as de

SPACE = {"a": de.Real(0, 3, step=0.1), "b": (0.1, 3), "c": de.Choice([1, 2, 4], ordered=True)}
T = np.linspace(0, 2, 9)
# The files hold a digest of these, and NumPy's last bit differs among processors.
DATA = np.array([[math.exp(-k * t) + 0.01 * math.cos(40 * t) for t in T] for k in (0.5, 1, 1.5, 2)])
BUDGET = 120


def decay(p):
    return p["a"] * np.exp(-p["b"] * p["c"] * T)


def maximum(model, folder):
    def fun(p):
        return de.Outcome(model(p).sum(), {"size": p["a"] - 2}, {"note": "é"})

    return de.maximize(fun, SPACE, method="auto", log=True, **_settings(folder))


def fit(model, folder):
    return de.fit(model, SPACE, data=DATA[0], log=folder / "run.csv", **_settings(folder))


def front(model, folder):
    objectives, settings = {"peak": "max", "tail": "min"}, _settings(folder)
    settings["log"] = folder / "run.csv"
    return de.pareto(lambda p: model(p)[[0, -1]], SPACE, objectives=objectives, **settings)


def many_fits(model, folder):
    return de.fit_many(model, SPACE, data=DATA, **_settings(folder) | {"max_evals": 30})


def _settings(folder):
    return {"max_evals": BUDGET, "seed": 1, "checkpoint": folder / "run.deecl"}


RUNS = {run.__name__: run for run in (maximum, fit, front, many_fits)}


def write_other_runs(folder):
    """Each is stopped by Ctrl-C, and its result so far lies beside its files as a pickle."""
    for name, run in RUNS.items():
        (path := folder / f"other-{name}").mkdir()
        calls = itertools.count()

        def model(p, calls=calls):
            if next(calls) == 70:
                raise KeyboardInterrupt
            return decay(p)

        try:
            run(model, path)
        except KeyboardInterrupt as interrupt:
            result = interrupt.deecl_result
        (path / "result.pickle").write_bytes(pickle.dumps(result))
        yield (
            path,
            {name: np.asarray(getattr(result, name)).tolist() for name in ("x", "fun", "nfev")},
        )
