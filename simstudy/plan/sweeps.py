"""From the ways of naming plugins to a flat list of them."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

from simstudy.errors import UsageError, require
from simstudy.plugin import parameters, registry
from simstudy.plugin.contract import Generator, Method, Plugin

METHOD_ROLES = ("test", "estimator")


def generators_from(spec: Any) -> list[Generator]:
    """The generators that `spec` names; see `plugins_from`."""
    return plugins_from(spec, "generator")


def methods_from(spec: Any) -> list[Method]:
    """The tests and estimators that `spec` names; see `plugins_from`."""
    return plugins_from(spec, *METHOD_ROLES)


def plugins_from(spec: Any, *roles: str) -> list[Any]:
    """Expand a plugin, a class, a name, a mapping of `name` and parameters, or a list of these."""
    if isinstance(spec, str):
        spec = {"name": spec}
    if isinstance(spec, Mapping):
        given = dict(spec)
        name = given.pop("name", None)
        require(isinstance(name, str), f"This {roles[0]} needs a `name`: {dict(spec)}.")
        return parameters.expand(registry.lookup(name, *roles), given)
    cls = spec if isinstance(spec, type) else type(spec)
    if issubclass(cls, Plugin):
        require(cls.role in roles, f"{registry.name_of(cls)} is a {cls.role}, not a {roles[0]}.")
        if spec is not cls and not dataclasses.is_dataclass(cls):
            raise UsageError(f"{cls.__name__} must be a dataclass: add @dataclass(frozen=True).")
        return parameters.expand(cls, {} if spec is cls else parameters.values_of(spec))  # type: ignore[arg-type]
    if isinstance(spec, Iterable):
        return [plugin for item in spec for plugin in plugins_from(item, *roles)]
    raise UsageError(
        f"{spec!r} is not a {roles[0]}. Give a plugin's name, or what simstudy.create returns."
    )
