"""A digest of the code that a plugin runs, to tell stored results from current ones.

It covers the class and every function, class and constant that the class reaches, except those of
the standard library and of installed libraries that hold no plugin. Comments, docstrings, layout
and unrelated code in the same file do not count.
"""

import ast
import dataclasses
import functools
import hashlib
import importlib
import importlib.util
import inspect
import linecache
import site
import sys
import sysconfig
import types
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from simstudy.plugin import registry

# These describe a result or a plugin, and cannot change a stored number.
_PRESENTATION = {"explain", "plot", "null_model", "save", "check"}
_BOOKKEEPING = {"_abc_impl", "_registered_as"}
_FILLING = {"add", "append", "extend", "insert", "setdefault", "update"}
_LIBRARY_FOLDERS = (
    *(sysconfig.get_path(key) for key in ("stdlib", "purelib", "platlib")),
    *site.getsitepackages(),
    site.getusersitepackages(),
)


def digest(value: object) -> str:
    """The fingerprint of a plugin class, or of any other value."""
    packages = {cls.__module__.partition(".")[0] for cls in registry.available().values()}
    tokens = _Walk(packages).tokens(value)
    return hashlib.sha256("\0".join(tokens).encode(errors="replace")).hexdigest()[:20]


class _Walk:
    def __init__(self, packages: set[str]) -> None:
        self.packages = packages
        self.seen: set[object] = set()

    def follows(self, module: str | None) -> bool:
        package = (module or "").partition(".")[0]
        if package == "simstudy" or package in sys.stdlib_module_names:
            return False
        if package in self.packages or package == "__main__":
            return True
        if package in sys.modules:
            path = getattr(sys.modules[package], "__file__", None)
        else:
            spec = importlib.util.find_spec(package) if package else None
            if spec is None:
                return False
            path = spec.origin
        return not (path or "").startswith(_LIBRARY_FOLDERS)

    def tokens(self, value: Any) -> Iterator[str]:
        if value is None or isinstance(value, bool | int | float | complex | str | bytes | range):
            yield repr(value)
        elif isinstance(value, np.ndarray | np.generic):
            content = repr(value.tolist()).encode() if value.dtype.hasobject else value.tobytes()
            yield f"{value.dtype}{value.shape}{hashlib.sha256(content).hexdigest()}"
        elif isinstance(value, tuple | list):
            for item in value:
                yield from self.tokens(item)
        elif isinstance(value, dict):
            yield from self.tokens(sorted(value.items(), key=lambda item: repr(item[0])))
        elif isinstance(value, set | frozenset):
            yield from self.tokens(sorted(value, key=repr))
        elif isinstance(value, type | types.FunctionType):
            yield value.__name__
            if value not in self.seen and self.follows(value.__module__):
                self.seen.add(value)
                yield from self.of_class(value) if isinstance(value, type) else self.of_code(value)
        elif isinstance(value, property):
            yield from self.tokens(value.fget)
        elif isinstance(value, functools.cached_property):
            yield from self.tokens(value.func)
        elif isinstance(value, functools.partial):
            yield from self.tokens((value.func, value.args, value.keywords))
        elif hasattr(value, "__wrapped__"):
            yield from self.tokens(value.__wrapped__)
        elif dataclasses.is_dataclass(value):
            yield from self.tokens(
                [type(value), *(getattr(value, f.name) for f in dataclasses.fields(value))]
            )
        else:
            yield from self.of_object(value)

    def of_object(self, value: Any) -> Iterator[str]:
        import joblib

        yield from self.tokens(type(value))
        try:
            yield joblib.hash(value)
        except Exception:  # a lock or an open file has no value to record
            return

    def of_class(self, cls: type) -> Iterator[str]:
        yield from self.tokens(cls.__bases__)
        # Parameters are recorded by value, so that gaining one does not count as a change.
        skipped = {*getattr(cls, "__dataclass_fields__", ()), *_PRESENTATION, *_BOOKKEEPING}
        for name, member in sorted(vars(cls).items()):
            written = (
                isinstance(member, types.FunctionType)
                and not (
                    inspect.unwrap(member).__code__.co_filename == "<string>"
                    and name != "__post_init__"
                )
                and member.__module__ == cls.__module__
            )
            if name not in skipped and (written or not name.startswith("__")):
                yield name
                yield from self.tokens(member)

    def of_code(self, function: Any) -> Iterator[str]:
        code = function.__code__
        tree = _syntax(code)
        yield from _dump(tree) if tree else _bytecode(code)
        yield from self.tokens((function.__defaults__, function.__kwdefaults__))
        scope = dict(function.__globals__)
        names = set(_names(code))
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            scope[name] = cell.cell_contents
            names.add(name)
        for node in ast.walk(tree) if tree else ():
            if isinstance(node, ast.ImportFrom):
                module = "." * node.level + (node.module or "")
                module = importlib.util.resolve_name(module, scope.get("__package__"))
                if self.follows(module):
                    imported = __import__(module, fromlist=[alias.name for alias in node.names])
                    scope |= {a.name: getattr(imported, a.name, None) for a in node.names}
            elif isinstance(node, ast.Import):
                own = [alias.name for alias in node.names if self.follows(alias.name)]
                scope |= {name: importlib.import_module(name) for name in own}
                names |= set(own)
        yield from self.of_names(sorted(names), scope, code.co_filename, {function.__module__})

    def of_names(
        self, names: list[str], scope: dict[str, Any], path: str, open_: set[str]
    ) -> Iterator[str]:
        for name in names:
            if name not in scope or name.startswith("__"):
                continue
            value = scope[name]
            if isinstance(value, types.ModuleType):
                if value.__name__ not in open_ and self.follows(value.__name__):
                    file = getattr(value, "__file__", None) or ""
                    yield from self.of_names(names, vars(value), file, open_ | {value.__name__})
            elif not _is_cache(name, value, path):
                yield from self.tokens(value)


