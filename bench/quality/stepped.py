"""Scores that move in steps, at a few dozen evaluations, beside Optuna's TPE and random search."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial import distance

import deecl_fast as de

from ..pages import table
from .scores import Scorer

Space = dict[str, Any]
Task = tuple[Callable[[dict[str, Any]], float], Space]

BUDGETS = (30, 60, 100)
_SEEDS = range(100, 116)  # those below 100 are for developing methods
_NEAR = 0.01  # of each range, within which a point is a near-copy of another


def _rms(z: Any) -> float:
    return float(np.sqrt(np.mean(z * z)))


def _wells(z: Any, rng: np.random.Generator) -> float:
    """The deepest is not the widest."""
    others = np.linalg.norm(z - rng.uniform(-0.5, 0.5, (4, len(z))), axis=1) / len(z) ** 0.5
    return min(4 * _rms(z), *(rng.uniform(0.15, 0.4, 4) + 2 * others))


def _misses(z: Any, rng: np.random.Generator) -> float:
    """Of 300 cases, each of which is met on one side of a plane."""
    return np.mean(rng.normal(size=(300, len(z))) @ z > rng.exponential(0.15, 300))


def _cliff(z: Any, rng: np.random.Generator) -> float:
    """Like a learning rate: ever better, until it fails altogether."""
    return 1.0 if z[0] > 0.08 else np.floor(60 * np.tanh(2 * abs(z[0]) + _rms(z[1:]))) / 60


def _rugged(z: Any, rng: np.random.Generator) -> float:
    """A trend, under a fixed error of a few steps that changes from cell to cell."""
    error = np.sin(1e3 * np.floor(40 * z) @ rng.normal(size=len(z)))
    return np.floor(100 * np.tanh(6 * _rms(z) ** 2) + 2 * (1 + error)) / 100


def _valley(z: Any, rng: np.random.Generator) -> float:
    u = 1 + 4 * z
    return np.floor(5 * np.log1p(np.sum(100 * (u[1:] - u[:-1] ** 2) ** 2 + (1 - u[:-1]) ** 2)))


def _turned(z: Any, rng: np.random.Generator) -> Any:
    return np.linalg.qr(rng.normal(size=(len(z), len(z))))[0] @ z


# Of the offset z from the optimum in the unit cube, and the instance's generator.
SHAPES: dict[str, Callable[[Any, np.random.Generator], float]] = {
    "coarse": lambda z, _: np.floor(20 * _rms(z)),
    "fine": lambda z, rng: np.floor(300 * _rms(_turned(z, rng) * np.geomspace(1, 6, len(z)))),
    "mostly flat": lambda z, _: min(np.floor(40 * _rms(z)), 2 + 1.5 * len(z) // 1),
    "wells": lambda z, rng: np.floor(25 * _wells(z, rng)),
    "misses": _misses,
    "two matter": lambda z, _: np.floor(60 * _rms(z[:2] * (1, 0.4))),
    "cliff": _cliff,
    "rugged": _rugged,
}
HELD_OUT: dict[str, Callable[[Any, np.random.Generator], float]] = {
    "valley": _valley,
    "cells": lambda z, _: np.abs(np.rint(12 * z)).sum(),
    "waves": lambda z, _: np.floor(np.sum(60 * z * z + 3 * (1 - np.cos(25 * z)))),
    "worst of all": lambda z, rng: np.floor(30 * np.abs(_turned(z, rng)).max() ** 0.5),
    "tolerances": lambda z, rng: np.sum(
        np.abs(rng.normal(size=(20, len(z))) @ z) > rng.uniform(0.02, 0.5, 20)
    ),
}


def function(shape: Callable[[Any, np.random.Generator], float], seed: int) -> Task:
    """The seed gives it 2 to 5 variables, and the place of its optimum."""
    dim = 2 + seed % 4
    optimum = np.random.default_rng([seed, 1]).uniform(0.1, 0.9, dim)

    def score(params: dict[str, Any]) -> float:
        offset = np.array([*params.values()]) - optimum
        return float(shape(offset, np.random.default_rng([seed, 2])))

    return score, {f"x{j}": de.Real(0, 1) for j in range(dim)}


MODELS = ("SVC", "tree", "neighbours", "SGD")


def model(name: str, seed: int) -> Task:
    """The share of 500 of scikit-learn's digits that it gets wrong, after learning from 150."""
    from sklearn import datasets, linear_model, neighbors, svm, tree

    kind, space = {
        "SVC": (
            svm.SVC,
            {
                "C": de.Real(1e-3, 1e3, log=True),
                "gamma": de.Real(1e-5, 10, log=True),
                "kernel": de.Choice(["rbf", "poly", "sigmoid"]),
                "degree": de.Integer(1, 6),
            },
        ),
        "tree": (
            functools.partial(tree.DecisionTreeClassifier, random_state=0),
            {
                "ccp_alpha": de.Real(1e-4, 0.3, log=True),
                "max_features": de.Real(0.02, 1),
                "max_depth": de.Integer(1, 16),
                "min_samples_leaf": de.Integer(1, 40, log=True),
                "criterion": de.Choice(["gini", "entropy"]),
            },
        ),
        "neighbours": (
            functools.partial(neighbors.KNeighborsClassifier, algorithm="brute"),
            {
                "n_neighbors": de.Integer(1, 100),
                "weights": de.Choice(["uniform", "distance"]),
                "metric": de.Choice(["euclidean", "manhattan", "chebyshev", "cosine"]),
            },
        ),
        "SGD": (
            functools.partial(
                linear_model.SGDClassifier, learning_rate="constant", max_iter=5, random_state=0
            ),
            {
                "eta0": de.Real(1e-5, 10, log=True),
                "alpha": de.Real(1e-7, 1, log=True),
                "loss": de.Choice(["hinge", "log_loss", "modified_huber", "perceptron"]),
                "penalty": de.Choice(["l1", "l2"]),
            },
        ),
    }[name]
    images, labels = datasets.load_digits(return_X_y=True)
    taught, tested = np.split(np.random.default_rng(seed).permutation(len(labels))[:650], [150])

    def score(params: dict[str, Any]) -> float:
        with warnings.catch_warnings(action="ignore"):
            fitted = kind(**params).fit(images[taught] / 16, labels[taught])
            return float(np.mean(fitted.predict(images[tested] / 16) != labels[tested]))

    return score, space


