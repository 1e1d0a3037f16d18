"""Parameters that refer to others, as in generator.n2=${generator.n1}."""

import itertools
import re
from collections.abc import Iterator
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from simstudy.config.overrides import SIDES, fits_yaml
from simstudy.errors import UsageError
from simstudy.plugin import coercion, parameters, registry

Spec = dict[str, Any]  # a plugin's `name` and parameters


def resolved(values: dict[str, Any]) -> Any:
    """A config with each ${…} replaced by its value."""
    try:
        return OmegaConf.to_container(OmegaConf.create(values), resolve=True)
    except OmegaConfBaseException as error:
        raise UsageError(f"Cannot resolve the config: {str(error).splitlines()[0]}") from error


def unlinked(
    generators: list[Spec], tests: list[Spec], root: dict[str, Any]
) -> Iterator[tuple[list[Spec], list[Spec]]]:
    """A block as smaller ones without links. A link follows each value of a sweep in turn."""
    text = str([generators, tests])
    if "${" not in text:
        yield generators, tests
        return
    words = set(re.findall(r"\w+", " ".join(re.findall(r"\$\{.*?\}(?=[^}]|$)", text))))
    for pair in itertools.product(generators or [{}], tests or [{}]):
        variants = [_variants(spec, side, words) for side, spec in zip(SIDES, pair, strict=True)]
        parameters.require_few(len(variants[0]) * len(variants[1]), "cells")
        for generator, test in itertools.product(*variants):
            found = resolved(root | {"generator": generator, "test": test})
            yield [found["generator"]] if generator else [], [found["test"]] if test else []


def _variants(spec: Spec, side: str, named: set[str]) -> list[Spec]:
    """One spec for each combination of the values of those parameters that links name."""
    if not spec:
        return [spec]
    choices = {}
    for key, parameter in parameters.declared(registry.lookup(spec["name"], *SIDES[side])).items():
        value = spec.get(key, parameter.default)
        if key in named and (key in spec or fits_yaml(value)):
            sweeps = coercion.is_sweep(value, parameter.type) and len(value)
            choices[key] = value if sweeps else [value]
    return [spec | dict(zip(choices, c, strict=True)) for c in itertools.product(*choices.values())]
