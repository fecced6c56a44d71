"""Fill the cache of kernels, as in a container's build or on a login node.

It takes a minute or two, and prints the folders that it fills. `NUMBA_CACHE_DIR` chooses another.
The kernels suit this type of processor only. If jobs will run on other processors, set
`NUMBA_CPU_NAME=x86-64-v3` (which needs AVX2) and an empty `NUMBA_CPU_FEATURES`, for both this
command and the jobs. An `@njit` model, or an objective with `args`, still compiles a small loop at
its first use.
"""

import argparse
import importlib
import itertools
import pkgutil
from collections.abc import Iterator

from numba.extending import is_jitted

from .. import Real, fit, kernels, minimize, problems
from .._search.compilation import Kernel, compiled, declared
from .._search.parallel_compilation import compile_ahead
from ..kernels.support.cache import writable_folders


def add_flags(parser: argparse.ArgumentParser) -> None:
    """It has none."""


def run(options: argparse.Namespace) -> int:
    if not (folders := writable_folders()):
        raise OSError("no folder of the cache is writable; set NUMBA_CACHE_DIR to one that is")
    compile_ahead(operators := [*_operators()])
    for kernel in operators:
        compiled(kernel)
    _compile_loops()
    print("The kernels are in", " and in ".join(map(str, folders)))
    return 0


def _operators() -> Iterator[Kernel]:
    """The kernels that take only integers and structs, and so are the same for every objective."""
    for found in pkgutil.walk_packages(kernels.__path__, f"{kernels.__name__}."):
        for kernel in filter(is_jitted, vars(importlib.import_module(found.name)).values()):
            if all(kind is int or hasattr(kind, "members") for kind in declared(kernel)):
                yield kernel


def _compile_loops() -> None:
    """An @njit objective shares the built-in ones' loop, unless it takes `args` or is a model."""
    from scipy.optimize import NonlinearConstraint

    for name, shift in itertools.product(problems.names(), (False, True)):
        minimize(problems.get(name, 2, shift=shift), max_evals=1)
    minimize(problems.get("sphere", 2), max_evals=1, workers=2)
    limit = NonlinearConstraint(lambda x: x, 0, 1)
    fit(lambda x: x, [Real(0.1, 1, log=True)], data=[0.5], constraints=limit, max_evals=1)
