"""Parameters that refer to others, as in generator.n2=${generator.n1}.

OmegaConf resolves them. Here that is done once for each value of a list, and each row of a design.
"""

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from simstudy.cli.config_keys import SIDES
from simstudy.cli.config_source import yaml_defaults
from simstudy.cli.config_specs import Spec, class_in, declared_by
from simstudy.errors import UsageError
from simstudy.plugin import coercion, parameters
from simstudy.study.designs import Row


@dataclass(frozen=True)
class Links:
    """Resolves parts of a job's `config`, whose keys as they stand are `root`."""

    config: DictConfig
    root: dict[str, Any]

    def resolved(self, keys: list[str], **replaced: Any) -> dict[str, Any]:
        """These top-level keys with each ${…} filled in, once some are `replaced`."""
        values = self.root | replaced
        if "${" not in str([values[key] for key in keys]):
            return {key: values[key] for key in keys}
        try:
            whole = OmegaConf.create(values)
            OmegaConf.copy_cache(self.config, whole)  # so that ${now:…} is one time for all
            found = {key: whole[key] for key in keys}
            for key, value in found.items():
                if OmegaConf.is_config(value):
                    found[key] = OmegaConf.to_container(value, resolve=True)
            OmegaConf.copy_cache(whole, self.config)
        except OmegaConfBaseException as error:
            raise UsageError(f"Cannot resolve the config: {str(error).splitlines()[0]}") from error
        return found

    def value(self, value: Any) -> Any:
        """Any value with each ${…} filled in."""
        return self.resolved(["value"], value=value)["value"]

    def pieces(
        self, generators: list[Spec], tests: list[Spec], rows: list[Row]
    ) -> Iterator[tuple[list[Spec], list[Spec], list[Row]]]:
        """A block as smaller ones without links."""
        if "${" not in str([generators, tests]):
            yield generators, tests, rows
            return
        for row, generator, test in itertools.product(rows, generators or [{}], tests or [{}]):
            for cell in self.cells(generator, test, row):
                found = self.resolved(list(SIDES), **cell)
                yield (
                    [found["generator"]] if generator else [],
                    [found["test"]] if test else [],
                    [row],
                )

    def cells(self, generator: Spec, test: Spec, row: Row) -> Iterator[dict[str, Spec]]:
        """The two specs for each combination of the values of those parameters that links name."""
        links = re.findall(r"\$\{.*?\}(?=[^}]|$)", str([generator, test, self.root]))
        named = set(re.findall(r"\w+", " ".join(links)))
        generators = _variants(generator, "generator", row, named)
        tests = _variants(test, "test", row.of_methods, named)
        parameters.require_few(len(generators) * len(tests), "cells")
        for pair in itertools.product(generators, tests):
            yield dict(zip(SIDES, pair, strict=True))


def _variants(spec: Spec, side: str, of_design: Mapping[str, Any], named: set[str]) -> list[Spec]:
    if not spec or not (cls := class_in(spec, side)):
        return [spec]
    values, choices = yaml_defaults(cls) | spec, {}
    for key, parameter in declared_by(spec, side).items():
        if key in of_design:  # as a tuple, a list is not taken for a sweep
            choices[key] = [parameters.as_tuples(of_design[key])]
        elif key in named and key in values:
            sweeps = coercion.is_sweep(values[key], parameter.type) and len(values[key])
            choices[key] = values[key] if sweeps else [values[key]]
    return [spec | dict(zip(choices, c, strict=True)) for c in itertools.product(*choices.values())]
