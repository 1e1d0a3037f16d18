"""The cells of a study, checked before any work is done."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, TypeVar

from simstudy.errors import UsageError, describe, require
from simstudy.io.masking import masked_value
from simstudy.plugin import draws, labels, packages, parameters, registry, resampling
from simstudy.plugin.batching import sample_one
from simstudy.plugin.contract import Generator, HypothesisTest, Method, Plugin, Skip
from simstudy.plugin.fingerprint import COMPILED, Fingerprint, fingerprint
from simstudy.plugin.fingerprint_state import unchanging
from simstudy.plugin.functions import FunctionPlugin
from simstudy.plugin.streams import stream
from simstudy.study import diagnostics, truth
from simstudy.study.estimands import flattened
from simstudy.study.simulated import Simulated
from simstudy.study.study import Block, Study
from simstudy.study.truth import NullAndTruth

P = TypeVar("P", bound=Plugin)
CellKey = tuple[str, str]
# What a store keeps of a scenario or a method: `name`, `role`, `parameters` and `code`, and where
# they apply `readable`, `given`, `function`, `parts`, `properties`, `truth`, `derived`, `null`,
# `stops_at`, `warp_tail`, `same_draws` and `draws`, the labels of its random streams.
PluginRecord = dict[str, Any]
_NOTHING_HELD = Fingerprint("", {})


@dataclass(frozen=True)
class Labelled(Generic[P]):
    """A plugin with its label and the fingerprint of its class."""

    plugin: P
    label: str
    code: Fingerprint

    @classmethod
    def of(cls, plugin: P, label: str) -> "Labelled[P]":
        """For one plugin on its own."""
        return cls(plugin, label, code_of(type(plugin)))

    @cached_property
    def held(self) -> Fingerprint:
        """The fingerprint of the files, code and objects among its parameters."""
        values = parameters.normal_values_of(self.plugin).items()
        held = {key: v for key, v in values if not isinstance(v, int | float | None)}
        held |= vars(self.plugin).get("_given_truths", {})
        if not held:
            return _NOTHING_HELD
        found = fingerprint(held, "a parameter", used_by=self.code)
        found.parts.pop("a parameter", None)  # the label already tells one value from another
        return found

    @cached_property
    def is_shipped(self) -> bool:
        """Whether all its code is simstudy's, which CI holds to the contract."""
        package = type(self.plugin).__module__.partition(".")[0]
        ours = packages.plugin_packages().get(package) == "simstudy"
        return ours and not any(name.endswith(COMPILED) for name in self.held.parts)

    @cached_property
    def record(self) -> PluginRecord:
        """What the store keeps of it."""
        plugin, values = self.plugin, parameters.normal_values_of(self.plugin)
        record: PluginRecord = {
            "name": parameters.name_of(plugin),
            "role": plugin.role,
            "parameters": {key: labels.plain(value, key) for key, value in values.items()},
            "code": self.code.short,
        }
        if names := {key: name for key, v in values.items() if (name := labels.readable(v))}:
            record["readable"] = names
        if normal := parameters.normal_forms(plugin):
            given = parameters.values_of(plugin)
            record["given"] = masked_value({k: given[k] for k in normal if _fits_json(given[k])})
        if isinstance(plugin, FunctionPlugin):
            record["function"] = True
        if self.held.parts:
            record["parts"] = self.held.parts
        if isinstance(plugin, Generator):
            record.update(_declarations(plugin))
            if (streams := draws.draws_of(plugin, self.label)) != [self.label]:
                record["draws"] = streams
            if same := draws.same_draws_of(plugin):
                record["same_draws"] = list(same)
        elif isinstance(plugin, HypothesisTest):
            record["null"] = plugin.null
            if plugin.implied_by:
                record["implied_by"] = list(plugin.implied_by)
            for key in ("stops_at", "warp_tail"):
                if f"_given_{key}" in vars(plugin):
                    record[key] = vars(plugin)[f"_given_{key}"]
        return record


def _fits_json(value: Any) -> bool:
    return type(value) in (int, float, str) or (type(value) is list and all(map(_fits_json, value)))


