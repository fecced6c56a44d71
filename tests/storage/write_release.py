"""Write the files that every later release must open: python -m tests.storage.write_release ARCHIVE

It uses the public interface alone. An archive that has been released is never rewritten.
"""

import contextlib
import itertools
import json
import pickle
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.optimize import LinearConstraint

import deecl_fast as de

from .other_runs import write_other_runs

BOUNDS = [(-5.0, 5.0)] * 3
BUDGET = 600
METHODS = {
    "deecl": de.methods.DEECL(pop_size=8, chaos_steps=3),
    "de": de.methods.DE(pop_size=8, updating="immediate"),
    "dewec": de.methods.DEwEC(pop_size=8, chaos="coordinate"),
    "dewpa": de.methods.DEwPA(pop_size=8),
    "jde": de.methods.JDE(pop_size=8),
    "ode": de.methods.ODE(pop_size=8),
    "decls": de.methods.DECLS(pop_size=8, chaos_steps=3),
    "lshade": de.methods.LSHADE(pop_size=12),
    "auto": de.methods.Auto(),
}
MIXED = {
    "integrality": [True, False, False],
    "constraints": LinearConstraint([[1, 1, 1]], 1, np.inf),
    "x0": [[1, 1, 1], [2, 0, 3]],
}


def towards_best(candidate, population, rng):
    return population[0] + rng.normal() * (population[candidate] - population[1])


# The arguments of a run, and the numbers of values after which it is cut short.
SOLVES = {name: ({"method": method}, [3, 93]) for name, method in METHODS.items()} | {
    "mixed": ({"method": METHODS["deecl"], **MIXED}, [50]),
    "polish": ({"method": METHODS["jde"], "polish": True}, [545]),
    "centred": ({"method": "auto", "max_evals": 18_000}, [700]),
}
DROP_INS = {
    "defaults": ({}, [7, 40, 95]),
    "deferred": ({"updating": "deferred", "strategy": "rand2exp"}, [40]),
    "callable": ({"strategy": towards_best, "updating": "deferred"}, [40]),
    "deecl": ({"strategy": "deecl"}, [40]),
    "auto": ({"strategy": "auto"}, [40]),
}


class Crash(Exception):
    pass


def valley(x):
    return float((x[0] - 1) ** 2 + 9 * (x[1] - x[0] ** 2) ** 2 + x[2] ** 4)


def centre(objective, bounds, max_evals, seed):
    objective(bounds.mean(axis=1))


def solve(fun, path, **options):
    return de.minimize(fun, BOUNDS, **{"max_evals": BUDGET} | options, seed=1, checkpoint=path)


def drop_in(fun, path, **options):
    settings = {"popsize": 5, "maxiter": 5, "tol": 0, "rng": 1, "checkpoint": path}
    return de.differential_evolution(fun, BOUNDS, **settings, **options)


def study(out, runs, valley=valley):
    problems = {"f9": de.problems.get("f9", 2), "own": de.problems.Problem(valley, BOUNDS)}
    methods = {**METHODS, "centre": centre}
    return de.run_study(problems, methods, runs=runs, max_evals=40, out=out)


def summary(record):
    """A result or a run as JSON holds it."""
    fields = {k: v for k, v in vars(record).items() if k != "status"}
    return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in fields.items()}


def cut_short(run, path, calls, options):
    count = itertools.count()

    def objective(x):
        if next(count) == calls:
            raise Crash
        return valley(x)

    try:
        run(objective, path, **options)
    except Crash as crash:
        return crash.deecl_result
    raise AssertionError(f"{path.name} ended before {calls} calls")


def write_runs(folder, run, cases):
    for name, (options, cuts) in cases.items():
        for calls in cuts:
            path = folder / f"{run.__name__}-{name}-{calls}.deecl"
            yield path, {"result": summary(cut_short(run, path, calls, options))}


def write_optimizers(folder):
    """Unused, and then awaiting `tell` in each phase: in a journal, two values have arrived."""
    for name, method in METHODS.items():
        optimizer, seen = de.Optimizer(BOUNDS, method=method, max_evals=BUDGET, seed=1), set()
        optimizer.save(path := folder / f"unused-{name}.deecl")
        yield path, {"result": summary(optimizer.result())}
        while not optimizer.done:
            points, before, packed = optimizer.ask(), optimizer.result(), pickle.dumps(optimizer)
            optimizer.tell(map(valley, points))
            phases = optimizer.result().nfev_by_phase.items() - before.nfev_by_phase.items()
            [(phase, _)] = phases
            kind = f"{name}-{phase}-{'one' if len(points) == 1 else 'many'}"
            if kind not in seen and (phase in ("initial", "local") or before.nit >= 2):
                seen.add(kind)
                yield from write_waiting(folder, kind, packed, method)


