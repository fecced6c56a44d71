"""Compare two of our methods with a solver of your own, and write tables and figures."""

import numpy as np

import deecl_fast as de


def random_search(objective, bounds, max_evals, seed):
    low, high = bounds.T
    for x in np.random.default_rng(seed).uniform(low, high, (max_evals, len(bounds))):
        objective(x)


if __name__ == "__main__":
    names = ["sphere", "rosenbrock", "rastrigin", "ackley"]
    study = de.run_study(
        {name: de.problems.get(name, 5, shift=True, rotate=True) for name in names},
        {"auto": "auto", "DEECL, NP = 20": de.methods.DEECL(pop_size=20), "random": random_search},
        runs=10,
        max_evals=3000,
        out="comparison",
    )
    print(study)
    study.report("comparison")
