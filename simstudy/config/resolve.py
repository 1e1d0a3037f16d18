"""From a composed Hydra config to a study."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from simstudy.config.links import Spec, resolved, unlinked
from simstudy.config.overrides import SIDES
from simstudy.errors import require, unknown
from simstudy.plan.designs import rows_of
from simstudy.plan.study import DESIGN_KEYS, Block, Study, blocks_of, make_settings
from simstudy.plan.sweeps import FromText
from simstudy.plugin import chains, parameters
from simstudy.plugin.contract import Parameter


def to_study(config: DictConfig) -> Study:
    """The study that a config describes.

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
    made: list[Block] = []
    firsts = []
    for block, generators, tests in zip(blocks, *sides, strict=True):
        own = {key: block[key] for key in (*DESIGN_KEYS, "replicates") if key in block}
        own |= {"replicates": None} if same_for_all else {}
        for key, value in said.items():  # design.n=… adds to an experiment's design
            both = isinstance(value, dict) and isinstance(own.get(key), dict)
            own[key] = own[key] | value if both else value
        for specs, methods, more in _pieces(generators, tests, own, raw):
            firsts.append((specs, methods))
            rows = rows_of(more.get("design"), is_text=True)
            tried = [FromText(spec) for spec in methods]
            made += blocks_of([FromText(spec) for spec in specs], tried, **more | {"design": rows})
    # Settings may refer to the parameters of the first generator and test.
    first = {side: specs[0] for side, specs in zip(SIDES, firsts[0], strict=True) if specs}
    values = {key: v for key, v in resolved(raw | first).items() if key not in SIDES}
    experiment = values.pop("experiment_name", None)
    presentation = json.loads(values.pop("presentation", "{}"))
    values.pop("plugins", None)
    values["out"] = str(values.get("out") or Path("results", experiment or "study"))
    return Study(made, make_settings(values), experiment, presentation)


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


def _pieces(
    generators: list[Spec], tests: list[Spec], said: dict[str, Any], root: dict[str, Any]
) -> Iterator[tuple[list[Spec], list[Spec], dict[str, Any]]]:
    """A block as smaller ones without links. A link may refer to a parameter of the design."""
    if "${" in str(said):
        said = resolved(root | {"said": said})["said"]
    if "${" not in str([generators, tests]):
        yield generators, tests, said
        return
    for row in rows_of(said.get("design"), is_text=True):
        # As a tuple, a list is not taken for a sweep.
        shown = {key: parameters.as_tuples(value) for key, value in row.items()}
        for specs, methods in unlinked([spec | shown for spec in generators], tests, root):
            yield specs, methods, said | {"design": [row]}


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
