"""Reading a function's code for its fingerprint: from its source if possible, else from its bytecode."""

import ast
import functools
import linecache
import types
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any

_FILLING = {"add", "append", "extend", "insert", "setdefault", "update"}


def source_of(path: str) -> str:
    """The text of a file or a notebook cell, or nothing if it is gone."""
    return "".join(linecache.getlines(path))


def filled(path: str) -> frozenset[str]:
    """The variables and attributes to which a file's functions add items."""
    return _changes(source_of(path))[0]


def altered(path: str) -> frozenset[str]:
    """Those, and the globals and attributes that its functions assign."""
    return _changes(source_of(path))[1]


@functools.lru_cache(maxsize=128)
def _changes(source: str) -> tuple[frozenset[str], frozenset[str]]:
    containers, others = [], set()
    for node in (node for tree in _parse(source)[0].values() for node in ast.walk(tree)):
        if isinstance(node, ast.Global):
            others |= set(node.names)
        elif isinstance(node, ast.Subscript | ast.Attribute):
            assigned = isinstance(node.ctx, ast.Store)
            if assigned or getattr(node, "attr", "") in _FILLING:
                containers.append(node.value)
            if assigned and isinstance(node, ast.Attribute):
                others.add(node.attr)
    variables = frozenset(node.id for node in containers if isinstance(node, ast.Name))
    variables |= {node.attr for node in containers if isinstance(node, ast.Attribute)}
    return variables, variables | others


def names(code: types.CodeType) -> Iterator[str]:
    """The globals and attributes that a function mentions."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from names(constant)


def bytecode(code: types.CodeType) -> Iterator[str]:
    """A function's instructions and constants as text."""
    yield code.co_code.hex() + repr(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from bytecode(constant)
        else:
            yield repr(sorted(constant, key=repr) if isinstance(constant, frozenset) else constant)


def tree_of(code: types.CodeType) -> ast.AST | None:
    """The function's syntax tree, which unlike bytecode is the same in every Python version."""
    if (tree := _current_tree(code)) is None:
        linecache.checkcache(code.co_filename)  # the module may have been edited and reloaded
    return tree or _current_tree(code)


def _current_tree(code: types.CodeType) -> ast.AST | None:
    trees, compiled = _parse(source_of(code.co_filename))
    # A file that was edited after it was imported no longer shows the code that will run.
    current = "".join(bytecode(code)) in compiled
    return trees.get((code.co_name, code.co_firstlineno)) if current else None


@functools.lru_cache(maxsize=128)
def _parse(source: str) -> tuple[dict[tuple[str, int], ast.AST], set[str]]:
    try:
        with warnings.catch_warnings(action="ignore"):
            module = ast.parse(source)
            pending = [compile(module, "<plugin>", "exec", dont_inherit=True)]
    except SyntaxError:
        return {}, set()
    compiled = set()
    while pending:
        code = pending.pop()
        compiled.add("".join(bytecode(code)))
        pending += [c for c in code.co_consts if isinstance(c, types.CodeType)]
    functions = [node for node in ast.walk(module) if isinstance(node, ast.FunctionDef)]
    trees: dict[tuple[str, int], ast.AST] = {
        (node.name, min(line.lineno for line in [node, *node.decorator_list])): node  # type: ignore[attr-defined]
        for node in functions
    }
    lambdas = [node for node in ast.walk(module) if isinstance(node, ast.Lambda)]
    on_line = Counter(node.lineno for node in lambdas)  # two on one line cannot be told apart
    trees |= {("<lambda>", node.lineno): node for node in lambdas if on_line[node.lineno] == 1}
    return trees, compiled


def dump(node: Any) -> Iterator[str]:
    """A syntax tree as text, without docstrings and annotations."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return  # a docstring
    if isinstance(node, ast.AST):
        yield type(node).__name__
        for name, child in ast.iter_fields(node):
            if child not in (None, []) and name not in ("annotation", "returns"):
                yield name
                yield from dump(child)
        yield ")"
    elif isinstance(node, list):
        for child in node:
            yield from dump(child)
    else:
        yield repr(node)
