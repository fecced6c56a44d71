"""A checkpoint with the right checksums and the wrong content is refused, or finishes properly.

At length, with every index checked: NUMBA_BOUNDSCHECK=1 DEECL_CASES=3000 pytest <this file>
"""

import math
import os
import warnings

import numpy as np
import pytest

import deecl_fast as de

from .support import rewrite
from .write_release import valley

CASES = int(os.environ.get("DEECL_CASES", "40"))
SPACE = {"a": de.Real(-5, 5), "b": de.Integer(-5, 5), "c": de.Choice([0, 2, 1])}
BUDGET = 250
NUMBERS = [-1, 0, 1, 2, 3, 9, 257, 600, 10**6, 2**31, 2**62, 2**64, 0.5, math.nan, math.inf]
OTHERS = [None, "text", [], {}, [[1]]]
RUNS = [(name, False) for name in de.methods.names()] + [("deecl", True), ("lshade", True)]


def save_midway(path, name, asynchronous, tells):
    method = name if name == "auto" else type(de.methods.get(name))(pop_size=8)
    known = [{"a": 4, "b": 4, "c": 2}], [1e4]
    optimizer = de.Optimizer(
        SPACE, method=method, max_evals=BUDGET, seed=1, known=known, asynchronous=asynchronous
    )
    for _ in range(tells):
        while len(optimizer.pending) < 3 and optimizer.ask_one():
            pass
        trial = optimizer.pending[-1 if asynchronous else 0]
        optimizer.tell_one(trial, de.Outcome(valley(trial.x), info={"id": trial.id}))
    optimizer.save(path)


def finish(path):
    optimizer = de.Optimizer.load(path)
    for _ in range(2 * BUDGET):
        if optimizer.done:
            break
        trial = optimizer.ask_one() or optimizer.pending[0]
        assert -5 <= trial.params["a"] <= 5 and -5 <= trial.params["b"] <= 5
        optimizer.tell_one(trial, valley(trial.x))
    optimizer.save(path)
    return optimizer.result()


def places(node):
    """Every entry of nested dicts and lists, as its container and key."""
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(value, dict | list):
            yield from places(value)


def scramble(rng, header, arrays):
    def pick(options):
        return options[rng.integers(len(options))]

    if rng.random() < 0.6:
        section = pick([header, header["counts"], header["parts"], header.get("steady", header)])
        node, key = pick([*places(section)])
        node[key] = pick(NUMBERS + OTHERS)
    elif rng.random() < 0.3:
        name = pick([*arrays])
        array = arrays[name]
        arrays[name] = pick([array[:1], array[:-1], array.T, np.concatenate([array, array])])
    else:
        name = pick([name for name in arrays if arrays[name].size and name != "bounds"])
        arrays[name] = array = arrays[name].copy()
        with np.errstate(invalid="ignore"):
            number = np.array(float(pick(NUMBERS))).astype(array.dtype)
        array.flat[pick([0, slice(None), rng.integers(array.size)])] = number


@pytest.mark.parametrize("seed", range(CASES))
def test_any_changed_entry(seed, path):
    rng = np.random.default_rng(seed)
    name, asynchronous = ("auto", seed % 4 == 1) if seed % 2 else RUNS[seed // 2 % len(RUNS)]
    save_midway(path, name, asynchronous, rng.integers(150))
    whole = path.read_bytes()
    for _ in range(10):
        path.write_bytes(whole)
        rewrite(path, lambda *record: scramble(rng, *record))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the checkpoint's memory|a file cannot hold")
            try:
                budget = de.Optimizer.load(path)._search.max_evals
            except de.CheckpointError as error:
                assert path.name in str(error)
            else:
                assert finish(path).nfev <= budget


@pytest.mark.parametrize(
    ("name", "part", "field", "value"),
    [
        ("deecl", "Chain", "member", 10**6),
        ("deecl", "Elite", "size", 10**6),
        ("lshade", "Successes", "slot", 6),
        ("lshade", "Era", "first_size", 0),
        ("auto", "Sampler", "distribution.offspring", 10**6),
        ("auto", "Sampler", "done", 10**6),
        ("auto", "Descent", "columns", 4),
        ("auto", "Descent", "stencil.pending_count", 10**6),
        ("auto", "Descent", "state", 5),
        ("auto", "Jury", "alive", 5),
        ("auto", "Model", "terms", 10**6),
    ],
)
def test_a_part_that_does_not_fit_starts_afresh(name, part, field, value, path):
    save_midway(path, name, False, 100)
    rewrite(path, lambda header, _: header["parts"][part].update({field: value}))
    with pytest.warns(UserWarning, match=r"memory of \w+ is damaged"):
        assert finish(path).nfev == BUDGET


def test_only_a_constraint_can_be_an_equality(path):
    save_midway(path, "auto", False, 100)
    name = "Descent.is_equality"
    rewrite(path, lambda _, arrays: arrays.update({name: np.ones_like(arrays[name])}))
    with pytest.warns(UserWarning, match="memory of SQP is damaged"):
        assert finish(path).nfev == BUDGET


@pytest.mark.parametrize(
    ("count", "value"),
    [
        ("taken", 9),
        ("first", 10**9),
        ("step", 2**61),
        ("spent", 5),
        ("spent", -1),
        ("counter", 2**64),
    ],
)
def test_counts_that_cannot_be_are_refused(count, value, path):
    save_midway(path, "de", False, 20)
    rewrite(path, lambda header, _: header["counts"].update({count: value}))
    with pytest.raises(de.CheckpointError, match="damaged"):
        de.Optimizer.load(path)
