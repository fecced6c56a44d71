"""Problems with several objectives, and moocore's verdict on a run's log."""

import math

import moocore
import numba
import numpy as np

import deecl_fast as de

BOX = [(0.0, 1.0)] * 4
METHODS = ["auto", de.methods.DEECL(pop_size=10, chaos_steps=2)]
MIXED = {"cost": "min", "gain": "max"}


def zdt1(x):
    """Its front is f1 = 1 - sqrt(f0), whose hypervolume below (1, 1) is 2 / 3."""
    g = 1 + 3 * (x[1] + x[2] + x[3])
    return x[0], g * (1 - math.sqrt(x[0] / g))


compiled_zdt1 = numba.njit(zdt1)


def cost_and_gain(x):
    cost, loss = zdt1(x)
    return cost, -loss


def sphere_rows(x, count):
    """Points on or outside the unit sphere, by their last variable."""
    directions = x[:, :count] + 0.01
    return directions / np.linalg.norm(directions, axis=1, keepdims=True) * (1 + x[:, -1:])


def run(fun=zdt1, bounds=BOX, **options):
    return de.pareto(fun, bounds, **{"objectives": 2, "max_evals": 150, "seed": 1} | options)


def true_front(front):
    """Of all the feasible points in its log, sorted as a `Front` is."""
    log = front.evaluations
    values = np.column_stack([log[name] for name in front.objectives])
    values = values[(log["violation"] == 0) & np.isfinite(values).all(axis=1)]
    is_maximized = [direction == "max" for direction in front.objectives.values()]
    values = moocore.filter_dominated(values, maximise=is_maximized)
    return values[np.lexsort(values.T[::-1])]
