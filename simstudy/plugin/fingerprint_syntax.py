"""Reading source code without its comments, docstrings and layout."""

import ast
import functools
import linecache
import types
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

FILLING = {"add", "append", "extend", "insert", "setdefault", "update"}


class Source(NamedTuple):
    """What the fingerprint needs of a file or a notebook cell."""

    functions: list[ast.FunctionDef | ast.Lambda]
    compiled: set[str]  # the bytecode of each
    assignments: list[ast.Assign | ast.AnnAssign]  # outside its functions
    filled: set[str]  # the names to which its functions add items


def source_of(path: str) -> Source:
    """The file or notebook cell with this name, which is empty if that is gone."""
    return _parse("".join(linecache.getlines(path)))


@functools.lru_cache(maxsize=128)
def _parse(text: str) -> Source:
    try:
        with warnings.catch_warnings(action="ignore"):
            module = ast.parse(text)
            whole = compile(module, "<plugin>", "exec", dont_inherit=True)
    except SyntaxError:
        return Source([], set(), [], set())
    nodes = list(ast.walk(module))
    functions = [node for node in nodes if isinstance(node, ast.FunctionDef | ast.Lambda)]
    bodies = [node.body for node in nodes if isinstance(node, ast.Module | ast.ClassDef)]
    return Source(
        functions,
        {"".join(bytecode(code)) for code in nested(whole)},
        [node for body in bodies for node in body if isinstance(node, ast.Assign | ast.AnnAssign)],
        {name for function in functions for name in filled(function)},
    )


def name_of(node: ast.AST) -> str:
    """The name of a variable or an attribute, or else nothing."""
    return str(getattr(node, "id", None) or getattr(node, "attr", ""))


def filled(function: ast.AST) -> Iterator[str]:
    """The variables and attributes to which a function adds items."""
    for node in ast.walk(function):
        if isinstance(node, ast.Subscript | ast.Attribute) and (
            isinstance(node.ctx, ast.Store) or name_of(node) in FILLING
        ):
            yield name_of(node.value)


def nested(code: types.CodeType) -> Iterator[types.CodeType]:
    """A function's code, and that of the functions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from nested(constant)


def bytecode(code: types.CodeType) -> Iterator[str]:
    """A function's instructions and constants as text."""
    yield code.co_code.hex() + repr(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from bytecode(constant)
        else:
            yield repr(sorted(constant, key=repr) if isinstance(constant, frozenset) else constant)


def trees_of(code: types.CodeType) -> list[Any]:
    """The function's syntax tree, and then those of any other lambdas on its line.

    There is none if its file was edited after it was imported, and so shows other code.
    """
    if "".join(bytecode(code)) not in source_of(code.co_filename).compiled:
        linecache.checkcache(code.co_filename)  # the module may have been edited and reloaded
    source = source_of(code.co_filename)
    if "".join(bytecode(code)) not in source.compiled:
        return []
    found = [
        node
        for node in source.functions
        if getattr(node, "name", "<lambda>") == code.co_name
        and min(n.lineno for n in [node, *getattr(node, "decorator_list", ())])
        == code.co_firstlineno
    ]
    start = min(((line, left) for line, _, left, right in code.co_positions() if right), default=())
    # Its own is the last that begins before its first instruction.
    found.sort(key=lambda node: node.col_offset, reverse=True)
    return sorted(found, key=lambda node: (node.lineno, node.col_offset) >= start)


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
