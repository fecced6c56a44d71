"""Calibrations with 1% noise and no starting guess: ODEs, peaks, spectra and oscillations."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from scipy import optimize

NOISE = 0.01  # of the curve's root mean square


@dataclass(frozen=True)
class Calibration:
    """`model(p, t)` predicts. Each parameter is (truth, low, high), and "log" if on that scale."""

    model: Any
    t: Any
    parameters: list[tuple[Any, ...]]
    has_many_minima: bool

    @property
    def dim(self) -> int:
        return len(self.parameters)

    @functools.cached_property
    def truth(self) -> Any:
        return np.array([float(parameter[0]) for parameter in self.parameters])

    @functools.cached_property
    def is_log(self) -> Any:
        return np.array(["log" in parameter for parameter in self.parameters])

    @functools.cached_property
    def bounds(self) -> Any:
        return np.array([parameter[1:3] for parameter in self.parameters], float)

    @functools.cached_property
    def data(self) -> Any:
        curve = self.model(self.truth, self.t)
        noise = np.random.default_rng(0).normal(size=len(curve))
        return curve + NOISE * np.sqrt(np.mean(curve**2)) * noise

    @functools.cached_property
    def least(self) -> float:
        """The sum of squares that a local search reaches from the truth."""
        found = optimize.least_squares(
            lambda p: self.model(p, self.t) - self.data,
            self.truth,
            bounds=self.bounds.T,
            x_scale=np.abs(self.truth),
        )
        return float(2 * found.cost)

    @functools.cached_property
    def true_shares(self) -> Any:
        low, high = self.bounds.T
        with np.errstate(all="ignore"):
            on_log_scale = np.log(self.truth / low) / np.log(high / low)
        return np.where(self.is_log, on_log_scale, (self.truth - low) / (high - low))

    def point(self, shares: Any) -> Any:
        """From the unit cube, in which the peers search."""
        low, high = self.bounds.T
        with np.errstate(all="ignore"):
            return np.where(self.is_log, low * (high / low) ** shares, low + shares * (high - low))


CALIBRATIONS: dict[str, Calibration] = {}


def _calibration(t: Any, *parameters: tuple[Any, ...], many: bool = False) -> Callable[[Any], Any]:
    def register(model: Any) -> Any:
        compiled = numba.njit(cache=True, error_model="numpy")(model)
        CALIBRATIONS[model.__name__] = Calibration(compiled, t, list(parameters), many)
        return compiled

    return register


@numba.njit(inline="always")
def _integrate(rates: Any, p: Any, u: float, v: float, t: Any) -> Any:
    """Both components at each time, by Runge and Kutta's classical method."""
    path, steps = np.empty((2, len(t))), 8
    for k in range(len(t)):
        h = (t[k] - (t[k - 1] if k else 0.0)) / steps
        for _ in range(steps):
            a, b = rates(p, u, v)
            c, d = rates(p, u + h / 2 * a, v + h / 2 * b)
            e, f = rates(p, u + h / 2 * c, v + h / 2 * d)
            g, i = rates(p, u + h * e, v + h * f)
            u, v = u + h / 6 * (a + 2 * c + 2 * e + g), v + h / 6 * (b + 2 * d + 2 * f + i)
        path[0, k], path[1, k] = u, v
    return path


@numba.njit
def _epidemic(p: Any, susceptible: float, ill: float) -> tuple[float, float]:
    return -p[0] * susceptible * ill, p[0] * susceptible * ill - p[1] * ill


@numba.njit
def _predation(p: Any, prey: float, hunters: float) -> tuple[float, float]:
    return prey * (p[0] - p[1] * hunters), hunters * (p[2] * prey - p[3])


@numba.njit
def _nerve(p: Any, voltage: float, recovery: float) -> tuple[float, float]:
    return p[2] * (voltage - voltage**3 / 3 + recovery), (p[0] - voltage - p[1] * recovery) / p[2]


@numba.njit
def _fermentation(p: Any, cells: float, sugar: float) -> tuple[float, float]:
    growth = p[0] * cells * max(sugar, 0.0) / (p[1] + max(sugar, 0.0))
    return growth - p[3] * cells, -growth / p[2]


@numba.njit
def _van_der_pol(p: Any, x: float, speed: float) -> tuple[float, float]:
    return speed, p[0] * (1 - x * x) * speed - p[1] ** 2 * x


@_calibration(np.linspace(0, 10, 30), (3, 0, 10), (1.8, 0, 5), (1.5, 0, 10), (0.2, 0, 5))
def two_decays(p: Any, t: Any) -> Any:
    return p[0] * np.exp(-p[1] * t) + p[2] * np.exp(-p[3] * t)