def _declarations(generator: Generator) -> Any:
    holds = generator.properties()
    require(
        not isinstance(holds, str),
        'properties() must return a set of names, such as {"zero_mean"}.',
    )
    return {
        "properties": None if holds is None else sorted(holds),
        "truth": {key: float(value) for key, value in flattened(generator.truth()).items()},
        "derived": {key: float(value) for key, value in generator.derived().items()},
    }


@dataclass(frozen=True)
class Plan:
    """A study as scenarios and methods by label, and the methods to run in each scenario."""

    study: Study
    scenarios: dict[str, Labelled[Generator]] = field(default_factory=dict)
    methods: dict[str, Labelled[Method]] = field(default_factory=dict)
    cells: dict[str, list[str]] = field(default_factory=dict)
    replicates: dict[CellKey, int] = field(default_factory=dict)
    stated: dict[str, NullAndTruth] = field(default_factory=dict)  # by scenario
    skipped: dict[CellKey, str] = field(default_factory=dict)  # the reason for each
    # By scenario and estimand. Once these truths are computed, they join `stated`.
    simulated: dict[str, dict[str, Simulated]] = field(default_factory=dict)
    # By `family_key`: the names of hypotheses, as far as the store or the first results have shown them.
    families: dict[str, list[str]] = field(default_factory=dict)

    def keys(self) -> list[CellKey]:
        """Every (scenario, method) pair."""
        return [(scenario, m) for scenario, methods in self.cells.items() for m in methods]


class NoCells(UsageError):
    """Every cell of a study is excluded or skipped."""


def make_plan(study: Study) -> Plan:
    """Label a study's plugins. Refuse any pair that cannot work, and any slip."""
    parameters.require_few(sum(len(b.generators) * len(b.methods) for b in study.blocks), "cells")
    plan, codes = Plan(study), dict[type, Fingerprint]()
    with unchanging():
        for block in study.blocks:
            _add_block(plan, block, codes)
    if not plan.replicates:
        reason = next(iter(plan.skipped.values()), "`exclude` holds for all of them")
        raise NoCells(f"No cell is left to run: {reason}.")
    used = {method for _, method in plan.replicates}
    for label in plan.methods.keys() - used:
        del plan.methods[label]
    sides: list[dict[str, Labelled[Any]]] = [dict(plan.scenarios), dict(plan.methods)]
    for entries in sides:
        diagnostics.check_plugins({label: (e.plugin, e.code) for label, e in entries.items()})
    return plan


def _add_block(plan: Plan, block: Block, codes: dict[type, Fingerprint]) -> None:
    require(block.generators, "No generator is given. Add generator=NAME; see `simstudy list`.")
    require(block.methods, "No test is given. Add test=NAME; see `simstudy list`.")
    plugins = [resampling.for_study(method, plan.study.settings.level) for method in block.methods]
    methods = [plan.methods[label] for label in _add(plugins, plan.methods, codes)]
    if not plan.study.is_round:
        diagnostics.check_conditions(block, plan.study.blocks)
        diagnostics.check_names_of_nulls(block, plan.study.blocks)
    for generator in block.generators:
        is_wanted = truth.not_excluded(block, generator, [m.plugin for m in methods])
        if not any(is_wanted):
            continue
        wanted = list(itertools.compress(methods, is_wanted))
        for key in _add_cells(plan, block, generator, wanted, codes):
            diagnostics.check_cell(block, generator, plan.methods[key[1]].plugin)
            diagnostics.check_warp_speed(
                plan.study, plan.methods[key[1]].plugin, plan.replicates[key]
            )


