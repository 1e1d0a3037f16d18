"""How plugins and their parameters are spelt in labels.

Random streams and stored results are keyed by labels, so this spelling must never change.
"""

import enum
import inspect
import json
import re
from collections.abc import Container, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.io.masking import masked_value
from simstudy.plugin.contract import Plugin
from simstudy.plugin.fingerprint import fingerprint
from simstudy.plugin.parameters import REQUIRED, declared, name_of, normal_values_of


def plain(value: Any, name: object = "") -> Any:
    """The value of the parameter `name` as JSON data, without any password.

    An object too large to spell out becomes its digest.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, enum.Enum):
        return value.name
    if value is None or isinstance(value, bool | int | float):
        return value
    if isinstance(value, str):
        return masked_value(value, name)
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, Mapping):
        return {str(key): plain(value[key], key) for key in sorted(value, key=str)}
    if isinstance(value, set | frozenset):
        return sorted(map(plain, value), key=str)
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, Plugin):
        return label(value)
    if hasattr(value, "get_params") and not isinstance(value, type):
        return _model_label(value)
    return f"{getattr(value, '__name__', type(value).__name__)}#{fingerprint(value).short[:12]}"


def has_digest(value: Any) -> bool:
    """Whether what `plain` gave describes some object by its digest."""
    return re.search(r"#[0-9a-f]{12}", str(value)) is not None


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
    accepted = inspect.signature(type(model)).parameters
    for key in sorted(settings):
        text = spell(plain(settings[key]))
        optional = key in accepted and accepted[key].kind is inspect.Parameter.KEYWORD_ONLY
        if not optional or text != spell(plain(accepted[key].default)):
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
    if type(value) is int:
        return str(value)
    if isinstance(value, str) and value.isidentifier() and value not in ("true", "false", "null"):
        return value
    return json.dumps(value, ensure_ascii=False)


def label(plugin: Plugin) -> str:
    """A plugin's identity: its name, and the parameters that are not at their defaults.

    Leaving defaults out lets a plugin gain a parameter and keep its streams.
    """
    if given := vars(plugin).get("_given_label"):
        return str(given)
    return spelt(name_of(plugin), plugin)


def spelt(name: str, plugin: Plugin, without: Container[str] = ()) -> str:
    """A name, followed by the plugin's parameters other than these."""
    parts, values = [], normal_values_of(plugin)
    for key, parameter in sorted(declared(type(plugin)).items()):
        if values[key] is parameter.default or key in without:
            continue
        text = spell(plain(values[key], key))
        if parameter.default is REQUIRED or text != spell(plain(parameter.default, key)):
            parts.append(f"{key}={text}")
    return name + (f"({', '.join(parts)})" if parts else "")
