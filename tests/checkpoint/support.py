"""Runs that are cut short."""

import itertools

import pytest

from ..parallel.support import solve, sphere


class Crash(Exception):
    pass


def crashing_after(calls, fun=sphere):
    count = itertools.count()

    def objective(x):
        if next(count) == calls:
            raise Crash
        return fun(x)

    return objective


def crash(path, calls, fun=sphere, **options):
    """Leave the checkpoint of a run that ended after this many values."""
    with pytest.raises(Crash) as caught:
        solve(crashing_after(calls, fun), checkpoint=path, **options)
    return caught.value.deecl_result