def _add_cells(
    plan: Plan,
    block: Block,
    generator: Generator,
    methods: list[Labelled[Method]],
    codes: dict[type, Fingerprint],
) -> list[CellKey]:
    stated, still_open = truth.about(block, generator)
    of_data = {name: each for name, each in still_open.items() if not isinstance(each, Simulated)}
    to_simulate = {name: each for name, each in still_open.items() if name not in of_data}
    if of_data:
        generator = parameters.attached(generator, truths=of_data)
    if truth.has_truths(generator):  # an estimate's truth is chosen from all of them
        own = flattened(generator.truth())
        names = (*own, *stated.get("truth", ()), *to_simulate)
        generator = parameters.attached(generator, truth_names=names)
    generator = draws.with_same_draws(generator, block.same_draws)
    (scenario,) = _add([generator], plan.scenarios, codes)
    require(
        draws.same_draws_of(plan.scenarios[scenario].plugin) == draws.same_draws_of(generator),
        f"Two blocks give {scenario} different same_draws. Make them agree.",
    )
    if to_simulate:
        plan.simulated.setdefault(scenario, {}).update(to_simulate)
    earlier = plan.stated.setdefault(scenario, {})
    earlier_of_data = vars(plan.scenarios[scenario].plugin).get("_given_truths", {})
    require(
        not truth.disagreement(earlier, stated) and (not of_data or of_data == earlier_of_data),
        f"Two blocks give {scenario} different nulls or truths. Make them agree.",
    )
    if "nulls" in stated:
        stated["nulls"] = earlier.get("nulls", {}) | stated["nulls"]
    earlier.update(stated)
    skipped = _check(plan.scenarios[scenario], methods)
    plan.skipped.update({(scenario, label): reason for label, reason in skipped.items()})
    count = block.replicates or plan.study.settings.replicates
    keys = [(scenario, method.label) for method in methods if method.label not in skipped]
    for key in keys:
        if key not in plan.replicates:
            plan.cells.setdefault(scenario, []).append(key[1])
        plan.replicates[key] = max(count, plan.replicates.get(key, 0))
    return keys


def code_of(cls: type) -> Fingerprint:
    """The fingerprint of a class of plugin, or of the function behind it."""
    if issubclass(cls, FunctionPlugin):
        return fingerprint([cls.function, vars(cls)["_batch_size"]], "the function")
    return fingerprint(cls, registry.name_of(cls))


def _add(
    plugins: Iterable[P], known: dict[str, Labelled[P]], codes: dict[type, Fingerprint]
) -> list[str]:
    added = []
    for plugin in plugins:
        cls, label = type(plugin), labels.label(plugin)
        if cls not in codes:
            codes[cls] = code_of(cls)
        entry = known.setdefault(label, Labelled(plugin, label, codes[cls]))
        require(
            entry.plugin is plugin
            or (entry.code == codes[cls] and _values(entry.plugin) == _values(plugin)),
            f"Two different plugins are called {label}. Rename one.",
        )
        added.append(label)
    return list(dict.fromkeys(added))


def _values(plugin: Plugin) -> str:
    """A digest of the models among its parameters, whose label does not show what they learnt."""
    values = parameters.values_of(plugin).values()
    return fingerprint([value for value in values if hasattr(value, "get_params")]).short


def _check(scenario: Labelled[Generator], methods: list[Labelled[Method]]) -> dict[str, str]:
    """Refuse a method that cannot run. Gives those that skip the scenario, with their reasons."""
    generator, skipped = scenario.plugin, {}
    try:
        _ = scenario.record  # which asks for all that the generator declares
        design = generator.design()
    except Exception as error:
        raise UsageError(f"{scenario.label}: {describe(error)}") from error
    makes = generator.makes
    if makes is None and any(method.plugin.takes for method in methods):
        makes = _type_drawn(generator)
    for method in methods:
        takes = method.plugin.takes
        if makes and takes and not issubclass(makes, takes):
            fitting = [
                name
                for name, cls in registry.available("test", "estimator").items()
                if issubclass(makes, getattr(cls, "takes", None) or object)
            ]
            raise UsageError(
                f"{method.label} takes {takes.__name__} data, but {scenario.label} makes "
                f"{makes.__name__}. Choose another generator, or a test that takes these data: "
                f"{', '.join(fitting) or 'none is loaded'}."
            )
        if design is not None:
            try:
                method.plugin.check(design)
            except Skip as reason:
                skipped[method.label] = str(reason)
            except Exception as error:
                message = f"{method.label} cannot run on {scenario.label}: {describe(error)}"
                raise UsageError(message) from error
    return skipped


def _type_drawn(generator: Generator) -> type | None:
    try:
        return type(sample_one(generator, stream("trial")))
    except Exception:  # the run itself will store and show this failure
        return None
