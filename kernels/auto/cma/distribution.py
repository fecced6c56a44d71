"""A normal distribution that follows its best samples: active CMA-ES (Hansen 2016)."""

import math

from ...bounds import clip
from ...engine.algebra import (
    add_multiple,
    add_product,
    assign,
    dot,
    factor,
    multiply_upper,
    solve_lower,
)
from ...engine.rows import clear
from ...support.jit import helper, inline
from ...support.structs import Floats, Indices, Setting, Struct, array, struct


@struct
class Distribution(Struct):
    """In the unit cube. A sample is mean + sigma y, with y = U^T z and z of unit covariance."""

    dim: int
    offspring: int  # lambda
    age: int  # in generations
    sigma: float
    mean: Floats = array("cma_width")
    covariance: Floats = array("cma_dim", "cma_width")  # its upper triangle
    upper: Floats = array("cma_dim", "cma_width")  # U
    path: Floats = array("cma_width")
    sigma_path: Floats = array("cma_width")
    y: Floats = array("offspring", "cma_width")
    z: Floats = array("offspring", "cma_width")
    order: Indices = array("offspring")  # best first
    weights: Floats = array("offspring")  # by rank. Those of each sign add up to 1 or -1
    mu_eff: float  # the effective number of parents
    # Working space:
    clipped: Setting[Floats] = array("cma_width")  # a sample, moved into the cube
    mean_y: Setting[Floats] = array("cma_width")  # of the parents, weighted
    mean_z: Setting[Floats] = array("cma_width")


@inline
def begin(g: Distribution, dim: int, offspring: int) -> None:
    """As a ball. The mean and sigma are the caller's to set."""
    g.dim, g.offspring, g.age = dim, offspring, 0
    for k in range(dim):
        clear(g.covariance[k])
        clear(g.upper[k])
        g.covariance[k, k] = g.upper[k, k] = 1.0
        g.path[k] = g.sigma_path[k] = 0.0
    positive = negative = squares = 0.0
    for rank in range(offspring):
        g.weights[rank] = weight = math.log((offspring + 1) / (2 * rank + 2))
        positive, negative = positive + max(weight, 0.0), negative - min(weight, 0.0)
        squares += max(weight, 0.0) * weight
    for rank in range(offspring):
        g.weights[rank] /= positive if rank < offspring // 2 else negative
    g.mu_eff = positive * positive / squares


@helper
def transform(g: Distribution, i: int) -> None:
    """From sample i's z to its y. One that leaves the cube is moved back."""
    multiply_upper(g.z[i], g.upper, g.dim, g.y[i])
    point, is_moved = g.clipped, False
    clear(point)
    for k in range(g.dim):
        wanted = g.mean[k] + g.sigma * g.y[i, k]
        point[k] = clip(wanted, 0.0, 1.0)
        if point[k] != wanted:
            g.y[i, k], is_moved = (point[k] - g.mean[k]) / g.sigma, True
    if is_moved:
        whiten(g, point, g.z[i])


@helper
def whiten(g: Distribution, point: Floats, z: Floats) -> None:
    for k in range(len(z)):
        z[k] = (point[k] - g.mean[k]) / g.sigma
    solve_lower(g.upper, g.dim, z)


@inline
def adapt(g: Distribution) -> bool:
    """To the samples in their `order`. Returns whether the covariance is positive definite."""
    n, mu_eff = g.dim, g.mu_eff
    c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)
    c_mu = min(0.9 - c_1, 2 * (mu_eff - 1.75 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff))
    alpha = min(1 + c_1 / c_mu, (1 - c_1 - c_mu) / (n * c_mu))  # for negative weights
    for k in range(n):
        assign(g.covariance[k], 1 - c_1 - c_mu * (1 - alpha), g.covariance[k])
    _take_samples(g, c_mu, alpha)
    _follow_paths(g)
    for k in range(n):
        add_multiple(g.covariance[k], c_1 * g.path[k], g.path)
        assign(g.upper[k], 1.0, g.covariance[k])
    g.age += 1
    return factor(g.upper, n)


@inline
def _take_samples(g: Distribution, c_mu: float, alpha: float) -> None:
    """The rank-mu update. It also finds `mean_y` and `mean_z`, and uses up the samples' z."""
    n = g.dim
    clear(g.mean_y)
    clear(g.mean_z)
    for rank in range(g.offspring):
        y, z, weight = g.y[g.order[rank]], g.z[g.order[rank]], g.weights[rank]
        square = dot(z, z) + 1e-300
        if rank < g.offspring // 2:  # one that was put in or moved counts as of ordinary length
            cut = min(1.0, (math.sqrt(n) + 2 * n / (n + 2)) / math.sqrt(square))
            add_multiple(g.mean_y, cut * weight, y)
            add_multiple(g.mean_z, cut * weight, z)
            weight *= cut * cut
        else:
            weight *= alpha * n / square
        assign(z, c_mu * weight, y)
    add_product(g.covariance, n, g.z[: g.offspring], g.y)


@inline
def _follow_paths(g: Distribution) -> None:
    """Move the mean, and widen or narrow by the length of its recent path."""
    n, mu_eff = g.dim, g.mu_eff
    c_sigma, c_c = (mu_eff + 2) / (n + mu_eff + 3), (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)
    add_multiple(g.mean, g.sigma, g.mean_y)
    assign(g.sigma_path, 1 - c_sigma, g.sigma_path)
    add_multiple(g.sigma_path, math.sqrt(c_sigma * (2 - c_sigma) * mu_eff), g.mean_z)
    length = math.sqrt(dot(g.sigma_path, g.sigma_path) / (n - 0.5))
    assign(g.path, 1 - c_c, g.path)
    if length < 1.4 + 2 / (n + 1):
        add_multiple(g.path, math.sqrt(c_c * (2 - c_c) * mu_eff), g.mean_y)
    damping = 1 + c_sigma + 2 * max(0.0, math.sqrt((mu_eff - 1) / (n + 1)) - 1)
    g.sigma *= math.exp(min(1.0, c_sigma / damping * (length - 1)))
