"""Write the stored files that every later release must open: python -m tests.checkpoint.write_data

Run it only for a format version that has not been released. Released files are never rewritten.
"""

import json
import pickle
from pathlib import Path

import numpy as np

import deecl_fast as de
from deecl_fast._checkpoint.container import VERSION, decode

from ..parallel.support import BOUNDS, SMALL, sphere

DATA = Path(__file__).with_name("data")
BUDGET = 400


def summary(result):
    """A result as JSON holds it."""
    fields = vars(result) | {"status": result.status.value}
    return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in fields.items()}


def in_mid_generation(method):
    """An optimizer that has asked for a generation, after several that it has finished."""
    optimizer = de.Optimizer(BOUNDS, method=method, max_evals=BUDGET, seed=1)
    while optimizer.result().nit < 3 or len(optimizer.ask()) < 4:
        optimizer.tell(map(sphere, optimizer.ask()))
    return optimizer


def write_checkpoint(path, method):
    """A snapshot, and two values in its journal."""
    optimizer = in_mid_generation(method)
    optimizer.save(path)
    values = [sphere(x) for x in optimizer.ask()[:2]]
    try:
        de.minimize(lambda _: values.pop(0), BOUNDS, method=method, checkpoint=path)
    except IndexError as error:
        assert len(decode(path.read_bytes())[1]) == 2
        write_expected(path, result=summary(error.deecl_result), due=optimizer.ask()[2:].tolist())


def write_pickle(path):
    optimizer = in_mid_generation(SMALL)
    path.write_bytes(pickle.dumps((optimizer, optimizer.result(), SMALL)))
    write_expected(path, result=summary(optimizer.result()), due=optimizer.ask().tolist())


def write_expected(path, **expected):
    lines = (f' "{name}": {json.dumps(value)}' for name, value in expected.items())
    path.with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    for name, method in {"deecl": SMALL, "auto": "auto"}.items():
        write_checkpoint(DATA / f"v{VERSION}-{name}.deecl", method)
    write_pickle(DATA / f"v{VERSION}-objects.pickle")
