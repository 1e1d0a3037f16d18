"""Getting the plugin behind a stored label, without running anything that the store names."""

import re
import sys
from collections import OrderedDict
from contextlib import suppress
from typing import Any

from simstudy.errors import UsageError
from simstudy.io.masking import MASK
from simstudy.plugin import chains, labels, parameters, registry
from simstudy.plugin.coercion import checked
from simstudy.plugin.contract import Parameter
from simstudy.plugin.draws import with_same_draws
from simstudy.plugin.functions import FunctionPlugin, plugin_class
from simstudy.study.cells import Plan

MOST_REMEMBERED = 256
# Plugins that ran in this process and that their records cannot rebuild, by label.
_remembered: OrderedDict[str, Any] = OrderedDict()


def remember(plan: Plan) -> None:
    """Keep the plugins that have no registered name, or that have objects as parameters."""
    names = {cls: name for name, cls in registry.available().items()}
    entries: list[Any] = [*plan.scenarios.values(), *plan.methods.values()]
    for entry in entries[-MOST_REMEMBERED:]:
        _remembered.pop(entry.label, None)
        values = parameters.values_of(entry.plugin).values()
        is_registered = entry.record["name"] == names.get(type(entry.plugin))
        if not is_registered or not all(map(_is_spelt_out, values)):
            _remembered[entry.label] = entry.plugin
    while len(_remembered) > MOST_REMEMBERED:
        _remembered.popitem(last=False)


def _is_spelt_out(value: object) -> bool:
    if isinstance(value, tuple | list):
        return all(map(_is_spelt_out, value))
    return type(value) in (bool, int, float, str, type(None))


def _normal(value: Any, parameter: Parameter | None) -> Any:
    with suppress(UsageError):  # which `expand` raises again
        return checked("", parameters.as_tuples(value), parameter.type if parameter else Any)
    return value


def _class_of(record: dict[str, Any]) -> Any:
    """The registered plugin of that name, or else the plain function in a loaded plugin file."""
    name = record["name"]
    for module in registry.file_sources if record.get("function") else ():
        function = getattr(sys.modules[module], name, None)
        if callable(function) and not hasattr(function, "_registered_as"):
            return plugin_class(function, "generator" if record["role"] == "generator" else "test")
    return chains.lookup(name)


def rebuilt(label: str, record: dict[str, Any], cls: Any = None) -> Any:
    """The plugin with this label and record, or None if it cannot be had.

    Parameters
    ----------
    label : str
        Its label in the store.
    record : dict
        What the store keeps of it.
    cls : type, optional
        Its class. By default this is the one registered under the record's name.
    """
    known = _remembered.get(label)
    # An unregistered function may share its name with a registered plugin.
    is_own = cls is None and record.get("function") and isinstance(known, FunctionPlugin)
    with suppress(UsageError):
        cls = cls or _class_of(record)
    if known is not None and (is_own or cls in (None, type(known)) or "_given_name" in vars(known)):
        return known
    if cls is None:
        return None
    declared, values = parameters.declared(cls), record["parameters"]
    given = {
        key: value
        for key, value in values.items()
        if key not in declared or value != labels.plain(declared[key].default, key)
    }
    as_given = {key: parameters.One(value) for key, value in record.get("given", {}).items()}
    # Where the record does not say in what form a value was given, it had its normal form.
    normal = {
        key: parameters.One(_normal(value, declared.get(key))) for key, value in given.items()
    }
    try:
        (plugin,) = parameters.expand(cls, normal | as_given)
    except ValueError:
        return None
    # In the place of an object or a password, the record holds only a description.
    described = MASK in str(given) or any(
        re.search(r"#[0-9a-f]{12}|\w\(.*\)", str(value)) and declared[key].type is not str
        for key, value in given.items()
    )
    plugin = parameters.attached(plugin, name=record["name"])
    plugin = parameters.attached(
        plugin, **{k: record[k] for k in ("stops_at", "warp_tail") if k in record}
    )
    plugin = with_same_draws(plugin, record.get("same_draws", ()))
    return plugin if labels.label(plugin) == label and not described else None
