"""Write the reference from the docstrings and the parser. Run it after changing either.

The pages are committed, so that they read well in the repository too. It leaves formats.md alone.
"""

import argparse
import ast
import dataclasses
import functools
import inspect
import itertools
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import deecl_fast as de
from deecl_fast._cli import make_parser
from deecl_fast._run.options import Options
from deecl_fast._search.fits.many import Fits
from deecl_fast._study.analysis import Comparison, Ranking, Summary
from deecl_fast._study.records import Run

METHODS = [type(de.methods.get(name)) for name in de.methods.names()]
# A page's title, and what it describes. A module stands for its docstring.
PAGES = {
    "minimize.md": ("Minimizing", [de.minimize, de.maximize, de.Result, de.Status]),
    "optimizer.md": ("Ask and tell", [de.Optimizer, de.Trial, de.CheckpointError]),
    "variables.md": ("Variables and outcomes", [de.Real, de.Integer, de.Choice, de.Outcome]),
    "simulation.md": ("Simulations", [de.Simulation]),
    "fits.md": ("Fits", [de.fit, de.Fit, de.fit_many, Fits]),
    "fronts.md": ("Fronts", [de.pareto, de.Front]),
    "scipy.md": ("SciPy's interface", [de.differential_evolution, de.curve_fit]),
    "studies.md": ("Studies", [de.run_study, de.Study, Run, Summary, Comparison, Ranking]),
    "methods.md": (
        "Methods",
        [de.methods, *METHODS, de.methods.Method, de.methods.get, de.methods.names],
    ),
    "problems.md": (
        "Problems",
        [de.problems, de.problems.Problem, de.problems.get, de.problems.names, de.problems.bbob],
    ),
}
# Users get these, and never make them.
RETURNED = (de.Result, de.Status, de.Trial, de.CheckpointError, de.Study, Fits, Run)
RETURNED += (Summary, Comparison, Ranking)
INTRODUCTION = """The public interface is what `deecl_fast` exports, with its `__version__` and its
modules `methods` and `problems`, and the `deecl-fast` command. Programs written against it keep
working in later releases. Everything else, `deecl_fast.kernels` included, is private."""
NOTICE = "<!-- Written by generate.py. Edit the docstrings or the parser. -->"
SECTION = re.compile(r"(?m)^(.+)\n-{3,}\n")
DETAILS = re.compile(r'"([^"]+)" in the manual\'s details')


def pages() -> dict[str, str]:
    blocks = {
        name: [f"# {title}", *itertools.chain.from_iterable(map(_entry, subjects))]
        for name, (title, subjects) in PAGES.items()
    }
    blocks["command-line.md"] = [*_command_line(make_parser())]
    blocks["index.md"] = ["# Reference", _fill(INTRODUCTION), "\n".join(_contents())]
    return {name: "\n\n".join([NOTICE, *page]) + "\n" for name, page in blocks.items()}


def _contents() -> Iterator[str]:
    yield from ("| page | describes |", "|---|---|")
    for name, (title, subjects) in PAGES.items():
        names = [f"`{one.__name__}`" for one in subjects if not inspect.ismodule(one)]
        yield f"| [{title}]({name}) | {', '.join(names)} |"
    yield "| [The command line](command-line.md) | `deecl-fast` |"
    yield "| [Stored formats](formats.md) | checkpoints, logs and studies |"


def _entry(subject: Any) -> Iterator[str]:
    text = inspect.getdoc(subject) or ""
    if inspect.ismodule(subject):
        yield text
        return
    module = subject.__module__.removeprefix("deecl_fast.")
    name = f"{module}.{subject.__name__}" if module in ("methods", "problems") else subject.__name__
    yield f"## `{name}`"
    if not (inspect.isclass(subject) and issubclass(subject, (*RETURNED, de.methods.Method))):
        yield "```python\n" + _fill(name + _signature(subject), "", "    ") + "\n```"
    if subject is not de.minimize:  # the others' entries refer to it
        text = text.replace(inspect.getdoc(Options), "Parameters\n----------")
    summary, *sections = SECTION.split(f"{text}\n")
    yield summary.strip()
    if subject in METHODS:
        yield f'Its name as a `method` is `"{subject.name}"`.'
    if inspect.isclass(subject) and (members := [*_members(subject)]):
        yield "\n".join(members)
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if body.strip():
            yield f"### {title}"
            yield _parameters(body) if title.endswith("Parameters") else body.strip()


def _signature(function: Any) -> str:
    """Without annotations, many of which name private types."""
    parameters = inspect.signature(function).parameters.values()
    plain = [one.replace(annotation=one.empty) for one in parameters if one.name != "self"]
    return str(inspect.Signature(plain)).replace("'", '"')


