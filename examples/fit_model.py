"""Fit a damped oscillation to noisy data. Its frequency gives the loss many local minima."""

import numba
import numpy as np

import deecl_fast as de


@numba.njit
def model(p, t):
    amplitude, decay, frequency, phase = p[0], p[1], p[2], p[3]
    return amplitude * np.exp(-decay * t) * np.cos(frequency * t + phase)


@numba.njit
def loss(p, times, measured):
    total = 0.0
    for k in range(len(times)):
        total += (model(p, times[k]) - measured[k]) ** 2
    return total / len(times)


truth = np.array([2.0, 0.3, 7.0, 1.0])
times = np.linspace(0, 10, 200)
measured = model(truth, times) + np.random.default_rng(0).normal(0, 0.05, len(times))

bounds = [(0, 10), (0, 5), (0, 30), (-np.pi, np.pi)]
result = de.minimize(loss, bounds, args=(times, measured), seed=1)

print("true:  ", truth)
print("fitted:", result.x.round(2))
print(f"residual {result.fun**0.5:.3f} after {result.nfev:,} evaluations")
