"""Imports run one way, and the package loads little."""

import ast
import importlib.util
import subprocess
import sys
from pathlib import Path

import deecl_fast as de

PACKAGE = Path(de.__file__).parent
LAYERS = {"kernels": 0, "_scipy": 2, "_study": 2, "_cli": 3, "__init__.py": 3, "__main__.py": 4}
FACADE = 1


def layers_imported(path):
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}".split(".") for alias in node.names]
            yield from (LAYERS.get(name[1], FACADE) for name in names if name[0] == "deecl_fast")


def test_no_module_imports_from_a_higher_layer():
    paths = {*PACKAGE.rglob("*.py"), *(PACKAGE / "kernels").rglob("*.py")}
    assert len(paths) > 50
    for path in paths:
        own = LAYERS.get(path.relative_to(PACKAGE).parts[0], FACADE)
        assert max(layers_imported(path), default=0) <= own, path


def test_importing_loads_no_optional_or_slow_library():
    code = "import sys, deecl_fast; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    slow = {"scipy.optimize", "scipy.stats", "matplotlib", "tqdm", "loky", "distributed", "sqlite3"}
    assert "numba" in loaded and not slow & set(loaded)
