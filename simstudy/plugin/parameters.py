"""A plugin's parameters: their values, and sweeps over them."""

import copy
import dataclasses
import enum
import functools
import itertools
import math
import typing
from collections.abc import Container, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simstudy.errors import UsageError, describe, require, unknown
from simstudy.plugin import packages, registry
from simstudy.plugin.coercion import LIKE_FLOAT, LIKE_TUPLE, UNTYPED, checked, is_sweep
from simstudy.plugin.contract import Parameter, Plugin
from simstudy.plugin.docstrings import descriptions
from simstudy.plugin.functions import FunctionPlugin, missing_argument

MAX_CELLS = 100_000
MAX_DEPTH = 50  # of lists within lists, in a parameter
_FLAGS = {"yes": True, "y": True, "t": True, "true": True, "on": True}
_FLAGS |= {"no": False, "n": False, "f": False, "false": False, "off": False}
REQUIRED = dataclasses.MISSING
# A study may give a plugin another name and label, and a generator its truths and `same_draws`.
# A resampling test gets its levels or its tail. A plugin also carries the normal forms of its values.
ATTACHED = (
    *("_given_name", "_given_label", "_given_normal"),
    *("_given_truths", "_given_truth_names", "_given_same_draws"),
    *("_given_stated_truths", "_given_stops_at", "_given_warp_tail"),
)


@functools.lru_cache(maxsize=4096)
def declared(cls: type) -> dict[str, Parameter]:
    """The parameters of a plugin class, in their order."""
    if issubclass(cls, FunctionPlugin):
        return cls.parameters
    if not dataclasses.is_dataclass(cls):
        return {}
    try:
        hints = typing.get_type_hints(cls)
    except NameError:
        hints = {}
    described = descriptions(cls)
    return {
        f.name: Parameter(hints.get(f.name, Any), _default_of(f), described.get(f.name, ""))
        for f in dataclasses.fields(cls)
        if f.init
    }


def _default_of(field: dataclasses.Field[Any]) -> Any:
    # By type, since a class that was sent to a worker has copies of the marker.
    if callable(field.default_factory):
        return field.default_factory()
    return REQUIRED if isinstance(field.default, type(REQUIRED)) else field.default


def values_of(plugin: Plugin) -> dict[str, Any]:
    """The parameter values of a plugin."""
    if isinstance(plugin, FunctionPlugin):
        return {
            name: plugin.arguments.get(name, p.default) for name, p in plugin.parameters.items()
        }
    return {name: getattr(plugin, name) for name in declared(type(plugin))}


def set_values_of(plugin: Plugin) -> dict[str, Any]:
    """The values from which a plugin was made. A function's defaults are not among them."""
    return dict(plugin.arguments) if isinstance(plugin, FunctionPlugin) else values_of(plugin)


def normal_forms(plugin: Plugin) -> dict[str, Any]:
    """For the values that were given in another form, the normal one: 10 for 10.0, say."""
    return dict(vars(plugin).get("_given_normal", ()))


def normal_values_of(plugin: Plugin) -> dict[str, Any]:
    """The parameter values in the form that labels and records have."""
    return values_of(plugin) | normal_forms(plugin)


def replaced(plugin: Any, **changed: Any) -> Any:
    """A new instance with these parameters."""
    other: Any
    if isinstance(plugin, FunctionPlugin):
        other = type(plugin)({**plugin.arguments, **changed})
    elif dataclasses.is_dataclass(plugin) and not isinstance(plugin, type):
        other = dataclasses.replace(plugin, **changed)
    else:
        return plugin
    vars(other).update({key: value for key, value in vars(plugin).items() if key in ATTACHED})
    if normal := normal_forms(plugin):
        vars(other)["_given_normal"] = {k: v for k, v in normal.items() if k not in changed}
    return other


