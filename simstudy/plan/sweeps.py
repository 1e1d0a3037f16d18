"""From the ways of naming plugins to a flat list of them."""

import dataclasses
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from simstudy.errors import UsageError, require, unknown
from simstudy.plugin import functions, parameters, registry
from simstudy.plugin.contract import Generator, Method, Plugin

METHOD_ROLES = ("test", "estimator")


class _Request(NamedTuple):
    """A class of plugin, values that may be swept, and any name or label of the user's."""

    cls: Any
    values: dict[str, Any]
    name: str | None = None
    label: str | None = None


def generators_from(spec: Any) -> list[Generator]:
    """The generators that `spec` names; see `plugins_from`."""
    return plugins_from(spec, "generator")


def methods_from(spec: Any) -> list[Method]:
    """The tests and estimators that `spec` names; see `plugins_from`."""
    return plugins_from(spec, *METHOD_ROLES)


def plugins_from(spec: Any, *roles: str) -> list[Any]:
    """Expand a plugin, a class, a function, a name, or a mapping of `name` and parameters.

    A list of these is expanded in turn. So is any other mapping, whose keys become the labels.
    """
    return [
        plugin for request in _told_apart(_requests(spec, roles)) for plugin in _expanded(request)
    ]


def in_design(spec: Any, rows: Sequence[Mapping[str, Any]]) -> list[list[Generator]]:
    """For each row of a design, the generators of `spec` with those of its values that they take."""
    keys = tuple(dict.fromkeys(key for row in rows for key in row))
    requests = _told_apart(_requests(spec, ("generator",), keys))
    known = {key for request in requests for key in parameters.declared(request.cls)}
    # Spreadsheets change the case and spacing of headings.
    loose = {key.lower(): key for key in known}
    names = {
        k: k if k in known else loose.get(re.sub(r"\s+", "_", k.strip().lower())) for k in keys
    }
    for key in keys:
        if requests and names[key] is None:
            raise unknown("parameter in the design", key, known)

    def generators(request: _Request, row: Mapping[str, Any]) -> list[Generator]:
        declared = parameters.declared(request.cls)
        values = {str(names[key]): value for key, value in row.items() if names[key] in declared}
        # In a list of its own, a value cannot be taken for a sweep.
        sweeps = {
            key: [v] for key, v in values.items() if parameters.is_sweep(v, declared[key].type)
        }
        label = None if keys else request.label
        return _expanded(request._replace(values=request.values | values | sweeps, label=label))

    return [[g for request in requests for g in generators(request, row)] for row in rows]


def _expanded(request: _Request) -> list[Any]:
    plugins = parameters.expand(request.cls, request.values)
    if request.name is None:
        return plugins
    label = request.label if len(plugins) == 1 else None
    return [parameters.attached(plugin, name=request.name, label=label) for plugin in plugins]


def _told_apart(requests: list[_Request]) -> list[_Request]:
    """Functions that share a name, as lambdas do, are numbered in their order."""
    names: dict[Any, str] = {}
    counts: Counter[str] = Counter()
    found = []
    for request in requests:
        if issubclass(request.cls, functions.FunctionPlugin) and request.name is None:
            own = registry.name_of(request.cls)
            if request.cls not in names:
                counts[own] += 1
                names[request.cls] = f"{own}_{counts[own]}" if counts[own] > 1 else own
            if names[request.cls] != own:
                request = request._replace(name=names[request.cls])
        found.append(request)
    return found


def _requests(spec: Any, roles: tuple[str, ...], keys: tuple[str, ...] = ()) -> list[_Request]:
    if isinstance(spec, str):
        spec = {"name": spec}
    if isinstance(spec, Mapping):
        return _of_mapping(spec, roles, keys)
    cls: Any = spec if isinstance(spec, type) else type(spec)
    if issubclass(cls, Plugin):
        require(cls.role in roles, f"{registry.name_of(cls)} is a {cls.role}, not a {roles[0]}.")
        if spec is cls:
            return [_Request(cls, {})]
        require(
            dataclasses.is_dataclass(cls),
            f"{cls.__name__} must be a dataclass: add @dataclass(frozen=True).",
        )
        is_function = isinstance(spec, functions.FunctionPlugin)
        values = dict(spec.arguments) if is_function else parameters.values_of(spec)
        return [_Request(cls, values, *map(vars(spec).get, ("_given_name", "_given_label")))]
    if callable(spec) and not isinstance(spec, type):
        function, values = functions.unwrapped(spec)
        if "generator" not in roles:
            role = "test"
        elif len(roles) == 1:
            role = "generator"
        else:
            role = functions.role_of(function)
        cls = functions.plugin_class(
            function, role, keys if functions.takes_any_keyword(function) else ()
        )
        # What a partial sets is one value, even if it is a list.
        single = {k: tuple(v) if isinstance(v, list) else v for k, v in values.items()}
        return [_Request(cls, single)]
    if isinstance(spec, Iterable):
        return [request for item in spec for request in _requests(item, roles, keys)]
    raise UsageError(
        f"{spec!r} is not a {roles[0]}. Give a function, a plugin's name, or what simstudy.create returns."
    )


def _of_mapping(
    spec: Mapping[Any, Any], roles: tuple[str, ...], keys: tuple[str, ...]
) -> list[_Request]:
    if isinstance(spec.get("name"), str):
        values = {key: value for key, value in spec.items() if key != "name"}
        return [_Request(registry.lookup(spec["name"], *roles), values)]
    found = []
    for label, item in spec.items():
        require(
            isinstance(label, str) and label.strip(), f"A label must be some text, not {label!r}."
        )
        require(
            callable(item) or isinstance(item, Plugin | str | Mapping),
            f"This {roles[0]} needs a `name`: {dict(spec)}.",
        )
        found += [r._replace(name=label, label=label) for r in _requests(item, roles, keys)]
    return found
