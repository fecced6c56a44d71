"""Imports run one way between folders, and the package loads little."""

import ast
import importlib.util
import re
import subprocess
import sys
from pathlib import Path

import deecl_fast as de

PACKAGE, KERNELS = Path(de.__file__).parent, Path(de.kernels.__file__).parent
STEPS = """initialization parents mutation crossover bounds selection adaptation chaotic_search
    generation"""
# Each may import from itself and from later lines.
LAYERS = [
    ["__main__"],
    ["_cli"],
    ["__init__"],
    ["_moved"],
    ["_study", "_scipy"],
    ["_run"],
    ["_evaluation"],
    ["_objective"],
    ["_workers", "_storage"],
    ["problems"],
    ["_search"],
    ["methods"],
    ["_introspection", "_plots"],
    ["_checks", "_memory", "_signals", "_text", "_version"],
    ["kernels.fits", "kernels.pareto"],
    ["kernels.auto", "kernels.functions"],
    ["kernels.variants"],
    ["kernels"],
    ["kernels.engine"],
    ["kernels.support"],
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}


def layer_of(parts):
    return next((name for name in (".".join(parts[:2]), parts[0]) if name in DEPTH), "__init__")


def parts_of(path):
    """Its module's name within the package. Without links, the kernels lie beside the package."""
    root = PACKAGE if path.is_relative_to(PACKAGE) else KERNELS.parent
    return path.relative_to(root).with_suffix("").parts


def layers_imported(path):
    package = ".".join(["deecl_fast", *parts_of(path)[:-1]])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}".split(".") for alias in node.names]
            yield from (layer_of(name[1:]) for name in names if name[0] == "deecl_fast")


def test_a_folder_imports_only_from_those_after_it():
    paths = {*PACKAGE.rglob("*.py"), *KERNELS.rglob("*.py")}
    assert len(paths) > 100
    for path in paths:
        own = layer_of(parts_of(path))
        assert own != "__init__" or path == PACKAGE / "__init__.py", f"{path} is in no layer"
        for other in layers_imported(path):
            assert other == own or DEPTH[other] > DEPTH[own], f"{path} imports from {other}"


def test_only_the_plots_draw():
    """Elsewhere, matplotlib is named only in annotations."""
    for path in set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("_plots/*.py")):
        lines = path.read_text(encoding="utf-8").splitlines()
        imports = {line for line in lines if re.match(r"\s*(from|import) matplotlib", line)}
        assert imports <= {"    from matplotlib.figure import Figure"}, path


def test_the_top_of_the_kernels_is_the_paper():
    found = {path.stem for path in KERNELS.glob("*.py")}
    assert found == {"__init__", *STEPS.split()}


def test_importing_loads_no_optional_or_slow_library():
    code = "import sys, deecl_fast; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    slow = {"scipy.optimize", "scipy.stats", "matplotlib", "tqdm", "loky", "distributed", "sqlite3"}
    assert "numba" in loaded and not {*slow, "asyncio", "moocore"} & set(loaded)
