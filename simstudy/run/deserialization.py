"""Opening the plugins that a task names. `simstudy.run.serialization` packs them."""

import copy
import functools
import pickle
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.errors import UsageError, describe, require
from simstudy.plugin import parameters, registry
from simstudy.plugin.fingerprint_state import Address, digest_of
from simstudy.plugin.functions import FunctionPlugin
from simstudy.store import changes
from simstudy.study.cells import Labelled, code_of


@dataclass(frozen=True, eq=False)
class Handle:
    """A plugin that stays in this process."""

    label: str
    plugin: Any
    is_shipped: bool = False

    @classmethod
    def of(cls, entry: Labelled[Any]) -> "Handle":
        """For a plugin of a plan."""
        return cls(entry.label, entry.plugin, entry.is_shipped)

    def open(self) -> Any:
        """A copy of the plugin, which has its own copies of the objects among its parameters."""
        plugin = parameters.copied(self.plugin)
        if self.is_shipped:
            return plugin
        held: Any = plugin.arguments if isinstance(plugin, FunctionPlugin) else vars(plugin)
        copies: dict[int, Any] = {}
        for key, value in held.items():
            is_simple = isinstance(value, int | float | str | None) or key in parameters.ATTACHED
            if not is_simple and not hasattr(value, "__array__"):  # arrays may be large
                with suppress(Exception):  # such as an open file, which only this process can use
                    held[key] = copy.deepcopy(value, copies)
        return plugin


@dataclass(frozen=True)
class Cargo:
    """Something pickled once for a whole run. Workers on the same machine read it from a file."""

    id: str
    content: Path | bytes = field(compare=False, repr=False)

    def load(self) -> Any:
        """A new copy of it."""
        if isinstance(self.content, bytes):
            return pickle.loads(self.content)
        with self.content.open("rb") as file:
            return pickle.load(file)


class ModuleValue(NamedTuple):
    """A global or an attribute in one of the user's modules, as the script has it."""

    address: Address
    digest: str
    cargo: Cargo | None  # None if it cannot be sent


class Manifest(NamedTuple):
    """All that the plugins of a run need."""

    sources: list[tuple[str, str, str]]  # the module, path and text of each plugin file
    plugins: Cargo  # a list, pickled together so that what they share in the script stays shared
    module_values: list[ModuleValue]
    # By the position of a plugin: its name, and the parts of its fingerprint to check.
    fingerprints: dict[int, tuple[str, dict[str, str]]]
    is_checked: bool


@dataclass(frozen=True)
class Parcel:
    """A plugin for another process."""

    label: str
    manifest: Cargo
    position: int
    large_values: tuple[tuple[str, Cargo], ...] = ()  # parameters that are loaded only if needed
    is_shipped: bool = False

    def open(self) -> Any:
        """The plugin, provided that this process has the code that its results will be stored under."""
        plugin = Handle(self.label, _plugins(self.manifest)[self.position], self.is_shipped).open()
        held: Any = plugin.arguments if isinstance(plugin, FunctionPlugin) else vars(plugin)
        held.update({key: _large_value(cargo) for key, cargo in self.large_values})
        return plugin


@functools.lru_cache(maxsize=4)
def _large_value(cargo: Cargo) -> Any:
    return cargo.load()


@functools.lru_cache(maxsize=2)
def _plugins(cargo: Cargo) -> list[Any]:
    manifest: Manifest = cargo.load()
    failed = []
    for source in manifest.sources:
        try:
            registry.load_source(*source)
        except Exception as error:  # which matters only if a plugin needs that file
            del sys.modules[source[0]]
            failed.append(error)
    try:
        plugins: list[Any] = manifest.plugins.load()
        lacking = [value.address for value in manifest.module_values if not _take_over(value)]
    except (ImportError, AttributeError, UsageError) as error:
        cause = describe(failed[-1] if failed else error)
        raise UsageError(
            f"A worker cannot load the study's code ({cause}). Install the same packages on every worker."
        ) from error
    if manifest.is_checked:
        if lacking:
            raise UsageError(
                f"{lacking[0]} has another value in this script than a worker gets on importing it, "
                "and cannot be sent, as it holds something like a lock or an open file, or is too "
                "large for a cluster. Set it in its own file, or run with n_jobs=1."
            )
        for position, (name, parts) in manifest.fingerprints.items():
            _require_same_code(name, parts, type(plugins[position]))
    return plugins


def _take_over(value: ModuleValue) -> bool:
    """Give this process the script's value, if its own differs. Says whether it now has that."""
    with suppress(AttributeError):  # the script may have added the name
        if digest_of(value.address.get()) == value.digest:
            return True
    if value.cargo is None:
        return False
    value.address.set(value.cargo.load())
    return True


def _require_same_code(name: str, parts: dict[str, str], cls: type) -> None:
    reason = changes.of_code(parts, code_of(cls).parts, states=False)
    require(
        not reason,
        f"A worker's code for {name} is not the code loaded here: {reason}, so it computed nothing. "
        "If you edited a module, restart Python. On a cluster, install the same version on every "
        "worker and restart them. changed_code=keep skips this check.",
    )