def _source(path: str) -> str:
    return "".join(linecache.getlines(path))


def _is_cache(name: str, value: object, path: str) -> bool:
    """Whether a private global is filled by its file's functions, and so depends on what has run."""
    if not (name.startswith("_") and isinstance(value, dict | list | set)):
        return False
    source = _source(path)
    return name in _filled(source) if source else name.islower()


@functools.lru_cache(maxsize=128)
def _filled(source: str) -> frozenset[str]:
    filled = []
    for node in (node for tree in _parse(source)[0].values() for node in ast.walk(tree)):
        if isinstance(node, ast.Subscript | ast.Attribute) and (
            isinstance(node.ctx, ast.Store) or getattr(node, "attr", "") in _FILLING
        ):
            filled.append(node.value)
    return frozenset(n.id for n in filled if isinstance(n, ast.Name))


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def _bytecode(code: types.CodeType) -> Iterator[str]:
    yield code.co_code.hex() + repr(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _bytecode(constant)
        else:
            yield repr(sorted(constant, key=repr) if isinstance(constant, frozenset) else constant)


def _syntax(code: types.CodeType) -> ast.AST | None:
    """The function's syntax tree, which unlike bytecode is the same in every Python version."""
    trees, compiled = _parse(_source(code.co_filename))
    # A file that was edited after it was imported no longer shows the code that will run.
    current = "".join(_bytecode(code)) in compiled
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
        compiled.add("".join(_bytecode(code)))
        pending += [c for c in code.co_consts if isinstance(c, types.CodeType)]
    functions = [node for node in ast.walk(module) if isinstance(node, ast.FunctionDef)]
    return {
        (node.name, min(line.lineno for line in [node, *node.decorator_list])): node  # type: ignore[attr-defined]
        for node in functions
    }, compiled


def _dump(node: Any) -> Iterator[str]:
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return  # a docstring
    if isinstance(node, ast.AST):
        yield type(node).__name__
        for name, child in ast.iter_fields(node):
            if child not in (None, []) and name not in ("annotation", "returns"):
                yield name
                yield from _dump(child)
        yield ")"
    elif isinstance(node, list):
        for child in node:
            yield from _dump(child)
    else:
        yield repr(node)
