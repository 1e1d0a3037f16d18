"""A digest of the code that a plugin runs, to tell stored results from current ones.

It covers the class and every function, class and constant that the class reaches, except those of
the standard library and of installed libraries that hold no plugin. Comments, docstrings, layout
and unrelated code in the same file do not count.
"""

import ast
import dataclasses
import enum
import functools
import hashlib
import importlib
import importlib.util
import inspect
import re
import site
import sys
import sysconfig
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from simstudy.plugin import registry, syntax
from simstudy.plugin.contract import Data, Plugin

# These describe a result or a plugin, and change no stored number unless other code calls them.
_PRESENTATION = {"explain", "plot", "null_model", "save", "check"}
_BOOKKEEPING = {"_abc_impl", "_registered_as"}
_LIBRARY_FOLDERS = (
    *(sysconfig.get_path(key) for key in ("stdlib", "purelib", "platlib")),
    *site.getsitepackages(),
    site.getusersitepackages(),
)


def digest(value: object) -> str:
    """The fingerprint of a plugin class, or of any other value."""
    text = "\0".join(Walk(plugin_packages()).all_tokens(value))
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:20]


def plugin_packages() -> frozenset[str]:
    """The top-level packages that hold a plugin."""
    return frozenset(cls.__module__.partition(".")[0] for cls in registry.available().values())


def _source_path(cls: type) -> str:
    """The file or the notebook cell that defines a class."""
    paths = [m.__code__.co_filename for m in vars(cls).values() if inspect.isfunction(m)]
    module = getattr(sys.modules.get(cls.__module__), "__file__", None) or ""
    return module or next(filter(syntax.source_of, paths), "")


class Walk:
    """Turns a value and all that it reaches into a stream of text tokens."""

    def __init__(self, packages: frozenset[str]) -> None:
        self.packages = packages
        self.seen: set[object] = set()
        self.parameters: list[Any] = []
        self.mentioned: set[str] = set()
        self.unless_called: list[tuple[str, Any]] = []

    def all_tokens(self, root: Any) -> Iterator[str]:
        """The tokens of the value from which the walk starts."""
        if isinstance(root, type) and issubclass(root, Plugin) and dataclasses.is_dataclass(root):
            # These are recorded by value, so that gaining one does not count as a change.
            self.parameters = [field for field in dataclasses.fields(root) if field.init]
        yield from self.tokens(root)
        while called := [entry for entry in self.unless_called if entry[0] in self.mentioned]:
            self.unless_called = [e for e in self.unless_called if e[0] not in self.mentioned]
            for name, member in called:
                yield from self.of_named(name, member)

    def is_cache(self, name: str, value: object, path: str) -> bool:
        """Whether a private name is filled by its file's functions, and so depends on what has run."""
        if not (name.startswith("_") and isinstance(value, dict | list | set)):
            return False
        return name in syntax.filled(path) if syntax.source_of(path) else name.islower()

    def follows(self, module: str | None) -> bool:
        """Whether the code of this module counts."""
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
        """The tokens of any value."""
        if isinstance(value, np.ndarray | np.generic):
            yield from self.of_array(value)
        elif value is None or isinstance(value, bool | int | float | complex | str | bytes | range):
            yield repr(value)
        elif isinstance(value, enum.Enum):
            yield from self.tokens((type(value), value.name, value.value))
        elif isinstance(value, tuple | list):
            yield f"[{len(value)}"
            for item in value:
                yield from self.tokens(item)
        elif isinstance(value, dict):
            yield from self.tokens(list(value.items()))
        elif isinstance(value, set | frozenset):
            yield from self.tokens(sorted(value, key=repr))
        elif isinstance(value, type | types.FunctionType):
            yield value.__name__
            if value not in self.seen and self.follows(value.__module__):
                self.seen.add(value)
                yield from self.of_class(value) if isinstance(value, type) else self.of_code(value)
        elif isinstance(value, types.MethodType):
            yield from self.tokens((value.__func__, value.__self__))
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

    def of_named(self, name: str, value: Any) -> Iterator[str]:
        """The tokens of a global or of a class's member."""
        return self.tokens(value)

    def of_array(self, value: Any) -> Iterator[str]:
        """The tokens of a NumPy array or scalar."""
        content = repr(value.tolist()).encode() if value.dtype.hasobject else value.tobytes()
        yield f"{value.dtype}{value.shape}{hashlib.sha256(content).hexdigest()}"

    def of_object(self, value: Any) -> Iterator[str]:
        """The tokens of any other object: its state, and the code that it holds."""
        from simstudy.plugin.state import state_of

        yield from self.tokens(type(value))
        state, code = state_of(value)
        yield state
        yield from self.tokens(code)

    def of_class(self, cls: type) -> Iterator[str]:
        """The tokens of a class's bases, fields and members."""
        yield from self.tokens(cls.__bases__)
        fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
        for field in fields:
            if field not in self.parameters:
                yield field.name
                defaults = [field.default, field.default_factory]
                given = [item for item in defaults if item is not dataclasses.MISSING]
                yield from self.of_named(field.name, given)
        skipped = {*(field.name for field in fields), *_BOOKKEEPING}
        members = dict(vars(cls))
        if issubclass(cls, enum.Enum):  # its _tables_ grow as flags are combined
            members = {n: m for n, m in members.items() if not re.fullmatch("_[^_].*_", n)}
            members |= cls.__members__
        path = _source_path(cls)
        for name, member in sorted(members.items()):
            written = (
                isinstance(member, types.FunctionType)
                and not (
                    inspect.unwrap(member).__code__.co_filename == "<string>"
                    and name != "__post_init__"
                )
                and member.__module__ == cls.__module__
            )
            if name in skipped or (name.startswith("__") and not written):
                continue
            if name in _PRESENTATION and issubclass(cls, Plugin | Data):
                self.unless_called.append((name, member))
            elif not (path and self.is_cache(name, member, path)):
                yield name
                yield from self.of_named(name, member)

    def of_code(self, function: Any) -> Iterator[str]:
        """The tokens of a function and of the names that it uses."""
        code = function.__code__
        tree = syntax.tree_of(code)
        yield from syntax.dump(tree) if tree else syntax.bytecode(code)
        yield from self.tokens((function.__defaults__, function.__kwdefaults__))
        scope = dict(function.__globals__)
        names = set(syntax.names(code))
        self.mentioned |= names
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
        """The tokens of the names that `scope` has, also within the modules among them."""
        for name in names:
            if name not in scope or name.startswith("__"):
                continue
            value = scope[name]
            if isinstance(value, types.ModuleType):
                if value.__name__ not in open_ and self.follows(value.__name__):
                    file = getattr(value, "__file__", None) or ""
                    yield from self.of_names(names, vars(value), file, open_ | {value.__name__})
            elif not self.is_cache(name, value, path):
                yield from self.of_named(name, value)
