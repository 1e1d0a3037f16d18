"""From the ways of naming plugins to a flat list of them."""

import dataclasses
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from simstudy.errors import UsageError, require, unknown
from simstudy.plugin import chains, functions, labels, parameters, registry
from simstudy.plugin.coercion import is_sweep, without_omegaconf
from simstudy.plugin.contract import Generator, Method, Plugin
from simstudy.plugin.parameters import One
from simstudy.study.designs import REPLICATES, Row

METHOD_ROLES = ("test", "estimator")


class FromText(NamedTuple):
    """A plugin from a config, with values that are to be parsed, and any name or label of the user's."""

    plugin: Any
    values: dict[str, Any]
    name: str | None = None
    label: str | None = None


class _Request(NamedTuple):
    """A class of plugin, values that may be swept, and any name or label of the user's."""

    cls: Any
    values: dict[str, Any]
    name: str | None = None
    label: str | None = None
    from_text: frozenset[str] = frozenset()  # keys of `values`
    original: Plugin | None = None  # the user's own instance


class Scenarios(NamedTuple):
    """The generators of one row of a design."""

    generators: list[Generator]
    # For some of them: the parameters that the user had set, and that the row sets otherwise.
    overridden: list[tuple[Generator, list[str]]]


def generators_from(spec: Any) -> list[Generator]:
    """The generators that `spec` names; see `plugins_from`."""
    return plugins_from(spec, "generator")


def methods_from(spec: Any, row: Row | None = None) -> list[Method]:
    """The tests and estimators that `spec` names; see `plugins_from`.

    Each gets those values of a design's row that it takes.
    """
    values = row.of_methods if row is not None else {}
    requests = _told_apart(_requests(spec, METHOD_ROLES))
    known = {key for request in requests for key in parameters.declared(request.cls)}
    if strange := [key for key in values if key not in known]:
        raise unknown("parameter in the design", f"test.{strange[0]}", [f"test.{k}" for k in known])
    methods = []
    for request in requests:
        own = {key: v for key, v in values.items() if key in parameters.declared(request.cls)}
        is_text = row is not None and row.is_text
        methods += _expanded(_with_values(request, own, is_text, keeps_label=not own))
    return methods


def _with_values(
    request: _Request, values: Mapping[str, Any], is_text: bool, *, keeps_label: bool
) -> _Request:
    """The request with values from a design."""
    from_text = request.from_text - values.keys()
    return request._replace(
        values=request.values | {key: One(value) for key, value in values.items()},
        label=request.label if keeps_label else None,
        from_text=from_text.union(values) if is_text else from_text,
    )


def plugins_from(spec: Any, *roles: str) -> list[Any]:
    """Expand a plugin, a class, a function, a name, or a mapping of `name` and parameters.

    A list of these is expanded in turn. So is any other mapping, whose keys become the labels.
    """
    return [
        plugin for request in _told_apart(_requests(spec, roles)) for plugin in _expanded(request)
    ]


def class_of(plugin: Any, roles: tuple[str, ...], keys: tuple[str, ...]) -> Any:
    """The class for a function or a plugin. `keys` name parameters that its **keywords are to take."""
    return _requests(plugin, roles, tuple(sorted(keys)))[0].cls


def in_design(spec: Any, rows: Sequence[Row]) -> list[Scenarios]:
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
    if REPLICATES in known and any(row.replicates is not None for row in rows):
        raise UsageError(
            "The design's `replicates` may mean the number of data sets, or the generator's own "
            "parameter of that name. For the parameter, call the column generator.replicates. "
            "Otherwise rename the parameter."
        )

    found = []
    for row in rows:
        scenarios = Scenarios([], [])
        for request in requests:
            declared = parameters.declared(request.cls)
            values = {str(names[key]): v for key, v in row.items() if names[key] in declared}
            generators = _expanded(_with_values(request, values, row.is_text, keeps_label=not keys))
            scenarios.generators.extend(generators)
            if overridden := [key for key in values if _overrides(request, key, values[key])]:
                scenarios.overridden.extend((each, overridden) for each in generators)
        found.append(scenarios)
    return found


def _overrides(request: _Request, key: str, value: Any) -> bool:
    """Whether a design's value takes the place of another that the user has given."""
    if key not in request.values:
        return False
    given = request.values[key]
    given = given.value if isinstance(given, One) else given
    others = [value, parameters.declared(request.cls)[key].default]
    spelt = labels.spell(labels.plain(given))
    return all(o is parameters.REQUIRED or labels.spell(labels.plain(o)) != spelt for o in others)


def _expanded(request: _Request) -> list[Any]:
    plugins = parameters.expand(
        request.cls, request.values, from_text=request.from_text, original=request.original
    )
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
    if isinstance(spec, FromText):
        return [
            request._replace(
                values=request.values | spec.values,
                from_text=frozenset(spec.values),
                name=spec.name or request.name,
                label=spec.label or request.label,
            )
            for request in _requests(spec.plugin, roles, tuple(sorted({*keys, *spec.values})))
        ]
    spec = {"name": spec} if isinstance(spec, str) else without_omegaconf(spec)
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
        values = parameters.set_values_of(spec)
        # These have been through here before, so a list among them is known to be one value.
        single = values.keys() if is_function else parameters.normal_forms(spec).keys()
        values |= {key: One(values[key]) for key in single}
        name, label = vars(spec).get("_given_name"), vars(spec).get("_given_label")
        return [_Request(cls, values, name, label, original=None if is_function else spec)]
    if callable(spec) and not isinstance(spec, type):
        function, values = functions.unwrapped(spec)
        values = {key: without_omegaconf(value) for key, value in values.items()}
        if "generator" not in roles:
            role = "test"
        elif len(roles) == 1:
            role = "generator"
        else:
            role = functions.role_of(function)
        cls = functions.plugin_class(
            function, role, keys if functions.takes_any_keyword(function) else ()
        )
        # What a partial sets is one value, even a list, unless an annotation rules that out.
        for key, parameter in parameters.declared(cls).items():
            if key in values and not is_sweep(parameters.as_tuples(values[key]), parameter.type):
                values[key] = One(values[key])
        return [_Request(cls, values)]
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
        return [_Request(chains.lookup(spec["name"], *roles), values)]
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
