"""Sending plugins to workers, which may lack their files and notebook cells."""

import dataclasses
import functools
import io
import pickle
from dataclasses import dataclass
from typing import Any

import cloudpickle

from simstudy.errors import UsageError, describe
from simstudy.plugin import registry
from simstudy.plugin.contract import Plugin


@dataclass(frozen=True)
class Parcel:
    """A pickled plugin, with the source of the plugin files that it may need."""

    label: str
    code: str
    payload: bytes
    sources: tuple[tuple[str, str, str], ...]

    def open(self) -> Any:
        """The plugin."""
        for source in self.sources:
            registry.load_source(*source)
        return pickle.loads(self.payload)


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


def pack(plugin: Plugin, label: str, code: str) -> Parcel:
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
    return Parcel(label, code, buffer.getvalue(), sources)


@dataclass(frozen=True, eq=False)
class Handle:
    """Stands in for a parcel where the plugin stays in this process."""

    label: str
    plugin: Plugin

    def open(self) -> Any:
        """The plugin."""
        return self.plugin