@_calibration(
    np.geomspace(0.1, 48, 24),
    *[(rate, 0.01, 10, "log") for rate in (1.6, 0.25, 0.5, 0.15)],
    (12, 1, 100, "log"),
)
def drug(p: Any, t: Any) -> Any:
    """An oral dose in two compartments."""
    uptake, out, there, back, volume = p
    total = out + there + back
    fast = (total + np.sqrt(total**2 - 4 * out * back)) / 2
    slow = total - fast
    level = (back - uptake) / ((fast - uptake) * (slow - uptake)) * np.exp(-uptake * t)
    level += (back - fast) / ((uptake - fast) * (slow - fast)) * np.exp(-fast * t)
    level += (back - slow) / ((uptake - slow) * (fast - slow)) * np.exp(-slow * t)
    return 100 * uptake / volume * level


@_calibration(
    np.geomspace(1e-6, 0.3, 30), (3e-9, 1e-15, 1e-6, "log"), (1.7, 1, 3), (0.8, 0.01, 100, "log")
)
def diode(p: Any, current: Any) -> Any:
    return p[1] * 0.02585 * np.log1p(current / p[0]) + p[2] * current


@_calibration(
    np.geomspace(0.1, 1e6, 40),
    (15, 1, 1e3, "log"),
    (120, 1, 1e4, "log"),
    (2e-6, 1e-8, 1e-2, "log"),
    (0.85, 0.5, 1),
    (300, 1, 1e4, "log"),
    (4e-4, 1e-8, 1e-2, "log"),
    (0.7, 0.5, 1),
)
def impedance(p: Any, omega: Any) -> Any:
    z = p[0] + p[1] / (1 + p[1] * p[2] * (1j * omega) ** p[3])
    z += p[4] / (1 + p[4] * p[5] * (1j * omega) ** p[6])
    return np.concatenate((z.real, z.imag))


@_calibration(np.linspace(2, 80, 40), (0.45, 0.05, 2), (0.12, 0.01, 1), (2e-4, 1e-6, 0.1, "log"))
def epidemic(p: Any, t: Any) -> Any:
    return _integrate(_epidemic, p, 1 - p[2], p[2], t)[1]


@_calibration(
    np.linspace(0.5, 20, 40),
    *[(rate, 0.1, 2) for rate in (1.1, 0.5, 0.3, 0.7)],
    (4, 0.5, 6),
    (1, 0.5, 6),
    many=True,
)
def predators(p: Any, t: Any) -> Any:
    return _integrate(_predation, p, p[4], p[5], t).ravel()


@_calibration(np.linspace(0.4, 20, 50), (0.2, -1, 1), (0.2, -1, 2), (3, 0.5, 8), many=True)
def nerve(p: Any, t: Any) -> Any:
    return _integrate(_nerve, p, -1.0, 1.0, t)[0]


@_calibration(
    np.geomspace(1e-3, 1e3, 25), (8, -50, 50), (95, 0, 200), (0.6, 1e-4, 1e4, "log"), (1.4, 0.2, 5)
)
def dose_response(p: Any, dose: Any) -> Any:
    return p[0] + p[1] / (1 + (p[2] / dose) ** p[3])


@_calibration(
    np.linspace(0, 100, 150),
    *[
        parameter
        for height, place, width in ((5, 25, 4), (3, 45, 7), (7, 72, 3))
        for parameter in ((height, 0, 10), (place, 0, 100), (width, 1, 15))
    ],
    (0.5, -2, 2),
    many=True,
)
def three_peaks(p: Any, x: Any) -> Any:
    curve = np.full(len(x), p[9])
    for k in range(0, 9, 3):
        curve += p[k] * np.exp(-0.5 * ((x - p[k + 1]) / p[k + 2]) ** 2)
    return curve


@_calibration(
    np.linspace(0, 100, 250),
    *[
        parameter
        for height, place, width in ((4, 12, 2), (8, 33, 3), (3, 41, 2), (6, 66, 5), (2, 85, 1.5))
        for parameter in ((height, 0, 10), (place, 0, 100), (width, 0.5, 10))
    ],
    (0.3, -1, 1),
    many=True,
)
def five_lines(p: Any, x: Any) -> Any:
    curve = np.full(len(x), p[15])
    for k in range(0, 15, 3):
        curve += p[k] / (1 + ((x - p[k + 1]) / p[k + 2]) ** 2)
    return curve


@_calibration(
    np.linspace(0, 10, 80), (2.5, 0, 5), (0.2, 0, 2), (7.3, 0, 20), (0.8, -np.pi, np.pi), many=True
)
def damped_sine(p: Any, t: Any) -> Any:
    return p[0] * np.exp(-p[1] * t) * np.sin(p[2] * t + p[3])