def write_waiting(folder, kind, packed, method):
    optimizer = pickle.loads(packed)
    due = optimizer.ask().tolist()
    expected = {"result": summary(optimizer.result()), "due": due}
    (path := folder / f"asked-{kind}.pickle").write_bytes(packed)
    yield path, expected
    optimizer.save(path := folder / f"asked-{kind}.deecl")
    yield path, expected
    if len(due) > 2:
        optimizer.save(path := folder / f"journal-{kind}.deecl")
        result = cut_short(solve, path, 2, {"method": method})
        yield path, {"result": summary(result), "due": due[2:]}


def write_killed_solves(folder):
    """As a kill would leave them: slow values, of several batches, are in the journal."""
    for name in ("deecl", "auto"):
        path, calls = folder / f"journal-killed-{name}.deecl", itertools.count()
        with tempfile.TemporaryDirectory() as scratch, contextlib.suppress(Crash):
            live = Path(scratch, "live.deecl")

            def slow(x, live=live, path=path, calls=calls):
                if next(calls) == 30:
                    shutil.copy(live, path)
                    raise Crash
                time.sleep(0.05)
                return valley(x)

            solve(slow, live, method=METHODS[name])
        optimizer = de.Optimizer.load(path)
        assert optimizer.result().nfev == 30
        yield path, {"result": summary(optimizer.result()), "due": optimizer.ask().tolist()}


def write_others(folder):
    result = solve(valley, path := folder / "finished.deecl", method=METHODS["deecl"])
    yield path, {"result": summary(result)}
    whole = study(path := folder / "study.sqlite", runs=2)
    runs = [summary(run) for run in whole.runs]
    yield path, {"runs": runs}
    objects = (result, METHODS, de.problems.get("f9", 2, shift=True), whole, whole.summary())
    (path := folder / "objects.pickle").write_bytes(pickle.dumps(objects))
    yield path, {"result": summary(result), "runs": runs}


def write_killed_study(folder):
    """Every file of a study as a kill would leave them, in its second round of runs."""
    calls = itertools.count()

    def valley(x):
        if next(calls) == 400:
            shutil.copytree(live, folder / "killed")
            raise KeyboardInterrupt
        return globals()["valley"](x)

    with tempfile.TemporaryDirectory() as live:
        with contextlib.suppress(KeyboardInterrupt):
            study(live, runs=2, valley=valley)
        yield folder / "killed", {"runs": [summary(run) for run in de.Study.load(live).runs]}


def simulate(folder, asynchronous, fun=valley, **options):
    def run(p):
        if p["n"] == 2:
            raise ArithmeticError("=no")
        return de.Outcome(
            fun([p["rate"], p["n"], len(p["kind"])]), [p["n"] - 7], {"kind": p["kind"]}
        )

    space = {
        "rate": de.Real(0.1, 9, log=True),
        "n": de.Integer(0, 9),
        "kind": de.Choice(["a", "é,b"]),
    }
    settings = {"method": "auto", "max_evals": 300, "seed": 1, "asynchronous": asynchronous}
    files = {"checkpoint": folder / "run.deecl", "log": folder / "run.csv"}
    known = [[5, 5, 0]], [de.Outcome(1e5, [-2])]
    return de.minimize(
        de.Simulation(run, cache=True), space, known=known, **settings, **files, **options
    )


def write_simulations(folder):
    """With their logs. The asynchronous one has trials out."""
    for asynchronous in (False, True):
        (path := folder / f"simulation-{asynchronous}").mkdir()
        result = simulate(path, asynchronous, callback=lambda result: result.nfev > 60)
        optimizer = de.Optimizer.load(path / "run.deecl")
        out = [optimizer.ask_one() for _ in range(20 * asynchronous)]
        optimizer.save(path / "run.deecl")
        yield path, {"result": summary(optimizer.result()), "out": [t.params for t in out]}
        assert result.nfailed


def write_all(folder):
    written = itertools.chain(
        write_runs(folder, solve, SOLVES),
        write_runs(folder, drop_in, DROP_INS),
        write_optimizers(folder),
        write_killed_solves(folder),
        write_others(folder),
        write_killed_study(folder),
        write_simulations(folder),
        write_other_runs(folder),
    )
    (folder / "expected.json").write_text(json.dumps({path.name: seen for path, seen in written}))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_all(Path(scratch))
        print(shutil.make_archive(sys.argv[1], "xztar", scratch, owner="", group=""))
