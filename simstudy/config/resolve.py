"""From a composed Hydra config to a study."""

import json
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from simstudy.api import make_settings
from simstudy.config.links import resolved, unlinked
from simstudy.config.overrides import SIDES
from simstudy.errors import require, unknown
from simstudy.plan.study import Block, Study
from simstudy.plan.sweeps import generators_from, methods_from
from simstudy.plugin import parameters, registry


def to_study(config: DictConfig) -> Study:
    """The study that a config describes.

    Over an experiment, `test=NAME` replaces its tests, and `test.KEY=VALUE` sets that parameter in
    each of them that has it. The same goes for generators.
    """
    raw: Any = OmegaConf.to_container(config)
    blocks = raw.pop("blocks", None) or [{}]
    sides = [_side(side, blocks, raw.pop(side, None) or {}) for side in SIDES]
    pairs = [
        pair
        for generators, tests in zip(*sides, strict=True)
        for pair in unlinked(generators, tests, raw)
    ]
    # Settings may refer to the parameters of the first generator and test.
    first = {side: specs[0] for side, specs in zip(SIDES, pairs[0], strict=True) if specs}
    values = {key: v for key, v in resolved(raw | first).items() if key not in SIDES}
    experiment = values.pop("experiment_name", None)
    presentation = json.loads(values.pop("presentation", "{}"))
    values.pop("plugins")
    values["out"] = str(values["out"] or Path("results", experiment or "study"))
    return Study(
        [Block(generators_from(generators), methods_from(tests)) for generators, tests in pairs],
        make_settings(values),
        experiment,
        presentation,
    )


def _entries(spec: Any, side: str) -> list[dict[str, Any]]:
    if isinstance(spec, list):
        return [entry for item in spec for entry in _entries(item, side)]
    entry = spec if isinstance(spec, dict) else {"name": spec}
    require(entry.get("name"), f"This {side} needs a `name`: {spec}.")
    names = entry["name"] if isinstance(entry["name"], list) else [entry["name"]]
    return [entry | {"name": str(name)} for name in names]


def _side(side: str, blocks: list[dict[str, Any]], typed: dict[str, Any]) -> list[list[Any]]:
    """The generators, or the tests, of each block, as mappings of `name` and parameters."""
    name = typed.pop("name", None)
    plugins, known = [], set[str]()
    for block in blocks:
        specs = []
        for entry in _entries(name or block.get(side) or [], side):
            declared = parameters.declared(registry.lookup(entry["name"], *SIDES[side]))
            known |= declared.keys()
            specs.append(entry | {key: value for key, value in typed.items() if key in declared})
        plugins.append(specs)
    names = sorted({spec["name"] for specs in plugins for spec in specs})
    for key in typed.keys() - known:
        require(names, f"{side}.{key} is set, but no {side} is chosen. Add {side}=NAME.")
        raise unknown(f"parameter of {', '.join(names)}", key, known)
    return plugins
