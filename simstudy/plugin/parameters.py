"""A plugin's parameters: their types, sweeps over them, and the label that they give it."""

import dataclasses
import enum
import functools
import inspect
import itertools
import json
import math
import numbers
import re
import types
import typing
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Union, get_args, get_origin

import numpy as np

from simstudy.errors import UsageError, describe, require, unknown
from simstudy.identity.code import fingerprint
from simstudy.plugin import registry
from simstudy.plugin.contract import Parameter, Plugin
from simstudy.plugin.describing import descriptions
from simstudy.plugin.functions import FunctionPlugin, missing_argument

MAX_CELLS = 100_000
REQUIRED = dataclasses.MISSING
# A study may give a plugin another name and label, and a generator truths that depend on the data.
ATTACHED = ("_given_name", "_given_label", "_given_truths")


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


def replaced(plugin: Any, **changed: Any) -> Any:
    """A copy with these parameters, without what the plugin has cached."""
    other: Any
    if isinstance(plugin, FunctionPlugin):
        other = type(plugin)({**plugin.arguments, **changed})
    elif dataclasses.is_dataclass(plugin) and not isinstance(plugin, type):
        other = dataclasses.replace(plugin, **changed)
    else:
        return plugin
    vars(other).update({key: value for key, value in vars(plugin).items() if key in ATTACHED})
    return other


def attached(plugin: Any, **values: Any) -> Any:
    """A copy that carries what a study says about it; see `ATTACHED`."""
    other = replaced(plugin)
    vars(other).update({f"_given_{key}": value for key, value in values.items()})
    return other


def name_of(plugin: Plugin) -> str:
    """The name that a study gave a plugin, or else that of its class."""
    return str(vars(plugin).get("_given_name") or registry.name_of(type(plugin)))


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple | range) or (
        isinstance(value, np.ndarray) and value.ndim > 0
    )


def _coerce(value: Any, kind: Any) -> Any:
    """`value` as the type `kind`; TypeError if it is not one."""
    origin, args = get_origin(kind), get_args(kind)
    if isinstance(value, np.generic):
        value = value.item()
    if origin in (Union, types.UnionType):
        for option in args:
            try:
                return _coerce(value, option)
            except TypeError:
                continue
    elif origin is Literal:
        if not _is_list(value) and value in args:
            return args[args.index(value)]
    elif (container := origin or kind) in (tuple, list, Sequence):
        fixed = container is tuple and args and args[-1] is not ...
        if _is_list(value) and (not fixed or len(value) == len(args)):
            kinds = args if fixed else [args[0] if args else object] * len(value)
            items = [_coerce(item, k) for item, k in zip(value, kinds, strict=True)]
            return items if container is list else tuple(items)
    elif kind in (int, float):
        real = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if real and not math.isnan(value) and (kind is float or float(value).is_integer()):
            return kind(value)
    elif kind in (bool, str, type(None)):
        if isinstance(value, kind):
            return value
    elif kind is Any:
        if not isinstance(value, list):
            return value
    elif isinstance(kind, type) and issubclass(kind, enum.Enum | Path) and isinstance(value, str):
        try:
            return kind[value] if issubclass(kind, enum.Enum) else Path(value)
        except KeyError:
            pass
    elif not isinstance(value, list) or kind is object:
        return value
    elif container is np.ndarray:
        return np.asarray(value)
    raise TypeError


def type_name(kind: Any) -> str:
    """A type annotation in words."""
    if get_origin(kind) is Literal:
        return "one of " + ", ".join(map(str, get_args(kind)))
    if isinstance(kind, type) and issubclass(kind, enum.Enum):
        return "one of " + ", ".join(kind.__members__)
    if kind is Any or (get_origin(kind) in (Union, types.UnionType) and Any in get_args(kind)):
        return "any value"
    if get_origin(kind) in (Union, types.UnionType):
        return " or ".join(map(type_name, get_args(kind)))
    words = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}
    if get_origin(kind) in (tuple, list, Sequence):
        return "a list like " + re.sub(r"tuple|list|collections.abc.Sequence", "", str(kind))
    return "null" if kind is type(None) else words.get(kind, getattr(kind, "__name__", str(kind)))


def checked(name: str, value: Any, kind: Any) -> Any:
    """`value` as the type `kind`, or an error about the setting `name`."""
    try:
        return _coerce(value, kind)
    except (TypeError, OverflowError):
        error = f"{name} must be {type_name(kind)}, not {value!r}."
        raise UsageError(error) from None


def is_sweep(value: Any, kind: Any) -> bool:
    """Whether `value` lists several values for a parameter of this type, and is not itself one."""
    try:
        _coerce(value, kind)
    except (TypeError, OverflowError):
        return _is_list(value)
    return False


