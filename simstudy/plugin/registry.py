"""Plugins by name: from entry points, from files, and from whatever calls `register`."""

import dataclasses
import functools
import hashlib
import inspect
import linecache
import sys
import tokenize
import traceback
import types
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

from simstudy.errors import UsageError, describe, note, require, unknown
from simstudy.plugin import functions
from simstudy.plugin.contract import Plugin
from simstudy.plugin.docstrings import complete_docstring
from simstudy.plugin.threads import one_blas_thread

ENTRY_POINTS = "simstudy.plugins"
FILE_MODULE_PREFIX = "_simstudy_file_"

P = TypeVar("P")

_plugins: dict[str, type[Plugin]] = {}
_broken: dict[str, str] = {}
# What each plugin file registered, which loading it again restores; and the files being run.
_registered_by: dict[str, dict[str, type[Plugin]]] = {}
_loading: list[str] = []
# Module name -> (path, source) of each plugin file, so that workers can load the same code.
file_sources: dict[str, tuple[str, str]] = {}


def register(name: str) -> Callable[[P], P]:
    """Make a plugin available by name, on the command line and in experiment files.

    Parameters
    ----------
    name : str
        Letters, digits and underscores. That of an installed class, such as `fd`, cannot be taken.

    Returns
    -------
    callable
        A decorator for a plugin's dataclass, or for a function. A function whose first argument is
        `rng` is a generator, and one that takes the data first is a method.

    Examples
    --------
    >>> @register("coin_flips")
    ... def coin_flips(rng, n=20, chance=0.5):
    ...     return rng.binomial(n, chance)
    """
    require(
        isinstance(name, str) and name.isidentifier(),
        f'A plugin needs a name of letters, digits and underscores, as in @simstudy.register("'
        f'my_test"), not {name!r}.',
    )

    def add(plugin: Any) -> Any:
        if not isinstance(plugin, type) and callable(plugin):
            _name_function(name, plugin)
            cls = functions.plugin_class(plugin, functions.role_of(plugin))
            cls._registered_as = name
        else:
            _check_class(name, cls := plugin)
            complete_docstring(cls)
            cls._registered_as = name
        holder = _plugins.get(name, cls)
        if holder.__module__ != cls.__module__:
            if _is_installed(cls) and not _is_installed(holder):
                return plugin  # a package that gains a plugin breaks no program with that name
            # Among the user's own code the latest definition wins, as when a cell is run again. A
            # package's plain functions have everyday names, such as welch_anova, and give way too.
            require(
                not _is_installed(holder) or issubclass(holder, functions.FunctionPlugin),
                f"The name '{name}' is taken by {holder.__module__}. Register {cls.__name__} "
                "under another name.",
            )
        _plugins[name] = cls
        if _loading:
            _registered_by[_loading[-1]][name] = cls
        return plugin

    return add


def _name_function(name: str, function: Any) -> None:
    with suppress(AttributeError):  # a compiled function, which keeps its own name in Python
        function._registered_as = name
    require(
        "name" not in functions.plugin_class(function, functions.role_of(function)).parameters,
        f"'{name}' has a parameter called 'name', which configs use to select it. Rename that.",
    )


def _is_installed(cls: type) -> bool:
    packages = {point.module.partition(".")[0] for point in _entry_points()}
    return cls.__module__.partition(".")[0] in packages


def _check_class(name: str, cls: type) -> None:
    require(
        isinstance(cls, type) and issubclass(cls, Plugin),
        f"'{name}' must be a function, or a subclass of simstudy.Generator, HypothesisTest or Estimator.",
    )
    declares_fields = "__dataclass_fields__" in vars(cls) or not inspect.get_annotations(cls)
    require(
        dataclasses.is_dataclass(cls) and declares_fields,
        f"'{name}' must be a dataclass: put @dataclass(frozen=True) below @simstudy.register.",
    )
    missing = ", ".join(sorted(getattr(cls, "__abstractmethods__", ())))
    require(not missing, f"'{name}' must define the method {missing}.")
    require(
        "name" not in getattr(cls, "__dataclass_fields__", {}),
        f"'{name}' has a parameter called 'name', which configs use to select it. Rename that.",
    )


def name_of(cls: type) -> str:
    """The name under which a class was registered, or else its own."""
    return str(vars(cls).get("_registered_as", cls.__name__))


@functools.cache
def _entry_points() -> tuple[metadata.EntryPoint, ...]:
    return tuple(metadata.entry_points(group=ENTRY_POINTS))


@functools.cache
def _load_entry_points() -> None:
    # The shipped packages come first, so that a third party cannot take one of their names.
    for point in sorted(_entry_points(), key=lambda p: getattr(p.dist, "name", "") != "simstudy"):
        try:
            point.load()
        except (Exception, SystemExit) as error:
            _broken[point.value] = describe(error)
            note(f"warning: plugin package {point.value} is left out: {describe(error)}")


def available(*roles: str) -> dict[str, type[Plugin]]:
    """The plugins of these roles, or of all, by name."""
    _load_entry_points()
    return {n: cls for n, cls in sorted(_plugins.items()) if not roles or cls.role in roles}


def lookup(name: str, *roles: str) -> type[Plugin]:
    """The plugin called `name`, which must have one of `roles` if any are given."""
    found = available().get(name)
    if found is None or (roles and found.role not in roles):
        raise not_found(name, roles)
    return found


def not_found(name: str, roles: Sequence[str], others: Iterable[str] = ()) -> UsageError:
    """The error for a name that is no plugin of these roles, nor one of the `others` that would do."""
    if found := available().get(name):
        form = " A function is a generator if its first argument is `rng`."
        return UsageError(
            f"'{name}' is a {found.role}, not a {roles[0]}."
            f"{form if issubclass(found, functions.FunctionPlugin) else ''} Choose from: "
            f"{', '.join(available(*roles))}."
        )
    error = unknown(roles[0] if roles else "plugin", name, {*available(*roles), *others})
    broken = f" These packages failed to load: {', '.join(_broken)}." if _broken else ""
    return UsageError(f"{error} Load your own with plugins=[FILE.py].{broken}")


def load_file(path: str | Path) -> None:
    """Run a Python file for the plugins that it registers."""
    _load_entry_points()
    path = Path(path).expanduser().resolve()
    require(path.is_file(), f"There is no plugin file {path}. Check the path in plugins=[...].")
    module = FILE_MODULE_PREFIX + hashlib.sha256(bytes(path)).hexdigest()[:12]
    try:
        with tokenize.open(path) as file:
            load_source(module, str(path), file.read())
    except (Exception, SystemExit) as error:
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
        ]
        where = f", line {lines[-1]}" if lines else ""
        raise UsageError(f"The plugin file {path}{where} failed: {describe(error)}") from error


def load_source(name: str, path: str, source: str) -> None:
    """Make `source` the module `name`, unless it already is."""
    if file_sources.get(name) != (path, source):
        file_sources.pop(name, None)
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = path
        # An entry without a time stamp is never reloaded, so tracebacks show the code that ran.
        linecache.cache[path] = (len(source), None, source.splitlines(keepends=True), path)
        if (folder := str(Path(path).parent)) not in sys.path:
            sys.path.append(folder)
        _registered_by[name] = {}
        _loading.append(name)
        try:
            with one_blas_thread():  # what the file computes is then the same here and in a worker
                exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        finally:
            _loading.pop()
        file_sources[name] = (path, source)
    _plugins.update(_registered_by.get(name, {}))
