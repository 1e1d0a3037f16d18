"""The cells of a study, checked before any work is done."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

from simstudy.errors import UsageError, describe, require
from simstudy.plan.study import Study
from simstudy.plugin import parameters, registry
from simstudy.plugin.contract import Generator, HypothesisTest, Method, Plugin
from simstudy.plugin.fingerprint import digest
from simstudy.plugin.streams import stream

P = TypeVar("P", bound=Plugin)
CellKey = tuple[str, str]


@dataclass(frozen=True)
class Labelled(Generic[P]):
    """A plugin with its identity and the fingerprint of its code."""

    plugin: P
    label: str
    code: str

    @cached_property
    def held(self) -> list[str]:
        """The fingerprints of the plugins among its parameters, which its label only names."""
        return [digest(plugin) for plugin in _plugins_in(parameters.values_of(self.plugin))]

    def record(self) -> dict[str, Any]:
        """What the store keeps of it."""
        values = parameters.values_of(self.plugin)
        record: dict[str, Any] = {
            "name": registry.name_of(type(self.plugin)),
            "role": self.plugin.role,
            "parameters": {key: parameters.plain(value) for key, value in values.items()},
            "code": self.code,
        }
        if self.held:
            record["held"] = self.held
        if isinstance(self.plugin, Generator):
            holds = self.plugin.properties()
            record["properties"] = None if holds is None else sorted(holds)
            record["truth"] = {key: float(value) for key, value in self.plugin.truth().items()}
            record["derived"] = {key: float(value) for key, value in self.plugin.derived().items()}
        elif isinstance(self.plugin, HypothesisTest):
            record["null"] = self.plugin.null
        return record


def _plugins_in(value: object) -> list[Plugin]:
    if isinstance(value, Plugin):
        return [value]
    if isinstance(value, Mapping):
        value = [value[key] for key in sorted(value, key=str)]
    items = value if isinstance(value, tuple | list) else ()
    return [plugin for item in items for plugin in _plugins_in(item)]


@dataclass(frozen=True)
class Plan:
    """A study as scenarios and methods by label, and the methods to run in each scenario."""

    study: Study
    scenarios: dict[str, Labelled[Generator]]
    methods: dict[str, Labelled[Method]]
    cells: dict[str, list[str]]

    def keys(self) -> list[CellKey]:
        """Every (scenario, method) pair."""
        return [(scenario, m) for scenario, methods in self.cells.items() for m in methods]


def make_plan(study: Study) -> Plan:
    """Label a study's plugins, and refuse any pair that cannot work."""
    parameters.require_few(sum(len(b.generators) * len(b.methods) for b in study.blocks), "cells")
    plan = Plan(study, {}, {}, {})
    codes: dict[type, str] = {}
    for block in study.blocks:
        require(block.generators, "No generator is given. Add generator=NAME; see `simstudy list`.")
        require(block.methods, "No test is given. Add test=NAME; see `simstudy list`.")
        methods = _add(block.methods, plan.methods, codes)
        for scenario in _add(block.generators, plan.scenarios, codes):
            _check(plan.scenarios[scenario], [plan.methods[label] for label in methods])
            plan.cells[scenario] = list(dict.fromkeys(plan.cells.get(scenario, []) + methods))
    return plan


def _add(plugins: Iterable[P], known: dict[str, Labelled[P]], codes: dict[type, str]) -> list[str]:
    labels = []
    for plugin in plugins:
        cls, label = type(plugin), parameters.label(plugin)
        if cls not in codes:
            codes[cls] = digest(cls)
        entry = known.setdefault(label, Labelled(plugin, label, codes[cls]))
        require(entry.code == codes[cls], f"Two different plugins are called {label}. Rename one.")
        labels.append(label)
    return list(dict.fromkeys(labels))


def _check(scenario: Labelled[Generator], methods: list[Labelled[Method]]) -> None:
    generator = scenario.plugin
    try:
        require(
            not isinstance(generator.properties(), str),
            'properties() must return a set of names, such as {"zero_mean"}.',
        )
        scenario.record()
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
            except Exception as error:
                message = f"{method.label} cannot run on {scenario.label}: {describe(error)}"
                raise UsageError(message) from error


def _type_drawn(generator: Generator) -> type | None:
    try:
        return type(generator.sample(stream("trial")))
    except Exception:  # the run itself will store and show this failure
        return None
