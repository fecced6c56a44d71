"""The fixed costs under pytest-benchmark."""

import pytest

from . import latency


@pytest.mark.parametrize("case", latency.SMALL_SOLVES)
def test_twenty_small_solves(benchmark, case):
    benchmark.group = "20 small solves"
    benchmark.pedantic(latency.small_solves, latency.SMALL_SOLVES[case], rounds=5, warmup_rounds=1)


@pytest.mark.parametrize("name", latency.FIRST_CALLS)
def test_cold_start(benchmark, name):
    benchmark.group = "a new process"
    benchmark.pedantic(latency.cold_start, (name,))


def test_second_installation(benchmark):
    """The time includes making the copy."""
    benchmark.group = "a new process"
    latency.first_call("`deecl`")
    benchmark.pedantic(latency.second_installation, rounds=3)
