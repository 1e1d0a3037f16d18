"""What a config says under `generator` or `test`, as one plain mapping for each plugin."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import hydra.utils
from hydra.errors import HydraException

from simstudy.cli.config_keys import ADDED, SIDES
from simstudy.cli.config_studies import is_named
from simstudy.errors import UsageError, describe, require, unknown
from simstudy.plugin import chains, parameters
from simstudy.plugin.contract import Parameter, Plugin
from simstudy.plugin.resampling import resampled
from simstudy.study.sweeps import FromText, class_of

# A plugin's `name` or `_target_`, its parameters, and any `label`.
Spec = dict[str, Any]
# Set where a label alone might stand for several sets of parameters, which are then spelt out after it.
IS_VARIED = "_is_varied_"
_NO_PARAMETERS = {"name", "_target_", "_partial_", "_convert_", "_recursive_", "_args_", IS_VARIED}


@dataclass(frozen=True)
class Side:
    """Reads the generators of a config, or its tests.

    Attributes
    ----------
    typed : set of str
        The keys that the command line has set, such as test.degree.
    choices : mapping
        The option that Hydra has chosen for each group, such as {"test@test.a": "welch"}.
    options : mapping
        The user's own options that a block may name.
    """

    name: str
    typed: set[str]
    choices: Mapping[str, str | None]
    options: Mapping[str, Any]

    def of_blocks(self, node: Any, added: Any, blocks: list[dict[str, Any]]) -> list[list[Spec]]:
        """The plugins of each block: its own, or else those of `node`; and any that were `added`.

        A parameter that is typed, or that `node` sets without naming a plugin, goes to each that has it.
        """
        node = node if isinstance(node, dict) else {"name": node} if node else {}
        options = _options_in(node)
        values = {k: v for k, v in node.items() if k not in {*options, *_NO_PARAMETERS, "chain"}}
        is_choice = is_named(node) or bool(options)
        for_all = {k: v for k, v in values.items() if not is_choice or self._is_typed(k)}
        common = []
        if is_choice:
            own = {k: v for k, v in node.items() if k not in for_all or "_target_" in node}
            common = self._specs(own, self.name, is_option=bool(self.choices.get(self.name)))
        replaces = bool({self.name, f"{self.name}.name"} & self.typed) and is_choice
        more = self._specs(added, f"{ADDED}.{self.name}") if added else []
        found = []
        for block in blocks:
            has_own = block.get(self.name) and not replaces
            found.append([*(self._specs(block[self.name], "") if has_own else common), *more])
        self._require_known(for_all, [spec for specs in found for spec in specs])
        return [[self._with(spec, for_all) for spec in specs] for specs in found]

    def _is_typed(self, key: str) -> bool:
        return any(f"{each}.".startswith(f"{self.name}.{key}.") for each in self.typed)

    def _specs(self, node: Any, path: str, *, is_option: bool = False) -> list[Spec]:
        if isinstance(node, list):
            return [spec for item in node for spec in self._specs(item, "")]
        if isinstance(node, str) and node in self.options:
            node = {"name": [node], node: self.options[node]}
        node = dict(node) if isinstance(node, dict) else {"name": node}
        if "name" not in node and isinstance(node.get("chain"), list):
            node["name"] = chains.JOIN.join(map(str, node.pop("chain")))
        options, names = _options_in(node), node.get("name")
        if not options and not isinstance(names, list):
            require(names or "_target_" in node, f"This {self.name} needs a `name`: {node}.")
            return [self._of_option(node, path) if is_option else node]
        specs = []
        for item in names if isinstance(names, list) else [names] if names else options:
            if isinstance(item, str) and item in options:
                own = self._specs(options[item], f"{path}.{item}", is_option=True)
                specs += [self._labelled(own[0], path, item)] if len(own) == 1 else own
            else:
                specs += self._specs(item, "")
        shared = {k: v for k, v in node.items() if k != "name" and k not in options}
        self._require_known(shared, specs)
        return [self._with(spec, shared) for spec in specs]

    def _of_option(self, spec: Spec, path: str) -> Spec:
        """Hydra's option for a plugin has all its defaults, which are not values that the user gave."""
        if "_target_" in spec:
            is_alone = path == self.name == "test"
            return {"label": self.choices["test"]} | spec if is_alone else spec
        declared = declared_by(spec, self.name)
        return {
            key: value
            for key, value in spec.items()
            if key not in declared
            or f"{path}.{key}" in self.typed
            or not _is_default(value, declared[key])
        }

    def _labelled(self, spec: Spec, path: str, key: str) -> Spec:
        """One of several tests goes by its option's name. A scenario's label is part of its streams."""
        chosen = [v for k, v in self.choices.items() if k.startswith(f"{self.name}@{path}.")]
        option = self.choices.get(f"{self.name}@{path}.{key}")
        label = option if option and chosen.count(option) == 1 else key
        if any(each.startswith(f"{path}.{key}.") for each in self.typed):
            spec = spec | {IS_VARIED: True}
        is_mapping = path == f"{ADDED}.{self.name}" and option is None
        if self.name != "test" or is_mapping or label == spec.get("name"):
            return spec
        return spec if "label" in declared_by(spec, self.name) else {"label": label} | spec

    def _with(self, spec: Spec, values: Mapping[str, Any]) -> Spec:
        known = {*declared_by(spec, self.name), *spec, "label"}
        own = {key: value for key, value in values.items() if key in known}
        is_varied = any(self._is_typed(key) for key in own.keys() - {"label"}) or "${" in str(spec)
        return spec | own | ({IS_VARIED: True} if is_varied else {})

    def _require_known(self, values: Mapping[str, Any], specs: list[Spec]) -> None:
        known = {key for spec in specs for key in (*declared_by(spec, self.name), *spec, "label")}
        for key in values.keys() - known:
            require(
                specs,
                f"{self.name}.{key} is set, but no {self.name} is chosen. Add {self.name}=NAME.",
            )
            names = sorted({str(spec.get("_target_") or spec["name"]) for spec in specs})
            raise unknown(f"parameter of {', '.join(names)}", key, known - _NO_PARAMETERS)