def copied(plugin: Any) -> Any:
    """A copy without what the plugin has cached.

    A user's class is not built anew, since its `__post_init__` would then act twice.
    """
    cls = type(plugin)
    if isinstance(plugin, FunctionPlugin) or packages.is_shipped(cls.__module__):
        return replaced(plugin)
    other = copy.copy(plugin)
    for name in list(vars(other)):
        if isinstance(getattr(cls, name, None), functools.cached_property):
            del vars(other)[name]
    return other


def attached(plugin: Any, **values: Any) -> Any:
    """A copy that carries what a study says about it; see `ATTACHED`."""
    other = copied(plugin)
    vars(other).update({f"_given_{key}": value for key, value in values.items()})
    return other


def name_of(plugin: Plugin) -> str:
    """The name that a study gave a plugin, or else that of its class."""
    return str(vars(plugin).get("_given_name") or registry.name_of(type(plugin)))


class One(NamedTuple):
    """Marks a list as a single value, where it could be taken for a sweep."""

    value: Any


class _Value(NamedTuple):
    """A parameter's value as the plugin gets it, and in the normal form that its label has."""

    given: Any
    normal: Any


def as_tuples(value: Any) -> Any:
    """A value with tuples for its lists, and Python's numbers for NumPy's."""
    if isinstance(value, list | tuple):
        return tuple(map(as_tuples, value))
    return value.item() if isinstance(value, np.generic) else value


def _choices(name: str, value: Any, parameter: Parameter, *, is_text: bool) -> list[_Value]:
    """The one value of a parameter, or the several over which a list sweeps it."""
    require_shallow(name, value)
    if isinstance(value, One):
        pairs = [(value.value, as_tuples(value.value))]
    elif is_sweep(value, parameter.type):
        require(len(value), f"{name} is an empty list. Give at least one value.")
        require_few(len(value), f"values of {name}")
        pairs = [(item, item) for item in value]
    else:
        pairs = [(value, value)]
    found = []
    for given, to_check in pairs:
        is_flag = parameter.type == UNTYPED and isinstance(parameter.default, bool)
        if is_text and is_flag and isinstance(given, str):  # any text would count as true
            given = to_check = checked(name, _FLAGS.get(given.strip().lower(), given), bool)
        normal = checked(name, to_check, parameter.type)
        if is_text:
            given = _parsed(given, normal, parameter)
        elif _names_an_object(given, normal):
            given = normal
        found.append(_Value(given, normal))
    return found


def _parsed(written: Any, normal: Any, parameter: Parameter) -> Any:
    """A value from a file or the command line. It takes the parameter's type, if there is one."""
    # Some programs save a count as 10.0.
    if type(parameter.default) is int and isinstance(written, float) and written.is_integer():
        written = int(written)
    if isinstance(written, list):
        if parameter.type == LIKE_TUPLE and isinstance(parameter.default, tuple):
            return as_tuples(written)
        if parameter.type in (UNTYPED, LIKE_FLOAT, LIKE_TUPLE, Any):
            return written
    return written if parameter.type == UNTYPED else normal


def _names_an_object(given: Any, normal: Any) -> bool:
    """Whether text stands for a path or a member of an enum, as the annotation asks."""
    if isinstance(given, list | tuple) and isinstance(normal, list | tuple):
        return any(map(_names_an_object, given, normal))
    return isinstance(given, str) and isinstance(normal, Path | enum.Enum)


def _is_alike(given: Any, normal: Any) -> bool:
    """Whether a value is in its normal form already."""
    if type(given) is not type(normal):
        return False
    return not isinstance(given, list | tuple) or all(map(_is_alike, given, normal))


