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
import site
import sys
import sysconfig
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from simstudy.plugin import registry, syntax

# These describe a result or a plugin, and cannot change a stored number.
_PRESENTATION = {"explain", "plot", "null_model", "save", "check"}
_BOOKKEEPING = {"_abc_impl", "_registered_as"}
_LIBRARY_FOLDERS = (
    *(sysconfig.get_path(key) for key in ("stdlib", "purelib", "platlib")),
    *site.getsitepackages(),
    site.getusersitepackages(),
)


def digest(value: object) -> str:
    """The fingerprint of a plugin class, or of any other value."""
    return _Walk(_plugin_packages()).digest(value)


@dataclasses.dataclass(frozen=True)
class Seal:
    """What another process needs to tell whether its copy of a class runs the same code."""

    packages: frozenset[str]
    digest: str

    @classmethod
    def of(cls, plugin: type) -> "Seal":
        """The seal of a class as it is in this process."""
        walk = _StatelessWalk(_plugin_packages(), open_ended=True)
        value = walk.digest(plugin)
        return cls(frozenset(walk.followed), value)

    def fits(self, plugin: type) -> bool:
        """Whether this process's class has the sealed code."""
        return _StatelessWalk(self.packages, open_ended=False).digest(plugin) == self.digest


def _plugin_packages() -> frozenset[str]:
    return frozenset(cls.__module__.partition(".")[0] for cls in registry.available().values())


class _Walk:
    def __init__(self, packages: frozenset[str]) -> None:
        self.packages = packages
        self.seen: set[object] = set()

    def digest(self, value: object) -> str:
        text = "\0".join(self.tokens(value))
        return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:20]

    def is_cache(self, name: str, value: object, path: str) -> bool:
        """Whether a private global is filled by its file's functions, and so depends on what has run."""
        if not (name.startswith("_") and isinstance(value, dict | list | set)):
            return False
        return name in syntax.filled(path) if syntax.source_of(path) else name.islower()

    def members(self, cls: type) -> dict[str, Any]:
        return dict(vars(cls))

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
        for name, member in sorted(self.members(cls).items()):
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
        tree = syntax.tree_of(code)
        yield from syntax.dump(tree) if tree else syntax.bytecode(code)
        yield from self.tokens((function.__defaults__, function.__kwdefaults__))
        scope = dict(function.__globals__)
        names = set(syntax.names(code))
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
            elif not self.is_cache(name, value, path):
                yield from self.tokens(value)


class _StatelessWalk(_Walk):
    """Leaves out all that running a plugin may alter, and all that depends on how it was installed."""

    def __init__(self, packages: frozenset[str], *, open_ended: bool) -> None:
        super().__init__(packages)
        self.open_ended = open_ended
        self.followed: set[str] = set()

    def follows(self, module: str | None) -> bool:
        package = (module or "").partition(".")[0]
        if super().follows(module) if self.open_ended else package in self.packages:
            self.followed.add(package)
        return package in self.followed

    def is_cache(self, name: str, value: object, path: str) -> bool:
        return not callable(value) and name in syntax.altered(path)

    def members(self, cls: type) -> dict[str, Any]:
        path = getattr(sys.modules.get(cls.__module__), "__file__", None) or ""
        return {n: value for n, value in vars(cls).items() if not self.is_cache(n, value, path)}

    def of_object(self, value: Any) -> Iterator[str]:
        return self.tokens(type(value))
