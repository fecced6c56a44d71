"""Fit a drug's level in the blood, and learn what the data leave open.

Only the ratio of `fraction` to `volume` shows in the curve, and absorption and elimination can
change places. The report says both.
"""

import numpy as np

import deecl_fast as de

DOSE = 100.0


def level(p, hours):
    """One compartment, after a dose by mouth."""
    absorption, elimination = p["absorption"], p["elimination"]
    gap = (absorption - elimination) or 1e-12
    shape = np.exp(-elimination * hours) - np.exp(-(elimination + gap) * hours)
    return DOSE * p["fraction"] / p["volume"] * absorption / gap * shape


hours = np.linspace(0.25, 12, 30)
truth = {"absorption": 1.5, "elimination": 0.2, "volume": 20.0, "fraction": 0.7}
measured = level(truth, hours) + np.random.default_rng(0).normal(0, 0.03, len(hours))

space = {
    "absorption": de.Real(0.01, 10, log=True),
    "elimination": de.Real(0.01, 10, log=True),
    "volume": de.Real(0.5, 100, log=True),
    "fraction": (0.1, 1),
}
print(de.fit(level, space, data=measured, sigma=0.03, args=(hours,), seed=1))
