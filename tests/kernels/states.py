"""Engine states for tests that call one operator at a time."""

import numpy as np

import deecl_fast as de
from deecl_fast._search.assembly import bind

# Seeds are fixed, so a statistical test can fail by chance only when a stream changes.
ALPHA = 1e-4


def sphere(points):
    return (points**2).sum(axis=1)


def started(method, dim=11, *, seed=0, bounds=None, fun=sphere, max_evals=10**6):
    """An optimizer whose first population has been evaluated."""
    bounds = [(-5.0, 5.0)] * dim if bounds is None else bounds
    optimizer = de.Optimizer(bounds, method=method, seed=seed, max_evals=max_evals)
    optimizer.tell(fun(optimizer.ask()))
    optimizer.ask()
    return optimizer


def state_of(optimizer):
    """Its parts become its attributes too, by the names of their classes."""
    search = optimizer._search
    kinds = [kind for kind, _ in search.layout.parts.values()]
    vars(search.state).update({kind.__name__: search.part(kind) for kind in kinds})
    return search.state


def apply(kernel, s, *args):
    """Call it with its parts, as the engine would."""
    return kernel(s, *args, *(getattr(s, kind.__name__) for _, kind in bind(kernel).parts))


def prepared(method, dim=11, **options):
    return state_of(started(method, dim, **options))


def members(s):
    return s.population.x[: s.population.size, : s.box.dim].copy()


def trials(s):
    return s.batch.x[: s.population.size, : s.box.dim].copy()


def masks(s):
    bits = np.unpackbits(s.Masks.crossed.T[: s.population.size], axis=1, bitorder="little")
    return bits[:, : s.box.dim].astype(bool)


def sampled(operator, s, read, times, args=()):
    """What `read` finds after each of many calls, end to end."""
    found = []
    for _ in range(times):
        apply(operator, s, *args)
        found.append(np.array(read(s)))
    return np.concatenate(found)


def scales(s):
    """A view of each trial's F, without the padding. The next two are alike."""
    return s.draws.f[: s.population.size]


def rates(s):
    return s.draws.cr[: s.population.size]


def drawn(s):
    return s.Parents.drawn[:, : s.population.size]