def _choices(name: str, value: Any, kind: Any) -> list[Any]:
    """The one value of a parameter, or the several over which a list sweeps it."""
    if not _is_list(value) or not is_sweep(value, kind):
        return [checked(name, value, kind)]
    require(len(value), f"{name} is an empty list. Give at least one value.")
    require_few(len(value), f"values of {name}")
    return [checked(name, item, kind) for item in value]


def expand(cls: type[Plugin], given: Mapping[str, Any]) -> list[Any]:
    """One checked instance of `cls` for each combination of the swept values in `given`."""
    name, parameters = registry.name_of(cls), declared(cls)
    if strange := [key for key in given if key not in parameters]:
        raise unknown(f"parameter of {name}", strange[0], parameters)
    for key, parameter in parameters.items():
        if parameter.default is REQUIRED and key not in given:
            if issubclass(cls, FunctionPlugin):
                raise missing_argument(cls, key)
            raise UsageError(f"{name} needs a value for '{key}', which has no default.")
    choices = {k: _choices(f"{name}: {k}", v, parameters[k].type) for k, v in given.items()}
    require_few(math.prod(map(len, choices.values())), f"settings of {name}")
    instances = []
    for combination in itertools.product(*choices.values()):
        try:
            values = dict(zip(choices, combination, strict=True))
            instances.append(cls(values) if issubclass(cls, FunctionPlugin) else cls(**values))
        except (ValueError, TypeError, AssertionError) as error:
            raise UsageError(f"{name}: {describe(error)}") from error
    return instances


def require_few(count: int, what: str, limit: int = MAX_CELLS) -> None:
    """Refuse a sweep that nobody can have meant."""
    require(
        count <= limit,
        f"This sweep makes {count:,} {what}; the limit is {limit:,}. Sweep fewer values, or split "
        "the study.",
    )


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
    instances = expand(registry.lookup(name), parameters)
    return instances[0] if len(instances) == 1 else instances


def plain(value: Any) -> Any:
    """A parameter value as JSON data. An object too large to spell out becomes its digest."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, enum.Enum):
        return value.name
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, Mapping):
        return {str(key): plain(value[key]) for key in sorted(value, key=str)}
    if isinstance(value, set | frozenset):
        return sorted(map(plain, value), key=str)
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, Plugin):
        return label(value)
    if hasattr(value, "get_params") and not isinstance(value, type):
        return _model_label(value)
    return f"{getattr(value, '__name__', type(value).__name__)}#{fingerprint(value).short[:12]}"


def readable(value: Any) -> str | None:
    """A name for tables, such as t(3), of an object that `plain` gives as a digest."""
    if type(value).__module__.startswith("scipy.stats") and hasattr(value, "kwds"):
        given = [spell(plain(each)) for each in value.args]
        given += [f"{key}={spell(plain(each))}" for key, each in value.kwds.items()]
        return f"{value.dist.name}({','.join(given)})"
    name = getattr(value, "__name__", None) if callable(value) else None
    return name if isinstance(name, str) and name.isidentifier() else None


def _model_label(model: Any) -> str:
    """A scikit-learn model by its settings, such as Ridge(alpha=1), whether it is fitted or not."""
    settings, shown = model.get_params(deep=False), []
    declared = inspect.signature(type(model)).parameters
    for key in sorted(settings):
        text = spell(plain(settings[key]))
        optional = key in declared and declared[key].kind is inspect.Parameter.KEYWORD_ONLY
        if not optional or text != spell(plain(declared[key].default)):
            shown.append(f"{key}={text}")
    return _Call(f"{type(model).__name__}({', '.join(shown)})")


class _Call(str):
    """Text that is spelt without quotes."""


def spell(value: Any) -> str:
    """A plain value in one canonical spelling, the same for 1 and 1.0."""
    if isinstance(value, _Call):
        return value
    if isinstance(value, list):
        return "[" + ",".join(map(spell, value)) + "]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{spell(k)}:{spell(v)}" for k, v in value.items()) + "}"
    if isinstance(value, float) and value.is_integer():
        return str(int(value)) if abs(value) < 1e16 else repr(value)
    if isinstance(value, str) and value.isidentifier() and value not in ("true", "false", "null"):
        return value
    return json.dumps(value, ensure_ascii=False)


def label(plugin: Plugin) -> str:
    """A plugin's identity: its name, and the parameters that are not at their defaults.

    Random streams are keyed by this text, so its spelling must never change. Leaving defaults
    out lets a plugin gain a parameter and keep its streams.
    """
    if given := vars(plugin).get("_given_label"):
        return str(given)
    parts, values = [], values_of(plugin)
    for key, parameter in sorted(declared(type(plugin)).items()):
        if values[key] is parameter.default:
            continue
        text = spell(plain(values[key]))
        if parameter.default is REQUIRED or text != spell(plain(parameter.default)):
            parts.append(f"{key}={text}")
    return name_of(plugin) + (f"({', '.join(parts)})" if parts else "")
