"""What a module's source says about how it makes one of its variables."""

import ast
import functools
import inspect
import sys
from collections.abc import Iterator
from types import ModuleType

# They give each process something of its own.
_MAKERS = {
    *("getpid", "pid", "current_process", "uuid1", "uuid4", "token_hex"),
    *("mkdtemp", "mkstemp", "mktemp", "TemporaryDirectory", "NamedTemporaryFile"),
}
_BLANKS = {"None", "[]", "{}", "list()", "dict()"}


def is_made_for_each_process(module: ModuleType, name: str) -> bool:
    """Whether it is computed from a process id or a temporary name, in however many steps."""
    waiting, seen = [(module, name)], set()
    while waiting:
        if (variable := waiting.pop()) not in seen:
            seen.add(variable)
            for owner, used in _ingredients(*variable):
                if used in _MAKERS:
                    return True
                if owner:
                    waiting.append((owner, used))
    return False


def may_start_blank(module: ModuleType, name: str) -> bool:
    """Whether it is made as None or empty, to be filled in later, or its source does not tell."""
    sources = _definitions(module).get(name)
    return not sources or any(ast.unparse(source) in _BLANKS for source in sources)


def _ingredients(module: ModuleType, name: str) -> Iterator[tuple[ModuleType | None, str]]:
    """The names that its definitions use, each with its module where that is known."""
    for source in _definitions(module).get(name, ()):
        for node in ast.walk(source):
            if isinstance(node, ast.Name):
                yield module, node.id
            elif isinstance(node, ast.Attribute):
                owner = vars(module).get(getattr(node.value, "id", ""))
                yield _unless_standard(owner), node.attr
            elif isinstance(node, ast.ImportFrom):
                owner = sys.modules.get(_imported_from(module, node))
                for alias in node.names:
                    if name == (alias.asname or alias.name):
                        yield _unless_standard(owner), alias.name


def _unless_standard(owner: object) -> ModuleType | None:
    if not isinstance(owner, ModuleType):
        return None
    return None if owner.__name__.partition(".")[0] in sys.stdlib_module_names else owner


def _imported_from(module: ModuleType, node: ast.ImportFrom) -> str:
    package = (module.__package__ or "").rsplit(".", node.level - 1)[0] if node.level else ""
    return ".".join(filter(None, (package, node.module)))


@functools.cache
def _definitions(module: ModuleType) -> dict[str, list[ast.AST]]:
    """By name, in whichever scope. A module without source has none."""
    try:
        tree = ast.parse(inspect.getsource(module))
    except (OSError, TypeError, SyntaxError):
        return {}
    found: dict[str, list[ast.AST]] = {}
    for node in ast.walk(tree):
        for name, source in _bindings(node):
            found.setdefault(name, []).append(source)
    return found


def _bindings(node: ast.AST) -> Iterator[tuple[str, ast.AST]]:
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        yield node.name, node
    elif isinstance(node, ast.ImportFrom):
        yield from ((alias.asname or alias.name, node) for alias in node.names)
    elif isinstance(node, ast.Assign | ast.AnnAssign | ast.AugAssign) and node.value:
        for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
            yield from _assigned(target, node.value)


def _assigned(target: ast.AST, value: ast.AST) -> Iterator[tuple[str, ast.AST]]:
    if isinstance(target, ast.Name):
        yield target.id, value
    elif isinstance(target, ast.Attribute):
        yield target.attr, value
    elif isinstance(target, ast.Tuple | ast.List):
        values = getattr(value, "elts", [])
        is_paired = len(values) == len(target.elts)
        for k, part in enumerate(target.elts):
            yield from _assigned(part, values[k] if is_paired else value)
