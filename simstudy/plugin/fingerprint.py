"""The fingerprint of the user's own code: a digest of each function, class and value that it reaches.

Comments, docstrings, layout and unrelated code in the same file do not count. Where a name is looked
up at run time, all that it could mean counts.
"""

import ast
import dataclasses
import enum
import functools
import hashlib
import importlib.util
import re
import types
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.plugin import fingerprint_syntax, fingerprint_values, inputs, packages
from simstudy.plugin.fingerprint_state import Address, digest_of, once, state_of
from simstudy.plugin.fingerprint_values import DIGITS, VALUE

# The endings of special parts' names.
COMPILED, STATE, REVISION = " (compiled)", " (its state)", " (its revision)"
# These describe a result or a plugin, and change no stored number unless other code calls them.
_PRESENTATION = {
    "explain",
    "plot",
    "null_model",
    "save",
    "check",
    "check_data",
    "check_assumptions",
    "is_affected_by",
}
_OUR_MARKS = ("_registered_as", "batch_size", "__wrapped__")  # on functions
_CODE = type | types.FunctionType


@dataclasses.dataclass(frozen=True)
class Fingerprint:
    """`parts` has a digest for each name. `short` is one digest of all that is reached directly.

    Labels hold `short`, and random streams hang on labels, so its recipe must stay as it is.
    """

    short: str
    parts: dict[str, str]
    # Where the values that it reaches stand in the user's modules; true for those that it fills.
    addresses: dict[Address, bool] = dataclasses.field(default_factory=dict, compare=False)
    mentioned: frozenset[str] = dataclasses.field(default=frozenset(), compare=False)  # all names
    # By the name of each function that it reaches: the file and the syntax tree.
    functions: dict[str, tuple[str, Any]] = dataclasses.field(default_factory=dict, compare=False)


def fingerprint(value: Any, name: str = "", used_by: Fingerprint | None = None) -> Fingerprint:
    """The fingerprint of a plugin's class, or of any other value, such as a parameter `used_by` one."""
    walk = _Walk(value)
    walk.visit(value, name)
    while called := [entry for entry in walk.unless_called if entry[0] in walk.mentioned]:
        walk.unless_called = [e for e in walk.unless_called if e[0] not in walk.mentioned]
        for entry in called:
            walk.visit(entry[1], entry[0])
    short = _digest(walk.short)
    for entry in walk.later:  # which grows meanwhile
        walk.visit(entry[1], entry[0])
    for cache, path in walk.caches:  # it holds what has run, so only its first value counts
        statements = fingerprint_syntax.source_of(path).assignments
        targets = [(s, getattr(s, "targets", None) or [s.target]) for s in statements]  # type: ignore[union-attr]
        first = [s for s, names in targets if cache in map(fingerprint_syntax.name_of, names)]
        walk.parts[cache] = list(fingerprint_syntax.dump(first))
        for ending in (STATE, VALUE, DIGITS):
            walk.parts.pop(cache + ending, None)
    filled = {cache for cache, _ in walk.caches}
    finer = [
        part
        for cache in filled & walk.values.keys()
        for part in fingerprint_values.of_filled(cache, walk.values[cache], walk.trees)
    ]
    mentioned = walk.mentioned | (used_by.mentioned if used_by else set())
    for place, model in walk.models:
        finer += (
            fingerprint_values.of_model(place, model, mentioned, walk.trees)
            if place not in filled
            else []
        )
    for place, token in finer:
        walk.parts[place].append(token)
    parts = {place: _digest(tokens) for place, tokens in walk.parts.items()}
    addresses = {address: address.path[-1] in filled for address in walk.addresses}
    return Fingerprint(
        short, parts | walk.literal, addresses, frozenset(walk.mentioned), walk.functions
    )


def differing(
    one: dict[str, str], other: dict[str, str], *, states: bool = True, digits: bool = True
) -> list[str]:
    """The parts in which two fingerprints differ. Bytecode counts only where source is lacking.

    Without `states`, the insides of objects do not count, and without `digits`, nor does rounding.
    """
    ignored: tuple[str, ...] = ()
    if not states:
        ignored = STATE, DIGITS
    elif not digits:
        ignored = (DIGITS,)
    both = [name for name in one if name in other]
    found = [
        name.removesuffix(COMPILED).removesuffix(VALUE).removesuffix(DIGITS)
        for name in both
        if one[name] != other[name]
        and not (name.endswith(COMPILED) and name.removesuffix(COMPILED) + "()" in both)
        and not name.endswith(ignored)
    ]
    return list(dict.fromkeys(found))


