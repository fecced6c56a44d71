"""The model of limited-memory BFGS (Nocedal 1980): the latest steps, and the gradient's changes."""

import math

from ...engine.algebra import add_multiple, assign, dot
from ...support.jit import helper
from ...support.structs import Floats, Setting, Struct, array, struct

PAIRS = 32
# The first guess of the inverse Hessian, over the usual one. With nearly exact line searches,
# BFGS corrects a step that is too long much sooner than one that is too short.
_BOLDNESS = 10.0


@struct
class Secants(Struct):
    added: int  # pair n is in row n % PAIRS
    steps: Floats = array(PAIRS, "width")  # s
    changes: Floats = array(PAIRS, "width")  # y
    products: Floats = array(PAIRS)  # s.y
    scale: float  # s.y / y.y of the latest, which is the inverse of a high curvature
    weights: Setting[Floats] = array(PAIRS)


@helper
def add_pair(model: Secants, step: Floats, change: Floats) -> None:
    """Unless it shows no positive curvature."""
    product, k = dot(step, change), model.added % PAIRS
    scale = product / dot(change, change)
    if 0.0 < scale < math.inf:
        assign(model.steps[k], 1.0, step)
        assign(model.changes[k], 1.0, change)
        model.products[k], model.scale = product, scale
        model.added += 1


@helper
def apply_inverse(model: Secants, vector: Floats) -> None:
    """Multiply it by the model's inverse Hessian, in the two-loop recursion."""
    oldest = max(0, model.added - PAIRS)
    for n in range(model.added - 1, oldest - 1, -1):
        k = n % PAIRS
        model.weights[k] = dot(model.steps[k], vector) / model.products[k]
        add_multiple(vector, -model.weights[k], model.changes[k])
    assign(vector, _BOLDNESS * model.scale, vector)
    for n in range(oldest, model.added):
        k = n % PAIRS
        correction = model.weights[k] - dot(model.changes[k], vector) / model.products[k]
        add_multiple(vector, correction, model.steps[k])
