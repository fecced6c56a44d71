"""Run the benchmarks, and rewrite the tables and the chart of docs/performance.md."""

import argparse
import os
import platform
from collections.abc import Iterable
from importlib.metadata import version

import llvmlite.binding

from . import asynchronous, fits, latency, many_fits, memory, simulators, speed, studies, workers
from .cases import CASES
from .pages import DOCS, publish, table
from .processors import instruction_sets
from .timing import Figure


def _speed() -> Iterable[Figure]:
    leads = [lead for case in CASES for lead in speed.leads(case)]
    speed.chart(leads, DOCS / "speed.png")
    return map(speed.Lead.figure, leads)


PARTS = {
    "speed": _speed,
    "processors": speed.on_older_processors,
    "latency": latency.measure,
    "memory": memory.measure,
    "workers": workers.measure,
    "fits": fits.measure,
    "many-fits": many_fits.measure,
    "asynchronous": asynchronous.measure,
    "simulators": simulators.measure,
    "studies": studies.measure,
}


def _machine() -> str:
    packages = ("numba", "numpy", "scipy", "genoxide", "pygmo")
    return (
        f"Measured on {os.cpu_count()} cores of type `{llvmlite.binding.get_host_cpu_name()}` "
        f"({instruction_sets()[0]}) under {platform.system()},\n"
        f"with Python {platform.python_version()}, "
        f"{', '.join(f'{name} {version(name)}' for name in packages)}."
    )


parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
chosen = parser.parse_args().only
publish("performance.md", "machine", _machine())
for name in chosen:
    publish("performance.md", name, table(["case", "measured"], PARTS[name]()))