def _digest(tokens: list[str]) -> str:
    return hashlib.sha256("\0".join(tokens).encode(errors="replace")).hexdigest()[:20]


class _Walk:
    """Turns values into tokens of text, for the short digest and for the part named `place`."""

    def __init__(self, root: Any) -> None:
        self.short: list[str] = []
        self.parts: dict[str, list[str]] = defaultdict(list)
        self.literal: dict[str, str] = {}  # parts that need no further digest
        self.later: list[tuple[str, Any]] = []  # what counts in `parts` alone
        self.unless_called: list[tuple[str, Any]] = []
        self.caches: set[tuple[str, str]] = set()
        self.mentioned: set[str] = set()
        self.trees: list[ast.AST] = []  # of the functions
        self.functions: dict[str, tuple[str, Any]] = {}
        self.values: dict[str, Any] = {}  # of the globals and class attributes, by name
        self.addresses: dict[Address, None] = {}
        self.models: list[tuple[str, Any]] = []
        self.seen: dict[int, Any] = {}
        self.seen_code: set[tuple[str, types.CodeType]] = set()
        self.open: set[int] = set()
        # A plugin's parameters are stored by value, so that gaining one is no change.
        is_plugin = isinstance(root, type) and _is_ours(root) and dataclasses.is_dataclass(root)
        self.parameters = [f for f in dataclasses.fields(root) if f.init] if is_plugin else []

    def emit(self, place: str, *tokens: str) -> None:
        self.short += tokens
        self.parts[place] += tokens

    def follows(self, module: str | None) -> bool:
        package = (module or "").partition(".")[0]
        own = packages.is_own(package)
        if not own and package in packages.plugin_packages():
            self.literal[packages.stored_name(package) + REVISION] = "1"
        return own

    def locate(self, module: str, path: tuple[str, ...], value: Any) -> None:
        """Note where a value stands, unless it is simply what `def` or `class` put there."""
        defined_as = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
        if not callable(value) or defined_as != (module, ".".join(path)):
            self.addresses[Address(module, path)] = None

    def visit(self, value: Any, place: str) -> None:
        if id(value) not in self.open:  # a list may hold itself
            self.open.add(id(value))
            self._visit(value, place)
            self.open.remove(id(value))

    def _visit(self, value: Any, place: str) -> None:
        if isinstance(value, tuple | list | dict) and type(value) not in (tuple, list, dict):
            self.later.append((place, [type(value), getattr(value, "default_factory", None)]))
        if isinstance(value, str | Path):
            self.of_file(str(value))
        if isinstance(value, np.ndarray | np.generic):
            digests = once(fingerprint_values.of_array, value)
            self.short.append(digests.short)
            self.parts[place] += digests.rough
            self.parts[place + digests.ending].append(digests.exact)
        elif value is None or isinstance(value, bool | int | float | complex | str | bytes | range):
            self.short.append(repr(value))
            self.parts[place].append(
                f"{value:.12g}" if isinstance(value, float) else _portable(value)
            )
        elif isinstance(value, enum.Enum):
            self.visit((type(value), value.name, value.value), place)
        elif isinstance(value, tuple | list):
            self.emit(place, f"[{len(value)}")
            for item in value:
                self.visit(item, place)
        elif isinstance(value, dict):
            self.visit(list(value.items()), place)
        elif isinstance(value, set | frozenset):
            self.visit(sorted(value, key=repr), place)
        elif isinstance(value, _CODE):
            self.of_definition(value, place)
        elif isinstance(value, types.ModuleType):
            self.of_module(value, place)
        elif isinstance(value, types.MethodType):
            self.visit((value.__func__, value.__self__), place)
        elif isinstance(value, property | functools.cached_property):
            self.visit(value.fget if isinstance(value, property) else value.func, place)
        elif isinstance(value, functools.partial):
            self.visit((value.func, value.args, value.keywords), place)
        elif hasattr(value, "__wrapped__"):
            self.visit(value.__wrapped__, place)
        elif dataclasses.is_dataclass(value):
            fields = [getattr(value, field.name) for field in dataclasses.fields(value)]
            self.visit([type(value), *fields], place)
        else:
            self.of_object(value, place)

    def of_file(self, name: str, beside: str = "") -> None:
        """Text may name a data file or a script, in the current folder or beside the code."""
        if re.fullmatch(r"[^\n]{0,250}[./\\]\w+", name):
            for path in (Path(name), Path(beside).parent / name):
                if found := inputs.digest(path):
                    self.literal[inputs.part_name(path)] = found

    def of_object(self, value: Any, place: str) -> None:
        self.visit(type(value), place)
        state, code = once(state_of, value)
        self.short.append(state)
        if hasattr(value, "get_params"):  # a scikit-learn model, whose state changes with each fit
            self.later.append((place, value.get_params(deep=False)))
            self.models.append((place, value))
            return
        if isinstance(value, Path):
            self.parts[place].append(value.name)
        elif not type(value).__module__.startswith(("numpy.random", "random")):
            self.parts[place].append(str(getattr(value, "__name__", "")))
            self.parts[place + STATE].append(state)
            if not state:  # it holds something like a lock
                self.parts[place + DIGITS].append(digest_of(value))
        self.short.append(f"[{len(code)}")
        for item in code:
            self.visit(item, place + STATE)

    def of_module(self, module: types.ModuleType, place: str) -> None:
        """A module that is handed about or searched by name: any of its contents may be used."""
        self.emit(place, module.__name__)
        if id(module) not in self.seen and self.follows(module.__name__):
            self.seen[id(module)] = module
            for name, value in sorted(vars(module).items()):
                if not name.startswith("__"):
                    self.later.append((name, value))
                    self.locate(module.__name__, (name,), value)

    def of_definition(self, value: Any, place: str) -> None:
        self.emit(place, value.__name__)
        own = self.follows(value.__module__)
        if not own:
            self.parts[place].append(packages.stored_name(str(value.__module__)))
        if not own and isinstance(getattr(value, "revision", None), int):
            self.literal[value.__name__ + REVISION] = str(value.revision)
        if id(value) in self.seen:
            return
        self.seen[id(value)] = value
        if own and isinstance(value, type):
            self.of_class(value)
        elif own or (
            not isinstance(value, type) and self.follows(value.__globals__.get("__name__"))
        ):
            self.of_function(value, place if value.__name__ == "<lambda>" else value.__qualname__)

    def of_class(self, cls: type) -> None:
        self.visit(cls.__bases__, cls.__name__)
        fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
        for field in fields:
            if field not in self.parameters:
                self.emit(cls.__name__, field.name)
                defaults = [field.default, field.default_factory]
                self.visit([d for d in defaults if d is not dataclasses.MISSING], field.name)
        members = dict(vars(cls))
        if issubclass(cls, enum.Enum):  # its _tables_ grow as flags are combined
            members = {n: m for n, m in members.items() if not re.fullmatch("_[^_].*_", n)}
            members |= cls.__members__
        codes = {
            name: getattr(member, "__wrapped__", member).__code__
            for name, member in members.items()
            if isinstance(member, types.FunctionType) and member.__module__ == cls.__module__
        }
        written = {
            n: c.co_filename
            for n, c in codes.items()
            if c.co_filename != "<string>" or n == "__post_init__"
        }
        skipped = {*(field.name for field in fields), "_abc_impl", "_registered_as"}
        skipped.add("__annotate_func__")  # from Python 3.14 on, annotations are a function
        for name, member in sorted(members.items()):
            if name in skipped or (name.startswith("__") and name not in written):
                continue
            self.values[name] = member
            if not hasattr(member, "__get__") and not issubclass(cls, enum.Enum):
                self.locate(cls.__module__, (*cls.__qualname__.split("."), name), member)
            if name in _PRESENTATION and _is_ours(cls):
                self.unless_called.append((name, member))
            elif not self.is_put_off(name, member, next(iter(written.values()), "")):
                self.emit(cls.__name__, name)
                self.visit(member, name)

    def is_put_off(self, name: str, value: object, path: str) -> bool:
        """A private container that its file fills may be a cache, and stays out of `short`."""
        source = fingerprint_syntax.source_of(path)
        filled = name in source.filled if source.compiled and source.functions else name.islower()
        if found := name.startswith("_") and isinstance(value, dict | list | set) and filled:
            self.later.append((name, value))
            if not source.functions:
                self.caches.add((name, path))
        return found

    def of_function(self, function: Any, place: str) -> None:
        code = function.__code__
        trees = fingerprint_syntax.trees_of(code)
        self.short += (
            fingerprint_syntax.dump(trees[0])
            if len(trees) == 1
            else fingerprint_syntax.bytecode(code)
        )
        if (place, code) not in self.seen_code:  # a marked copy shares it with its original
            self.seen_code.add((place, code))
            self.parts[place + COMPILED] += fingerprint_syntax.bytecode(code)
            if trees:
                self.parts[place + "()"] += fingerprint_syntax.dump([trees[0].args, trees[0].body])
                self.functions[place] = code.co_filename, trees[0]
        self.trees += trees[:1]
        self.visit((function.__defaults__, function.__kwdefaults__), place)
        for name in ("__defaults__", "__kwdefaults__", *vars(function)):
            if getattr(function, name) is not None and name not in _OUR_MARKS:
                path = (*function.__qualname__.split("."), name)
                self.locate(function.__module__, path, getattr(function, name))
        extras = {k: v for k, v in vars(function).items() if k[0] != "_" or k == "__wrapped__"}
        self.later.append((place, extras | dict(extras.pop("registry", {}))))  # of singledispatch
        scope = dict(function.__globals__)
        names = {name for inner in fingerprint_syntax.nested(code) for name in inner.co_names}
        self.mentioned |= names
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # it has no value yet
                scope[name] = cell.cell_contents
                names.add(name)
        nodes = list(ast.walk(trees[0])) if trees else []
        self.import_into(scope, names, nodes)
        caches = {name for node in nodes if isinstance(node, ast.Global) for name in node.names}
        caches |= names & set(fingerprint_syntax.filled(trees[0]) if trees else ())
        self.caches |= {(name, code.co_filename) for name in caches}

        texts = [
            c
            for inner in fingerprint_syntax.nested(code)
            for c in inner.co_consts
            if isinstance(c, str)
        ]
        for text in texts:
            self.of_file(text, code.co_filename)
        if names & {"import_module", "__import__"}:
            own = [text for text in texts if text.isidentifier() and self.follows(text)]
            self.later += [(name, importlib.import_module(name)) for name in own]
        if names & {"globals", "eval", "exec", "modules"}:
            for name, value in sorted(function.__globals__.items()):
                if name in texts or (
                    callable(value) and not _is_plugin(value) and name[:2] != "__"
                ):
                    self.later.append((name, value))
                    self.locate(scope.get("__name__", ""), (name,), value)
        # A module that only ever stands before a dot is used for what follows that dot.
        dotted = {
            id(n.value) for n in nodes if isinstance(n, ast.Attribute) and n.attr != "__dict__"
        }
        whole = (
            {fingerprint_syntax.name_of(n) for n in nodes if id(n) not in dotted}
            if trees
            else names
        )
        self.of_names(sorted(names), scope, code.co_filename, whole, {function.__module__})

    def import_into(self, scope: dict[str, Any], names: set[str], nodes: list[ast.AST]) -> None:
        """Carry out a function's imports of the user's own modules."""
        for node in nodes:
            with suppress(ImportError):  # the run itself will show it
                if isinstance(node, ast.ImportFrom):
                    relative = "." * node.level + (node.module or "")
                    module = importlib.util.resolve_name(relative, scope.get("__package__"))
                    if self.follows(module):
                        found = __import__(module, fromlist=[alias.name for alias in node.names])
                        for alias in node.names:
                            scope[alias.name] = getattr(found, alias.name, None)
                            self.locate(module, (alias.name,), scope[alias.name])
                elif isinstance(node, ast.Import):
                    own = [alias.name for alias in node.names if self.follows(alias.name)]
                    scope |= {name: importlib.import_module(name) for name in own}
                    names |= set(own)
            for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
                if alias.asname and isinstance(scope.get(alias.name), types.ModuleType):
                    self.later.append((alias.name, scope[alias.name]))

    def of_names(
        self, names: list[str], scope: dict[str, Any], path: str, whole: set[str], within: set[str]
    ) -> None:
        """The names that `scope` has, also within the modules among them."""
        for name in names:
            if name not in scope or name.startswith("__"):
                continue
            value = self.values[name] = scope[name]
            self.locate(scope.get("__name__", ""), (name,), value)
            if not isinstance(value, types.ModuleType):
                if not self.is_put_off(name, value, path):
                    self.visit(value, name)
                continue
            self.parts[name].append(value.__name__)
            if name in whole:
                self.later.append((name, value))
            if value.__name__ not in within and self.follows(value.__name__):
                file = getattr(value, "__file__", None) or ""
                self.of_names(names, vars(value), file, whole, within | {value.__name__})


def _is_ours(cls: Any) -> bool:
    """Whether this is a class of plugin or of data."""
    return any(base.__module__.startswith("simstudy.") for base in getattr(cls, "__mro__", ()))


def _is_plugin(value: Any) -> bool:
    return _is_ours(value) or hasattr(value, "_registered_as")


def _portable(value: object) -> str:
    """A value's text, without the folder of a file that it names."""
    return Path(value).name if isinstance(value, str) and inputs.digest(value) else repr(value)
