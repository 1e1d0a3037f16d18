"""From a config that Hydra has composed to a study."""

import difflib
import re
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig, OmegaConf

from simstudy.cli.config_composing import composed
from simstudy.cli.config_files import singular
from simstudy.cli.config_keys import (
    ADDED,
    BLOCK_KEYS,
    EXPERIMENT_FILE,
    FILE_KEYS,
    OPTIONS,
    PAPER_KEYS,
    SETTINGS,
    SIDES,
    side_with,
    unknown_key,
)
from simstudy.cli.config_links import Links
from simstudy.cli.config_specs import Side, Spec, as_request
from simstudy.errors import require, unknown
from simstudy.study.designs import Row
from simstudy.study.experiments import Experiment, Outlined
from simstudy.study.outlines import Outline
from simstudy.study.study import DESIGN_KEYS, Block, blocks_of, make_settings


@dataclass(frozen=True)
class Job:
    """What Hydra knows of a config beyond its values.

    Attributes
    ----------
    typed : set of str
        The keys that the command line or a sweeper has set. Those hold for every block.
    choices : dict
        The option of each group.
    values : dict
        Those of `hydra.job` that ${hydra.job.num} and its kin refer to.
    """

    typed: set[str] = field(default_factory=set)
    choices: dict[str, str | None] = field(default_factory=dict)
    values: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, hydra: Any) -> "Job":
        """From a config's node `hydra`."""
        overrides: Any = OmegaConf.to_container(hydra.overrides.task)
        typed = set()
        for override in OverridesParser.create().parse_overrides(overrides):
            key, value = override.key_or_group, override.value()
            if isinstance(value, dict) and key in SIDES:
                typed |= {f"{key}.{inner}" for inner in value}
                typed |= {key} if value.keys() & {"name", "chain", "_target_"} else set()
            elif not override.is_delete() and not override.package:
                typed.add(key)
        own: Any = OmegaConf.to_container(hydra.job)
        values = {key: own.get(key) for key in ("name", "num", "id", "override_dirname")}
        return cls(typed, dict(hydra.runtime.choices), values)


def outlined(words: list[str], *, quick: bool = False) -> Outlined:
    """What the words of a command describe."""
    config = composed(words)
    return to_outlines(config, Job.of(config.hydra), quick=quick)


def to_outlines(config: DictConfig, job: Job, *, quick: bool = False) -> Outlined:
    """Read a config. With `quick`, its keys under `quick` replace the others."""
    root = singular(OmegaConf.to_container(config), "The config") | {"hydra": {"job": job.values}}
    _refuse_unknown_keys(root, job)
    if quick:
        root = _quickened(root, job)
    links = Links(config, root)
    blocks = [singular(block, "A block") for block in root.get("blocks") or [{}]]
    if strange := [key for block in blocks for key in block if key not in BLOCK_KEYS]:
        raise unknown("key of a block", strange[0], BLOCK_KEYS)

    sides = []
    for side in SIDES:
        node, added = root.get(side), (root.get(ADDED) or {}).get(side)
        if isinstance(node, dict) and isinstance(node.get("name"), str):
            node = node | {"name": links.value(node["name"])}
        options = (root.get(OPTIONS) or {}).get(side) or {}
        sides.append(Side(side, job.typed, job.choices, options).of_blocks(node, added, blocks))
    outlines = []
    for block, generators, tests in zip(blocks, *sides, strict=True):
        said = links.value(_said_of(block, root, job))
        outlines.append(
            Outline(partial(_blocks, generators, tests, said, links), said, is_text=True)
        )

    # Settings may refer to the parameters of the first generator and test.
    keys, first = [key for key in (*SETTINGS, "objective") if key in root], {}
    if "${" in str([root[key] for key in keys]):
        specs = [(own[0] or [{}])[0] for own in sides]
        first = next(links.cells(specs[0], specs[1], outlines[0].rows()[0]))
    values = links.resolved(keys, **first)
    objective, out = values.pop("objective", None), values.pop("out", None)
    require(
        objective is None or isinstance(objective, str),
        "objective names one measure, such as power.",
    )
    settings = make_settings(values | {"out": None if out is None else str(out)})
    keys = [
        key for key in (*PAPER_KEYS, "solve", "critical_values", EXPERIMENT_FILE) if key in root
    ]
    content = links.resolved(keys)
    path = content.pop(EXPERIMENT_FILE, None)
    return Outlined(outlines, settings, Experiment(Path(path or ""), content), objective)


def _refuse_unknown_keys(root: dict[str, Any], job: Job) -> None:
    """A key of the user's own is a value for interpolation. One that nothing uses may be a slip."""
    used = set(re.findall(r"\w+", " ".join(re.findall(r"\$\{[^}]*", str(root)))))
    used |= {re.split("[./]", group.rpartition("@")[2])[0] for group in job.choices}
    for key in map(str, root.keys() - FILE_KEYS - {EXPERIMENT_FILE, ADDED, OPTIONS} - used):
        is_misspelt = difflib.get_close_matches(key, FILE_KEYS, 1, 0.8) or side_with(key)
        if key not in job.typed or is_misspelt:
            raise unknown_key(key)
    quick = singular(root.get("quick") or {}, "`quick`")
    if strange := quick.keys() - FILE_KEYS:
        raise unknown("key under `quick`", min(strange), FILE_KEYS)


def _quickened(root: dict[str, Any], job: Job) -> dict[str, Any]:
    """What is typed still holds."""
    found = dict(root)
    for key, value in singular(root.get("quick") or {}, "`quick`").items():
        if key in job.typed:
            continue
        value = {"name": value} if key in SIDES and not isinstance(value, dict) else value
        typed = _typed_within(root, key, job)
        found[key] = value | typed if typed and isinstance(value, dict) else value
    return found


def _typed_within(root: dict[str, Any], key: str, job: Job) -> dict[str, Any]:
    own = root.get(key)
    names = {each.split(".")[1] for each in job.typed if each.startswith(f"{key}.")}
    return {name: own[name] for name in names & own.keys()} if isinstance(own, dict) else {}


def _said_of(block: dict[str, Any], root: dict[str, Any], job: Job) -> dict[str, Any]:
    """A block's design and statements: what is typed, or else its own, or else the study's."""
    said = {}
    for key in DESIGN_KEYS:
        value = root.get(key) if key in job.typed else block.get(key, root.get(key))
        if typed := _typed_within(root, key, job):  # design.n=… adds to a block's design
            value = value | typed if isinstance(value, dict) else typed
        if value is not None:
            said[key] = value
    if "replicates" in block and "replicates" not in job.typed:
        said["replicates"] = block["replicates"]
    return said


def _blocks(
    generators: list[Spec], tests: list[Spec], said: dict[str, Any], links: Links, rows: list[Row]
) -> list[Block]:
    """Those of a config's block, for these rows of a design."""
    others = {key: value for key, value in said.items() if key not in ("design", "points")}
    blocks = []
    for specs, methods, own in links.pieces(generators, tests, rows):
        requests = [as_request(spec, "generator") for spec in specs]
        blocks += blocks_of(requests, [as_request(spec, "test") for spec in methods], own, **others)
    return blocks