@_calibration(
    np.linspace(0, 10, 120),
    *((2, 0, 5), (3.1, 0.5, 12), (1, -np.pi, np.pi)),
    *((1.2, 0, 5), (8.4, 0.5, 12), (-2, -np.pi, np.pi)),
    (0.4, -2, 2),
    many=True,
)
def two_tones(p: Any, t: Any) -> Any:
    return p[0] * np.sin(p[1] * t + p[2]) + p[3] * np.sin(p[4] * t + p[5]) + p[6]


@_calibration(
    np.linspace(400, 900, 100), (1130, 50, 3000), (1.9, 1.3, 2.6), (0.02, 0, 0.1), many=True
)
def thin_film(p: Any, wavelength: Any) -> Any:
    """The reflectance of a layer on silicon."""
    index = p[1] + p[2] * (1000 / wavelength) ** 2
    top, bottom = (1 - index) / (1 + index), (index - 3.9) / (index + 3.9)
    turn = np.exp(4j * np.pi * index * p[0] / wavelength)
    return np.abs((top + bottom * turn) / (1 + top * bottom * turn)) ** 2


@_calibration(
    np.geomspace(1e-3, 1e3, 50),
    (1, 0.01, 100, "log"),
    *[
        parameter
        for modulus, time in ((9, 0.02), (4, 0.9), (2.5, 60))
        for parameter in ((modulus, 0.01, 100, "log"), (time, 1e-3, 1e3, "log"))
    ],
)
def relaxation(p: Any, t: Any) -> Any:
    return p[0] + p[1] * np.exp(-t / p[2]) + p[3] * np.exp(-t / p[4]) + p[5] * np.exp(-t / p[6])


# The models from here on played no part in the choice of the method or of its constants.
DEVELOPED_ON = tuple(CALIBRATIONS)


@_calibration(
    np.linspace(1, 30, 30),
    (0.4, 0.05, 1.5),
    (2, 0.1, 20, "log"),
    (0.5, 0.1, 1),
    (0.03, 0, 0.2),
    (0.1, 0.01, 1, "log"),
)
def fermenter(p: Any, t: Any) -> Any:
    return _integrate(_fermentation, p, p[4], 20.0, t).ravel()


@_calibration(
    np.linspace(0.25, 20, 80), (1.2, 0.1, 4), (1.6, 0.3, 3), (1, -3, 3), (-0.5, -3, 3), many=True
)
def van_der_pol(p: Any, t: Any) -> Any:
    return _integrate(_van_der_pol, p, p[2], p[3], t)[0]


@_calibration(
    np.linspace(0, 100, 60),
    *((40, 0, 100), (25, 0, 100), (0.25, 0.02, 1)),
    *((55, 0, 100), (68, 0, 100), (0.15, 0.02, 1)),
)
def two_waves(p: Any, t: Any) -> Any:
    return p[0] / (1 + np.exp(p[2] * (p[1] - t))) + p[3] / (1 + np.exp(p[5] * (p[4] - t)))


@_calibration(
    np.linspace(1, 100, 200),
    *[
        parameter
        for gain, frequency, damping in ((1, 18, 0.05), (0.6, 47, 0.03), (0.8, 76, 0.04))
        for parameter in ((gain, 0, 2), (frequency, 5, 100), (damping, 0.005, 0.3, "log"))
    ],
    many=True,
)
def resonances(p: Any, f: Any) -> Any:
    response = np.zeros(len(f), np.complex128)
    for k in range(0, 9, 3):
        response += p[k] / (1 - (f / p[k + 1]) ** 2 + 2j * p[k + 2] * f / p[k + 1])
    return np.abs(response)


@_calibration(
    np.sort(np.random.default_rng(1).uniform(0, 120, 60)),
    (23.4, 8, 100, "log"),
    (40, 0, 100),
    (0.35, 0, 0.8),
    (1.1, -np.pi, np.pi),
    (-0.7, -np.pi, np.pi),
    (5, -30, 30),
    many=True,
)
def planet(p: Any, t: Any) -> Any:
    """A star's radial velocity."""
    period, amplitude, e, periastron, phase, drift = p
    anomaly = mean = 2 * np.pi * t / period + phase
    for _ in range(8):
        anomaly = anomaly - (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
    angle = 2 * np.arctan(np.sqrt((1 + e) / (1 - e)) * np.tan(anomaly / 2))
    return drift + amplitude * (np.cos(angle + periastron) + e * np.cos(periastron))


@_calibration(
    np.arange(225.0),
    *((80, 0, 200), (9.2, 0, 14), (5.1, 0, 14), (1.4, 0.5, 5), (2.3, 0.5, 5)),
    (0.4, -0.9, 0.9),
    (10, 0, 50),
)
def spot(p: Any, pixel: Any) -> Any:
    x, y = (pixel % 15 - p[1]) / p[3], (pixel // 15 - p[2]) / p[4]
    return p[0] * np.exp(-(x * x - 2 * p[5] * x * y + y * y) / (2 * (1 - p[5] ** 2))) + p[6]