def _options_in(node: Mapping[str, Any]) -> dict[str, Any]:
    """The plugins that stand side by side, each under a key. Beside a `name`, those that it lists."""
    if "_target_" in node or "chain" in node:
        return {}
    names = node.get("name")
    return {
        key: value
        for key, value in node.items()
        if isinstance(value, dict)
        and is_named(value)
        and (names is None or key in (names if isinstance(names, list) else [names]))
    }


def _is_default(value: Any, parameter: Parameter) -> bool:
    return repr(parameters.as_tuples(value)) == repr(parameters.as_tuples(parameter.default))


def _target_of(spec: Spec) -> Any:
    """The function or the class of plugin that `_target_` names. None, if it is to be instantiated."""
    try:
        found = hydra.utils.get_object(spec["_target_"])
    except Exception as error:
        cause = describe(error.__cause__ or error)
        raise UsageError(f"Cannot import _target_: {spec['_target_']}. {cause}") from error
    if isinstance(found, type):
        return found if issubclass(found, Plugin) else None
    if found is resampled:  # it makes a method, and is none itself
        return None
    return found if spec.get("_partial_", "_args_" not in spec) else None


def class_in(spec: Spec, side: str) -> Any:
    """The class of a spec's plugin. An object that Hydra is to make has none yet."""
    if "_target_" not in spec:
        return chains.lookup(str(spec["name"]), *SIDES[side])
    target = _target_of(spec)
    return target and class_of(target, SIDES[side], tuple(spec.keys() - {*_NO_PARAMETERS, "label"}))


def declared_by(spec: Spec, side: str) -> Mapping[str, Parameter]:
    """The parameters of a spec's plugin."""
    return parameters.declared(cls) if (cls := class_in(spec, side)) else {}


def as_request(spec: Spec, side: str) -> FromText:
    """A spec without links, with each `_target_` in it instantiated."""
    values = {key: value for key, value in spec.items() if key not in _NO_PARAMETERS}
    label = None if "label" in declared_by(spec, side) else values.pop("label", None)
    plugin = _target_of(spec) if "_target_" in spec else str(spec["name"])
    if plugin is None:
        own = {key: value for key, value in spec.items() if key not in ("label", IS_VARIED)}
        plugin, values = _instantiated(own), {}
    name = None if label is None else str(label)
    return FromText(plugin, _instantiated(values), name, None if spec.get(IS_VARIED) else name)


def _function_in(node: Any) -> Any:
    """The node for a function that is given by its path, or as a `_target_` with some parameters."""
    node = {"_target_": node} if isinstance(node, str) else node
    if isinstance(node, dict) and list(node) == ["_target_"]:
        return {"_target_": "hydra.utils.get_object", "path": node["_target_"]}
    return {"_partial_": True} | node if isinstance(node, dict) else node


def _instantiated(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_instantiated, value))
    if not isinstance(value, dict):
        return value
    if "_target_" not in value:
        return {key: _instantiated(item) for key, item in value.items()}
    if (
        value["_target_"] == "simstudy.resampled"
    ):  # its two functions are handed over, and not called
        for key in {"statistic", "resample"} & value.keys():
            value = value | {key: _function_in(value[key])}
    try:
        return hydra.utils.instantiate({"_convert_": "all"} | value)
    except HydraException as error:
        cause = describe(error.__cause__ or error)
        raise UsageError(f"Cannot instantiate _target_: {value['_target_']}. {cause}") from error