def auto(score: Any, space: Space, budget: int, seed: int) -> None:
    de.minimize(score, space, method="auto", max_evals=budget, seed=seed)


def _optuna(sampler: str, score: Any, space: Space, budget: int, seed: int) -> None:
    import optuna

    def suggest(trial: Any, name: str, variable: Any) -> Any:
        if isinstance(variable, de.Choice):
            return trial.suggest_categorical(name, variable.options)
        method = trial.suggest_int if isinstance(variable, de.Integer) else trial.suggest_float
        return method(name, variable.low, variable.high, log=variable.log)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=seed))
    study.optimize(
        lambda t: score({name: suggest(t, name, v) for name, v in space.items()}), budget
    )


SOLVERS = {
    "auto": auto,
    "TPE": functools.partial(_optuna, "TPESampler"),
    "random": functools.partial(_optuna, "RandomSampler"),
}


def _position(value: Any, variable: Any) -> float:
    """As a share of the range, except that all integers and options are far apart."""
    if not isinstance(variable, de.Real):
        return variable.options.index(value) if isinstance(variable, de.Choice) else value
    ends = np.array([value, variable.low, variable.high])
    value, low, high = np.log(ends) if variable.log else ends
    return (value - low) / (high - low)


def run(solver: Any, task: Task, budget: int, seed: int) -> tuple[Any, Any]:
    """The best score after each trial, and whether that trial was a near-copy."""
    (score, space), points, values = task, [], []

    def noted(params: dict[str, Any]) -> float:
        points.append([_position(params[name], variable) for name, variable in space.items()])
        values.append(score(params))
        return values[-1]

    solver(noted, space, budget, seed)
    is_near = distance.cdist(points, points, "chebyshev") < _NEAR
    return np.minimum.accumulate(values), np.tril(is_near, -1).any(axis=1)


def _runs(name: str, make: Callable[[int], Task]) -> Any:
    """No solver plans by these budgets, so a short run is the start of a long one."""
    return np.array([run(SOLVERS[name], make(seed), BUDGETS[-1], seed) for seed in _SEEDS])


def _row(scorer: Scorer, title: str, makers: list[Any], unit: float | None = None) -> list[str]:
    """Without a unit, each problem's is the mean score of random search at the least budget."""
    best, copies = {}, {}
    for name in SOLVERS:
        runs = np.array([*scorer.workers.map(functools.partial(_runs, name), makers)])
        scores, copies[name] = runs.mean(axis=1).swapaxes(0, 1)
        best[name] = scores[:, np.subtract(BUDGETS, 1)]
    units = unit or best["random"][:, :1]
    cells = [[f"{mean:.2f}" for mean in (one / units).mean(axis=0)] for one in best.values()]
    cells.append([f"{copies['auto'][:, :budget].mean():.0%}" for budget in BUDGETS])
    return [title, *map(" / ".join, cells)]


def report(scorer: Scorer) -> str:
    rows = [
        _row(scorer, title, [functools.partial(function, shape) for shape in shapes.values()])
        for title, shapes in {"8 functions": SHAPES, "5 more, held out": HELD_OUT}.items()
    ]
    rows += [_row(scorer, name, [functools.partial(model, name)], unit=0.01) for name in MODELS]
    return table(["problem", *SOLVERS, "auto's near-copies"], rows)
