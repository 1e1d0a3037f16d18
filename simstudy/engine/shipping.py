"""Sending plugins to workers, which may lack their files and notebook cells."""

import dataclasses
import functools
import io
import pickle
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cloudpickle

from simstudy.errors import UsageError, describe, require
from simstudy.plugin import registry
from simstudy.plugin.contract import Plugin
from simstudy.plugin.seal import Seal


@dataclass(frozen=True)
class Parcel:
    """A pickled plugin, with the source of the plugin files that it may need."""

    label: str
    code: str
    payload: bytes
    sources: tuple[tuple[str, str, str], ...]
    seal: Seal | None = None

    def open(self) -> Any:
        """The plugin, provided that this process has the code that its results will be stored under."""
        try:
            for source in self.sources:
                registry.load_source(*source)
            plugin = pickle.loads(self.payload)
        except (ImportError, AttributeError, UsageError) as error:
            raise UsageError(
                f"A worker cannot load {self.label} ({describe(error)}). Install the same packages "
                "on every worker."
            ) from error
        differing = self.seal and _difference(self.seal, type(plugin))
        require(
            not differing,
            f"A worker's code for {self.label} is not the code loaded here: `{differing}` differs, so "
            "it computed nothing. If you edited a module or set one of its globals, put the change in "
            "its file and restart Python. A global must get the same value on every import. On a "
            "cluster, install the same version on every worker and restart them. changed_code=keep "
            "skips this check.",
        )
        return plugin


_difference: Callable[[Seal, type], str | None] = functools.lru_cache(maxsize=256)(Seal.difference)


def seal_of(cls: type) -> Seal | None:
    """The seal of a class that workers import. One from a script or a notebook is sent whole."""
    module = sys.modules.get(cls.__module__)
    imported = cls.__module__ != "__main__" and getattr(module, cls.__qualname__, None) is cls
    return Seal.of(cls) if imported and getattr(module, "__file__", None) else None


def _cached_property(function: Any, name: str) -> Any:
    descriptor = functools.cached_property(function)
    descriptor.attrname = name
    return descriptor


def _lru_cached(function: Any, options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Also takes the two caching decorators, which cloudpickle cannot send from a notebook."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, functools.cached_property):
            return _cached_property, (value.func, value.attrname)
        if isinstance(value, functools._lru_cache_wrapper) and value.__module__ == "__main__":
            return _lru_cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def pack(plugin: Plugin, label: str, code: str, seal: Seal | None = None) -> Parcel:
    """A plugin ready to be sent, without what it has cached."""
    buffer = io.BytesIO()
    try:
        fresh = dataclasses.replace(plugin) if dataclasses.is_dataclass(plugin) else plugin
        _Pickler(buffer).dump(fresh)
    except Exception as error:
        raise UsageError(
            f"{label} cannot be sent to a worker ({describe(error)}). Keep open files, locks and "
            "connections out of its parameters and globals, or run it from Python with n_jobs=1."
        ) from error
    sources = tuple((name, *file) for name, file in registry.file_sources.items())
    return Parcel(label, code, buffer.getvalue(), sources, seal)


@dataclass(frozen=True, eq=False)
class Handle:
    """Stands in for a parcel where the plugin stays in this process."""

    label: str
    plugin: Plugin

    def open(self) -> Any:
        """The plugin."""
        return self.plugin
