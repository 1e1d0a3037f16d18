"""From a composed Hydra config to a study."""

import json
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from omegaconf import DictConfig, OmegaConf

from simstudy.config.links import Spec, resolved, unlinked
from simstudy.config.overrides import SIDES
from simstudy.errors import require, unknown
from simstudy.plan.designs import Row
from simstudy.plan.outlines import Outline
from simstudy.plan.study import DESIGN_KEYS, Block, Settings, Study, blocks_of, make_settings
from simstudy.plan.sweeps import FromText
from simstudy.plugin import chains, parameters
from simstudy.plugin.contract import Parameter


class Outlined(NamedTuple):
    """What a config describes, with the design of each of its blocks still open."""

    outlines: list[Outline]
    settings: Settings
    experiment: str | None
    presentation: dict[str, Any]

    def study(self) -> Study:
        """With each design as it stands."""
        blocks = [block for outline in self.outlines for block in outline.blocks()]
        return Study(blocks, self.settings, self.experiment, self.presentation)


def to_study(config: DictConfig) -> Study:
    """The study that a config describes."""
    return to_outlines(config).study()


def to_outlines(config: DictConfig) -> Outlined:
    """Read a config.

    Over an experiment, `test=NAME` replaces its tests, and `test.KEY=VALUE` sets that parameter in
    each of them that has it. The same goes for generators.
    """
    raw: Any = OmegaConf.to_container(config)
    blocks = raw.pop("blocks", None) or [{}]
    for key in raw.pop("deleted", ()):
        found = [_delete(holder, key.split(".")) for holder in (raw, *blocks)]
        require(any(found), f"~{key} has nothing to delete, since {key} is not set. Leave it out.")
    said = {key: raw.pop(key) for key in DESIGN_KEYS if key in raw}
    same_for_all = raw.pop("same_replicates", False)
    written = raw.pop("written", [])
    sides = [_side(side, blocks, raw.pop(side, None) or {}, written) for side in SIDES]
    outlines = []
    for block, generators, tests in zip(blocks, *sides, strict=True):
        own = {key: block[key] for key in (*DESIGN_KEYS, "replicates") if key in block}
        own |= {"replicates": None} if same_for_all else {}
        for key, value in said.items():  # design.n=… adds to an experiment's design
            both = isinstance(value, dict) and isinstance(own.get(key), dict)
            own[key] = own[key] | value if both else value
        if "${" in str(own):
            own = resolved(raw | {"said": own})["said"]
        outlines.append(Outline(partial(_blocks, generators, tests, own, raw), own, is_text=True))
    # Settings may refer to the parameters of the first generator and test.
    first = {}
    if "${" in str(raw):
        specs = next(_pieces(sides[0][0], sides[1][0], outlines[0].rows(), raw))[:2]
        first = {side: own[0] for side, own in zip(SIDES, specs, strict=True) if own}
    values = {key: v for key, v in resolved(raw | first).items() if key not in SIDES}
    experiment = values.pop("experiment_name", None)
    presentation = json.loads(values.pop("presentation", "{}"))
    values.pop("plugins", None)
    values["out"] = str(values.get("out") or Path("results", experiment or "study"))
    return Outlined(outlines, make_settings(values), experiment, presentation)


def _delete(node: Any, path: list[str]) -> bool:
    """Take a key out of a mapping, or of each in a list, and say if it was there."""
    if isinstance(node, list):
        found = [_delete(item, path) for item in node]
        return any(found)
    if not isinstance(node, dict) or path[0] not in node:
        return False
    if len(path) > 1:
        return _delete(node[path[0]], path[1:])
    del node[path[0]]
    return True


def _blocks(
    generators: list[Spec],
    tests: list[Spec],
    said: dict[str, Any],
    root: dict[str, Any],
    rows: list[Row],
) -> list[Block]:
    """Those of a config's block, for these rows of a design."""
    others = {key: value for key, value in said.items() if key not in ("design", "points")}
    blocks = []
    for specs, methods, own in _pieces(generators, tests, rows, root):
        blocks += blocks_of(list(map(FromText, specs)), list(map(FromText, methods)), own, **others)
    return blocks


def _pieces(
    generators: list[Spec], tests: list[Spec], rows: list[Row], root: dict[str, Any]
) -> Iterator[tuple[list[Spec], list[Spec], list[Row]]]:
    """A block as smaller ones without links. A link may refer to a parameter of the design."""
    if "${" not in str([generators, tests]):
        yield generators, tests, rows
        return
    for row in rows:
        with_row = [_with_values(spec, "generator", row) for spec in generators]
        tried = [_with_values(spec, "test", row.of_methods) for spec in tests]
        for specs, methods in unlinked(with_row, tried, root):
            yield specs, methods, [row]


def _with_values(spec: Spec, side: str, values: Mapping[str, Any]) -> Spec:
    declared = parameters.declared(chains.lookup(spec["name"], *SIDES[side]))
    # As a tuple, a list is not taken for a sweep.
    return spec | {k: parameters.as_tuples(v) for k, v in values.items() if k in declared}


def _entries(spec: Any, side: str) -> list[dict[str, Any]]:
    if isinstance(spec, list):
        return [entry for item in spec for entry in _entries(item, side)]
    entry = spec if isinstance(spec, dict) else {"name": spec}
    if "name" not in entry and isinstance(entry.get("chain"), list):
        steps = chains.JOIN.join(map(str, entry["chain"]))
        entry = {"name": steps} | {key: value for key, value in entry.items() if key != "chain"}
    require(entry.get("name"), f"This {side} needs a `name`: {spec}.")
    names = entry["name"] if isinstance(entry["name"], list) else [entry["name"]]
    return [entry | {"name": str(name)} for name in names]


def _is_default(value: Any, parameter: Parameter) -> bool:
    return repr(parameters.as_tuples(value)) == repr(parameters.as_tuples(parameter.default))


def _side(
    side: str, blocks: list[dict[str, Any]], typed: dict[str, Any], written: list[str]
) -> list[list[Any]]:
    """The generators, or the tests, of each block, as mappings of `name` and parameters."""
    name = typed.pop("name", None)
    plugins, known = [], set[str]()
    for block in blocks:
        specs = []
        for entry in _entries(name or block.get(side) or [], side):
            declared = parameters.declared(chains.lookup(entry["name"], *SIDES[side]))
            known |= declared.keys()
            own = {key: value for key, value in typed.items() if key in declared}
            # Hydra's config of a plugin has its defaults too, as YAML holds them.
            unset = {
                key for key in own if key not in entry and _is_default(own[key], declared[key])
            }
            unset -= {key.removeprefix(f"{side}.") for key in written}
            specs.append(entry | {key: value for key, value in own.items() if key not in unset})
        plugins.append(specs)
    names = sorted({spec["name"] for specs in plugins for spec in specs})
    for key in typed.keys() - known:
        require(names, f"{side}.{key} is set, but no {side} is chosen. Add {side}=NAME.")
        raise unknown(f"parameter of {', '.join(names)}", key, known)
    return plugins