def expand(
    cls: type[Plugin],
    given: Mapping[str, Any],
    *,
    from_text: Container[str] = (),
    original: Plugin | None = None,
) -> list[Any]:
    """One checked instance of `cls` for each combination of the swept values in `given`.

    The values of the keys `from_text` come from a file or the command line, and are parsed. All
    others reach the plugin as they are. `original` is the user's own instance, if there is one.
    """
    name, parameters = registry.name_of(cls), declared(cls)
    if strange := [key for key in given if key not in parameters]:
        raise unknown(f"parameter of {name}", strange[0], parameters)
    for key, parameter in parameters.items():
        if parameter.default is REQUIRED and key not in given:
            if issubclass(cls, FunctionPlugin):
                raise missing_argument(cls, key)
            raise UsageError(f"{name} needs a value for '{key}', which has no default.")
    choices = {
        key: _choices(f"{name}: {key}", value, parameters[key], is_text=key in from_text)
        for key, value in given.items()
    }
    require_few(math.prod(map(len, choices.values())), f"settings of {name}")
    instances = []
    for combination in itertools.product(*choices.values()):
        try:
            instances.append(_instance(cls, dict(zip(choices, combination, strict=True)), original))
        except (ValueError, TypeError, AssertionError) as error:
            raise UsageError(f"{name}: {describe(error)}") from error
    return instances


def _instance(cls: Any, values: dict[str, _Value], original: Plugin | None) -> Any:
    """A plugin that has the values as given, and carries their normal forms."""
    if packages.is_shipped(cls.__module__):  # these are written for the types that they declare
        return _new(cls, {key: value.normal for key, value in values.items()})
    given = {key: value.given for key, value in values.items()}
    normal = {key: value.normal for key, value in values.items() if not _is_alike(*value)}
    if original is not None and all(v is getattr(original, key) for key, v in given.items()):
        plugin = copied(original)
    else:
        plugin = _new(cls, given)
    if normal:
        vars(plugin)["_given_normal"] = normal
    return plugin


def _new(cls: Any, values: dict[str, Any]) -> Any:
    return cls(values) if issubclass(cls, FunctionPlugin) else cls(**values)


def varied(plugin: Any, changed: Mapping[str, Any]) -> Any:
    """A copy with other values for some parameters, which are taken as if they had been typed."""
    values = {name: One(each) for name, each in {**set_values_of(plugin), **changed}.items()}
    (other,) = expand(type(plugin), values, from_text=changed)
    for name in ("_given_name", "_given_truths"):
        if name in vars(plugin):
            vars(other)[name] = vars(plugin)[name]
    return other


def require_few(count: int, what: str, limit: int = MAX_CELLS) -> None:
    """Refuse a sweep that nobody can have meant."""
    require(
        count <= limit,
        f"This sweep makes {count:,} {what}; the limit is {limit:,}. Sweep fewer values, or split "
        "the study.",
    )


def require_shallow(name: object, value: Any) -> None:
    """Refuse a value whose lists or mappings are nested too deeply to be spelt out."""
    level = [value]
    for _ in range(MAX_DEPTH):
        nested = {id(item): item for item in level if isinstance(item, list | tuple | dict)}
        if not nested:
            return
        level = [
            item
            for own in nested.values()
            for item in (own.values() if isinstance(own, dict) else own)
        ]
    raise UsageError(f"{name} is nested more than {MAX_DEPTH} deep. Give a flatter value.")


def create(name: str, /, **parameters: Any) -> Any:
    """Make a plugin from its name.

    Parameters
    ----------
    name : str
        As `simstudy list` shows it.
    **parameters
        Its parameters. A list sweeps one.

    Returns
    -------
    plugin or list of plugins
        A list if a parameter is swept.

    Examples
    --------
    >>> create("sh_eigenvalue", degree=5).degree
    5
    >>> len(create("sh_eigenvalue", degree=[3, 5]))
    2
    """
    cls = registry.lookup(name)
    # A class gets the types that it declares, since its methods may be called outside a study.
    typed = () if issubclass(cls, FunctionPlugin) else parameters
    instances = expand(cls, parameters, from_text=typed)
    return instances[0] if len(instances) == 1 else instances
