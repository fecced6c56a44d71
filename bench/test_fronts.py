"""Several objectives under pytest-benchmark, beside compiled peers and the NumPy reference."""

import pytest

from .fronts import speed


@pytest.mark.parametrize("name", speed.CONTENDERS)
@pytest.mark.parametrize("title", speed.CASES)
def test_front(benchmark, title, name):
    benchmark.group, case = f"the front of {title}", speed.CASES[title]
    front = benchmark.pedantic(speed.CONTENDERS[name], (case,), rounds=5, warmup_rounds=1)
    benchmark.extra_info["hypervolume"] = speed.hypervolume(front)
    assert front.shape[1] == case.count and benchmark.extra_info["hypervolume"] > 0.5
