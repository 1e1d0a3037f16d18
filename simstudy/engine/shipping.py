"""Sending plugins to workers, which may lack their files and notebook cells."""

import copy
import functools
import io
import pickle
import sys
import types
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import cloudpickle

from simstudy.errors import UsageError, describe, require
from simstudy.identity import changes
from simstudy.identity.code import COMPILED, REVISION
from simstudy.plan.cells import Labelled, code_of
from simstudy.plugin import registry
from simstudy.plugin.contract import Plugin
from simstudy.plugin.functions import FunctionPlugin
from simstudy.plugin.parameters import replaced, values_of


@dataclass(frozen=True)
class Parcel:
    """A pickled plugin, with the source of the plugin files that it may need."""

    label: str
    run: str  # so that no worker keeps what a plugin cached in an earlier run
    payload: bytes
    sources: tuple[tuple[str, str, str], ...]
    parts: tuple[tuple[str, str], ...] = ()  # of its class's fingerprint, if that is to be checked
    is_shipped: bool = False

    def open(self) -> Any:
        """The plugin, provided that this process has the code that its results will be stored under."""
        failed = []
        for source in self.sources:
            try:
                registry.load_source(*source)
            except Exception as error:  # which matters only if this plugin needs that file
                del sys.modules[source[0]]
                failed.append(error)
        try:
            plugin = pickle.loads(self.payload)
        except (ImportError, AttributeError, UsageError) as error:
            cause = describe(failed[-1] if failed else error)
            raise UsageError(
                f"A worker cannot load {self.label} ({cause}). Install the same packages on every worker."
            ) from error
        reason = self.parts and _difference(self, type(plugin))
        require(
            not reason,
            f"A worker's code for {self.label} is not the code loaded here: {reason}, so it "
            "computed nothing. If you edited a module or set one of its globals, put the change in "
            "its file and restart Python. A global must get the same value on every import. On a "
            "cluster, install the same version on every worker and restart them. changed_code=keep "
            "skips this check.",
        )
        return plugin


@functools.lru_cache(maxsize=256)
def _verdicts(run: str, parts: tuple[tuple[str, str], ...]) -> dict[str, str | None]:
    """Where the outcome of a check is kept, since a class that is sent whole is new each time."""
    return {}


def _difference(parcel: Parcel, cls: type) -> str | None:
    known = _verdicts(parcel.run, parcel.parts)
    if not known:
        known["reason"] = changes.of_code(dict(parcel.parts), code_of(cls).parts, states=False)
    return known["reason"]


def _cached_property(function: Any, name: str) -> Any:
    descriptor = functools.cached_property(function)
    descriptor.attrname = name
    return descriptor


def _lru_cached(function: Any, options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _is_out_of_reach(module: str) -> bool:
    """Whether a loaded module cannot be found by its name, as after `runpy.run_path`."""
    if module == "__main__" or module in registry.file_sources or module not in sys.modules:
        return False
    package = module.partition(".")[0]
    return sys.modules[module].__name__ == module and not _is_found(package, tuple(sys.path))


@functools.lru_cache(maxsize=256)
def _is_found(package: str, path: tuple[str, ...]) -> bool:
    return any(finder.find_spec(package, None) for finder in sys.meta_path)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Also takes the two caching decorators, and code from a module that no worker could import."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type | types.FunctionType) and _is_out_of_reach(value.__module__):
            cloudpickle.register_pickle_by_value(sys.modules[value.__module__])
        if isinstance(value, functools.cached_property):
            return _cached_property, (value.func, value.attrname)
        if isinstance(value, functools._lru_cache_wrapper) and value.__module__ == "__main__":
            return _lru_cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def pack(entry: Labelled[Any], run: str = "", *, checked: bool = False) -> Parcel:
    """A plugin ready to be sent, without what it has cached."""
    buffer = io.BytesIO()
    try:
        _Pickler(buffer).dump(replaced(entry.plugin))
    except Exception as error:
        raise UsageError(
            f"{entry.label} cannot be sent to a worker ({describe(error)}). Keep open files, locks "
            "and connections out of its parameters and globals, or run it from Python with n_jobs=1."
        ) from error
    sources = tuple((name, *file) for name, file in registry.file_sources.items())
    parts = _to_check(entry) if checked else ()
    return Parcel(entry.label, run, buffer.getvalue(), sources, parts, entry.is_shipped)


def _to_check(entry: Labelled[Any]) -> tuple[tuple[str, str], ...]:
    """A class from a script or a notebook is sent whole, so only imported functions can differ."""
    cls: Any = type(entry.plugin)
    source = cls.function if isinstance(entry.plugin, FunctionPlugin) else cls
    found = getattr(sys.modules.get(cls.__module__), getattr(source, "__qualname__", ""), None)
    sent_whole = cls.__module__ == "__main__" or _is_out_of_reach(cls.__module__)
    imported = found is source and not sent_whole
    return tuple(
        (name, part)
        for name, part in entry.code.parts.items()
        if imported or name.endswith(("()", COMPILED, REVISION))
    )


@dataclass(frozen=True, eq=False)
class Handle:
    """Stands in for a parcel where the plugin stays in this process."""

    label: str
    plugin: Plugin
    is_shipped: bool = False

    def open(self) -> Any:
        """The plugin, with copies of the objects among its parameters, as a worker would have."""
        copies = {}
        given = (
            self.plugin.arguments
            if isinstance(self.plugin, FunctionPlugin)
            else values_of(self.plugin)
        )
        for key, value in {} if self.is_shipped else given.items():
            if not hasattr(value, "__array__"):
                with suppress(Exception):  # such as an open file, which only this process can use
                    copies[key] = copy.deepcopy(value)
        return replaced(self.plugin, **copies)


def handle_of(entry: Labelled[Any]) -> Handle:
    """For a plugin that runs in this process."""
    return Handle(entry.label, entry.plugin, entry.is_shipped)