def _parameters(section: str) -> str:
    described = re.findall(r"(?m)^(\S.*)\n((?:(?: .*)?\n)+)", section)
    return "\n".join(_item(names.replace(", ", "`**, **`"), text) for names, text in described)


def _members(cls: type) -> Iterator[str]:
    if issubclass(cls, de.methods.Method):
        yield from _settings(cls)
        return
    attributes = _attributes(cls)
    if issubclass(cls, RETURNED) and (plain := [k for k, text in attributes.items() if not text]):
        yield _item("`**, **`".join(plain), "")
    yield from (_item(name, text) for name, text in attributes.items() if text)
    for name, member in vars(cls).items():
        if name.startswith("_"):
            continue
        if isinstance(member, property):
            yield _item(name, inspect.getdoc(member) or "")
        elif inspect.isroutine(method := getattr(cls, name)):
            yield _item(name + _signature(method), inspect.getdoc(method) or "")


def _settings(cls: type) -> Iterator[str]:
    """Those that mean the same as DEECL's are only named."""
    meanings, shared = _meanings(cls), _meanings(de.methods.DEECL)
    named = []
    for field in dataclasses.fields(cls):
        setting = f"{field.name}={field.default!r}".replace("'", '"')
        meaning = meanings.get(field.name)
        if cls is de.methods.DEECL or meaning not in (None, shared.get(field.name)):
            yield _item(setting, meaning or "")
        else:
            named.append(f"`{setting}`")
    if named:
        yield _fill(f"{', '.join(named)}: as in `DEECL`.", "- ", "  ")


def _meanings(cls: type) -> dict[str, str]:
    bases = reversed(cls.__mro__[:-1])
    return {name: text for base in bases for name, text in _attributes(base).items() if text}


def _attributes(cls: type) -> dict[str, str]:
    """The public ones that it declares, each with the string that follows it in the source."""
    statements = _definition(cls).body
    found = {}
    for statement, following in itertools.zip_longest(statements, statements[1:]):
        match statement:
            case ast.AnnAssign(ast.Name(name)) | ast.Assign([ast.Name(name)]) if name[0] != "_":
                found[name] = following.value.value if isinstance(following, ast.Expr) else ""
    return found


def _definition(cls: type) -> ast.ClassDef:
    """`inspect` cannot find it, as an exported class names the package as its module."""
    named = [node for node in _classes() if node.name == cls.__name__]
    [definition] = [
        node for node in named if ast.get_docstring(node) == inspect.getdoc(cls)
    ] or named
    return definition


@functools.cache
def _classes() -> list[ast.ClassDef]:
    sources = [path.read_bytes() for path in Path(de.__file__).parent.glob("**/*.py")]
    statements = [node for source in sources for node in ast.parse(source).body]
    return [node for node in statements if isinstance(node, ast.ClassDef)]


def _command_line(parser: argparse.ArgumentParser) -> Iterator[str]:
    [commands] = [one.choices for one in parser._actions if isinstance(one.choices, dict)]
    yield from ("# The command line", _fill(parser.description), "\n".join(_flags(parser).values()))
    of_solve = _flags(commands["solve"])
    for name, command in commands.items():
        yield from (f"## `deecl-fast {name}`", command.description.strip())
        flags = _flags(command)
        shared = [flag for flag in flags if name != "solve" and flags[flag] == of_solve.get(flag)]
        items = [item for flag, item in flags.items() if flag not in shared]
        if shared:
            items.append(_fill(f"`{'`, `'.join(shared)}`: as in `solve`.", "- ", "  "))
        if items:
            yield "\n".join(items)


def _flags(parser: argparse.ArgumentParser) -> dict[str, str]:
    items = {}
    for action in parser._actions:
        if action.dest not in ("help", "command"):
            flag = action.option_strings[-1] if action.option_strings else ""
            text = re.sub(r"--[\w-]+", r"`\g<0>`", action.help)
            items[flag] = _item(f"{flag} {_values(action)}".strip(), text)
    return items


def _values(action: argparse.Action) -> str:
    if action.nargs == 0:
        return ""
    if action.choices:
        return "|".join(action.choices)
    if isinstance(action.metavar, tuple):
        return " ".join(action.metavar)
    return (action.metavar or action.dest.upper()) + (" ..." if action.nargs == "+" else "")


def _item(name: str, text: str) -> str:
    """Of a list, as one paragraph."""
    text = DETAILS.sub(_link, " ".join(text.split()))
    return _fill(f"**`{name}`**: {text}" if text else f"**`{name}`**", "- ", "  ")


def _link(match: re.Match[str]) -> str:
    return f"[{match[1]}](../details.md#{match[1].lower().replace(' ', '-')})"


def _fill(text: str, first: str = "", rest: str = "") -> str:
    indents = {"initial_indent": first, "subsequent_indent": rest}
    return textwrap.fill(text, 88, **indents, break_long_words=False, break_on_hyphens=False)


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8")
