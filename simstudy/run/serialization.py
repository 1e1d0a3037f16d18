"""Packing a run's plugins for workers, which lack the script's files, notebook cells and state."""

import functools
import io
import secrets
import shutil
import sys
import tempfile
import types
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cloudpickle

from simstudy.errors import UsageError, describe
from simstudy.plugin import packages, parameters, registry
from simstudy.plugin.fingerprint import COMPILED, REVISION
from simstudy.plugin.fingerprint_state import Address, digest_of
from simstudy.plugin.functions import FunctionPlugin
from simstudy.run.deserialization import Cargo, Handle, Manifest, ModuleValue, Parcel
from simstudy.run.libraries import LibraryState
from simstudy.run.tasks import Ticket
from simstudy.study.cells import Labelled
from simstudy.study.study import Settings

LARGE_BYTES = 10**6


def in_this_process(entries: Sequence[Labelled[Any]]) -> list[Ticket]:
    """Tickets for plugins that need no packing."""
    return [Handle.of(entry) for entry in entries]


class Shipper:
    """Packs plugins. For workers on this machine it writes them to a folder, until it is closed."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._is_remote = bool(settings.address) and settings.backend != "local"
        self._folder: Path | None = None

    @functools.cached_property
    def libraries(self) -> LibraryState:
        """The script's settings in libraries."""
        return LibraryState.read(same_machine=not self._is_remote)

    def pack(self, entries: Sequence[Labelled[Any]]) -> list[Ticket]:
        """A parcel for each. Whatever several have in common is sent once."""
        plugins = [parameters.copied(entry.plugin) for entry in entries]
        large: dict[int, Cargo] = {}
        try:
            held_out = [self._hold_out_large_values(plugin, large) for plugin in plugins]
            together = self._cargo(plugins)
        except Exception as error:
            culprit = next((e for e in entries if not _can_be_sent(e.plugin)), entries[0])
            raise _unsendable(culprit.label, error) from error
        first_of_class = {type(entry.plugin): position for position, entry in enumerate(entries)}
        manifest = Manifest(
            sources=[(name, *file) for name, file in registry.file_sources.items()],
            plugins=together,
            module_values=self._module_values(entries),
            fingerprints={
                position: (entries[position].record["name"], _to_check(entries[position]))
                for position in first_of_class.values()
            },
            is_checked=self.settings.changed_code != "keep",
        )
        cargo = self._cargo(manifest)
        return [
            Parcel(entry.label, cargo, position, held_out[position], entry.is_shipped)
            for position, entry in enumerate(entries)
        ]

    def close(self) -> None:
        """Remove what was written."""
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _cargo(self, value: Any) -> Cargo:
        name = secrets.token_hex(8)
        if self._is_remote:
            return Cargo(name, _pickled(value))
        self._folder = self._folder or Path(tempfile.mkdtemp(prefix="simstudy-plugins-"))
        with (self._folder / name).open("wb") as file:
            _Pickler(file).dump(value)
        return Cargo(name, self._folder / name)

    def _hold_out_large_values(
        self, plugin: Any, known: dict[int, Cargo]
    ) -> tuple[tuple[str, Cargo], ...]:
        """Take large arrays out of a plugin, so that a worker loads only those of its own scenarios."""
        held: Any = plugin.arguments if isinstance(plugin, FunctionPlugin) else vars(plugin)
        found = []
        for key, value in held.items():
            if hasattr(value, "__array__") and 8 * getattr(value, "size", 0) > LARGE_BYTES:
                if id(value) not in known:
                    known[id(value)] = self._cargo(value)
                found.append((key, known[id(value)]))
                held[key] = None
        return tuple(found)

    def _module_values(self, entries: Sequence[Labelled[Any]]) -> list[ModuleValue]:
        """The values that the plugins reach in modules which a worker imports for itself."""
        addresses: dict[Address, bool] = {}
        for code in {id(code): code for e in entries for code in (e.code, e.held)}.values():
            for address, is_filled in code.addresses.items():
                addresses[address] = addresses.get(address, False) or is_filled
        found = []
        for address, is_filled in addresses.items():
            if _is_sent_whole(address.module) or not packages.is_own(address.module):
                continue
            try:
                value = address.get()
            except (
                AttributeError,
                ImportError,
            ):  # it is local to a function, and travels with that
                continue
            if isinstance(value, types.ModuleType) and value.__name__ == address.path[-1]:
                continue
            cargo = self._cargo_of_global(value)
            if cargo or not is_filled:  # a worker can fill a cache for itself
                found.append(ModuleValue(address, digest_of(value), cargo))
        return found

    def _cargo_of_global(self, value: Any) -> Cargo | None:
        try:
            cargo = self._cargo(value)
        except Exception:
            return None
        # To another machine it would travel with every task.
        is_too_large = isinstance(cargo.content, bytes) and len(cargo.content) > LARGE_BYTES
        return None if is_too_large else cargo


def sent_and_received(plugin: Any) -> Any:
    """A plugin as a worker would get it."""
    try:
        return cloudpickle.loads(_pickled(parameters.copied(plugin)))
    except Exception as error:
        raise _unsendable(parameters.name_of(plugin), error) from error


def _unsendable(label: str, error: Exception) -> UsageError:
    return UsageError(
        f"{label} cannot be sent to a worker ({describe(error)}). Keep open files, locks and "
        "connections out of its parameters and globals, or run it from Python with n_jobs=1."
    )


def _can_be_sent(plugin: Any) -> bool:
    """Whether a plugin can be pickled for a worker."""
    try:
        _pickled(parameters.copied(plugin))
    except Exception:
        return False
    return True


def _pickled(value: Any) -> bytes:
    buffer = io.BytesIO()
    _Pickler(buffer).dump(value)
    return buffer.getvalue()


def _is_sent_whole(module: str) -> bool:
    return module == "__main__" or _is_out_of_reach(module)


def _to_check(entry: Labelled[Any]) -> dict[str, str]:
    """A class from a script or a notebook is sent whole, so only imported functions can differ."""
    cls: Any = type(entry.plugin)
    source = cls.function if isinstance(entry.plugin, FunctionPlugin) else cls
    found = getattr(sys.modules.get(cls.__module__), getattr(source, "__qualname__", ""), None)
    imported = found is source and not _is_sent_whole(cls.__module__)
    return {
        name: part
        for name, part in entry.code.parts.items()
        if imported or name.endswith(("()", COMPILED, REVISION))
    }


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
