"""Preparing a command line for Hydra, and Hydra for the plugins."""

import copy
import importlib.util
import itertools
import math
import os
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from simstudy.config.experiments import Experiment, read_experiment, shipped, shipped_folder
from simstudy.errors import UsageError, require, unknown
from simstudy.plan.study import DESIGN_KEYS, Settings
from simstudy.plan.sweeps import METHOD_ROLES
from simstudy.plugin import chains, coercion, parameters, registry

MAX_JOBS = 1000
SIDES = {"generator": ("generator",), "test": METHOD_ROLES}
KEYS = {*parameters.declared(Settings), *SIDES, *DESIGN_KEYS, "experiment", "plugins"}


@dataclass(frozen=True)
class Overrides:
    """Overrides in Hydra's grammar, and for each the values that a multirun gives it."""

    arguments: list[str]
    choices: list[list[str]]

    def jobs(self, *, multirun: bool) -> list[DictConfig]:
        """The config of each job."""
        for argument, values in zip(self.arguments, self.choices, strict=True):
            if len(values) > 1 and not multirun:
                raise UsageError(_needs_multirun(argument, values))
        configs, now = [], datetime.now()
        for number, job in enumerate(itertools.product(*self.choices)):
            config = _composed(job) if number else copy.deepcopy(self._first)
            with open_dict(config):
                own = config.pop("hydra")
            out = OmegaConf.to_container(config).get("out")  # type: ignore[union-attr]
            if isinstance(out, str):
                own.job.num, own.job.override_dirname = number, _dirname(job)
                config.out = _with_hydra_values(out, own, now)
            configs.append(config)
        return configs

    def hydra_settings(self) -> Any:
        """The node `hydra` of the first job's config."""
        return self._first.hydra

    @cached_property
    def _first(self) -> DictConfig:
        return _composed([values[0] for values in self.choices])


def _needs_multirun(argument: str, values: list[str]) -> str:
    key, _, value = argument.lstrip("+").partition("=")
    message = f"{key}={value} gives several values. Use `simstudy run -m` for a job each"
    if not key.startswith((*SIDES, "design.")):
        return f"{message}."
    items = ",".join(each.partition("=")[2] for each in values)
    return f"{message}, or write {shlex.quote(f'{key}=[{items}]')} to sweep it within one."


def _composed(overrides: Sequence[str]) -> DictConfig:
    try:
        with initialize_config_dir(str(shipped_folder("conf")), "simstudy", version_base="1.3"):
            return compose("config", list(overrides), return_hydra_config=True)
    except (HydraException, OmegaConfBaseException) as error:
        raise hydra_error(error) from error


def hydra_error(error: Exception) -> UsageError:
    """One of Hydra's errors, on one line."""
    return UsageError(" ".join(str(error).split("Config search path")[0].split()))


def _dirname(job: Sequence[str]) -> str:
    """Hydra's `override_dirname`, without the overrides that `prepare` adds or rewrites."""
    words = [word.lstrip("+") for word in job]
    return ",".join(
        sorted(w for w in words if not w.startswith(("paths=", "experiment=", "hydra")))
    )


def _with_hydra_values(out: str, own: Any, now: datetime) -> str:
    """Fill in ${now:…} and ${hydra:…}, which Hydra itself knows only once a job is running."""

    def value(found: re.Match[str]) -> str:
        text = OmegaConf.select(own, found[1], default=None)
        require(text is not None, f"out cannot use {found[0]}. Try ${{hydra:job.num}}.")
        return str(text)

    out = re.sub(r"(?<!\\)\$\{now:([^}]*)\}", lambda found: now.strftime(found[1]), out)
    return re.sub(r"(?<!\\)\$\{hydra[.:]([\w.]+)\}", value, out)


def prepare(
    arguments: Sequence[str], *, quick: bool = False, config_dir: str | None = None
) -> Overrides:
    """Load the plugins and experiments that `arguments` name, and check every key.

    `config_dir` holds more options for the config groups, each in its group's folder.
    """
    folder = Path(config_dir).expanduser().absolute() if config_dir else None
    require(not folder or folder.is_dir(), f"There is no folder {folder}. Check --config-dir.")
    paths, rest = _sorted_out(arguments)
    for path in paths.get("plugins", ()):
        registry.load_file(path)
    prepared = [f"hydra.searchpath=['file://{folder.as_posix()}']"] if folder else []
    if "experiment" in rest:
        names = _split_paths(_unglobbed("experiment", rest.pop("experiment"), folder))
        experiments = [read_experiment(str(_file_in(folder, "experiment", n) or n)) for n in names]
        stored = [_store_experiment(i, each, quick) for i, each in enumerate(experiments)]
        prepared.append("experiment=" + ",".join(stored))
        rest = experiments[0].overrides() | rest
        if "replicates" in rest:  # on the command line, it also takes the place of the blocks' own
            paths["same_replicates"] = True
    if written := [key for key in rest if key.startswith("test.")]:
        paths["written"] = written  # so that they are known from defaults
    _store_plugins()
    node = literal(paths) | ({"out": paths["out"]} if "out" in paths else {})
    try:
        ConfigStore.instance().store("typed", node, group="paths", package="_global_")
    except OmegaConfBaseException as error:
        raise UsageError(f"Cannot read out={paths['out']}. Write \\${{ for a plain ${{.") from error
    prepared += [_checked(key, value, folder) for key, value in rest.items()] + ["paths=typed"]
    return Overrides(prepared, _sweeps(prepared))


def _sorted_out(arguments: Sequence[str]) -> tuple[dict[str, Any], dict[str, str]]:
    """What reaches Hydra as a config node, and what reaches it as overrides.

    Paths and formulas go in the node, since Hydra's grammar refuses spaces, accents and brackets.
    """
    paths: dict[str, Any] = {}
    rest: dict[str, str] = {}
    for argument in arguments:
        key, equals, value = argument.partition("=")
        require(equals or key.startswith("~"), f"'{argument}' is not an override. Write KEY=VALUE.")
        bare = re.sub(r"^(~?)estimator\b", r"\1test", key.lstrip("+"))
        root = bare.partition(".")[0]
        if root.startswith("~") and root[1:] in (*SIDES, *DESIGN_KEYS):
            paths.setdefault("deleted", []).append(bare[1:])  # it may stand in a block
        elif bare in ("out", "plugins"):
            require(value, f"{bare}= is empty. Give a path.")
            paths[bare] = _unquote(value) if bare == "out" else _split_paths(value)
        elif bare in ("exclude", "null") or (bare == "design" and _is_file(_unquote(value))):
            paths[bare] = None if value == "null" else _unquote(value)
        elif root == "truth" and re.search(r"[*/()+ ]", value) and value[0] not in "'\"{":
            rest[bare] = f"'{value}'"  # a formula
        elif root in ("design", *SIDES) and value.startswith("between("):
            # Hydra's grammar has no such function. A range always belongs to the design.
            rest[f"design.{bare.removeprefix('design.').removeprefix('generator.')}"] = f"'{value}'"
        elif bare in SIDES and value.startswith("{"):
            rest[f"++{bare}"] = value
        else:
            rest[key if bare.startswith(("hydra", "~")) or root not in KEYS else bare] = value
    return paths, rest


def _is_file(text: str) -> bool:
    return os.path.isfile(text)  # unlike Path's method, also for a name that is too long


def _file_in(folder: Path | None, group: str, option: str) -> Path | None:
    """The file of one option of a config group in the user's own folder."""
    if folder and _is_file(str(file := folder / group / f"{option}.yaml")):
        return file
    return None


def _unglobbed(group: str, value: str, folder: Path | None) -> str:
    """A sweep such as glob(sh_*) as the names that it stands for."""
    if not value.startswith("glob("):
        return value
    names = list(registry.available(*SIDES[group]) if group in SIDES else shipped())
    own = sorted(path.stem for path in (folder / group).glob("*.yaml")) if folder else []
    found = _parsed(f"{group}={value}").value().filter([*names, *own])
    require(found, f"No {group} matches {value}. See `simstudy list`.")
    return ",".join(dict.fromkeys(found))


def literal(value: Any) -> Any:
    """Text, or a list or dict of it, protected from OmegaConf's interpolation."""
    if isinstance(value, dict):
        return {key: literal(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(literal, value))
    return value.replace("${", "\\${") if isinstance(value, str) else value


def _unquote(text: str) -> str:
    text = text.strip()
    quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
    return text[1:-1] if quoted and text[0] not in text[1:-1].replace("\\" + text[0], "") else text


def _split_paths(text: str) -> list[str]:
    text = _unquote(text) if "," not in text else text
    inner = text[1:-1] if text.startswith("[") and text.endswith("]") else text
    for whole in (text, _unquote(inner)):
        if _is_file(whole):
            return [whole]
    return [_unquote(part) for part in inner.split(",") if part.strip()]


def _store_experiment(position: int, experiment: Experiment, quick: bool) -> str:
    for path in experiment.plugin_files():
        registry.load_file(path)
    node = experiment.config(quick=quick)
    require(
        "backend" not in node,
        f"{experiment.path} sets `backend`. That belongs to the machine: give it on the command line.",
    )
    try:
        ConfigStore.instance().store(
            f"file{position}", node, group="experiment", package="_global_"
        )
    except OmegaConfBaseException as error:
        raise UsageError(f"{experiment.path}: {str(error).splitlines()[0]}") from error
    return f"file{position}"


def _store_plugins() -> None:
    """Make each plugin's dataclass an option of its config group."""
    for side, roles in SIDES.items():
        for name, cls in registry.available(*roles).items():
            node = {"name": name}
            for key, parameter in parameters.declared(cls).items():
                if fits_yaml(parameter.default):
                    node[key] = parameter.default
            ConfigStore.instance().store(name, node, group=side)


def fits_yaml(value: object) -> bool:
    """Whether a config can hold this value as it is."""
    if isinstance(value, tuple | list):
        return all(map(fits_yaml, value))
    return (
        value is None
        or type(value) in (bool, int, float)
        or (type(value) is str and "${" not in value)
    )


def _checked(key: str, value: str, folder: Path | None) -> str:
    """An override as Hydra must get it."""
    bare = key.lstrip("+")
    if key.startswith("~"):
        return key
    if bare.startswith("hydra"):
        require(
            key != "hydra/launcher"
            or "submitit" not in value
            or importlib.util.find_spec("submitit"),
            f"{key}={value} needs Hydra's submitit launcher. Install simstudy with its [slurm] extra.",
        )
        require(
            not bare.startswith("hydra.sweeper.params"),
            "Give a sweep as a plain override, as in `simstudy run -m generator.n=10,20`.",
        )
        return f"{key}={value}"
    root, dot, _ = bare.partition(".")
    if bare in SIDES and value.startswith("{"):
        return f"{key}={value}"
    if bare not in KEYS and folder and (folder / bare).is_dir():  # a group of the user's own
        return f"+{bare}={value}"
    if root not in KEYS or (dot and root not in (*SIDES, "design", "truth")):
        raise unknown("config key", bare, KEYS) if root in KEYS or dot else _unknown_key(bare)
    if key == "backend":
        for name in map(_unquote, value.split(",")):
            if not _file_in(folder, key, name):
                coercion.checked(key, name, parameters.declared(Settings)[key].type)
        return f"{key}={value}"
    if key in SIDES:
        value = _unglobbed(key, value, folder)
        if not re.search(r"[({]", value):  # such names are checked once Hydra has read them
            for name in map(_unquote, value.strip("[]").split(",")):
                if not _file_in(folder, key, name):
                    chains.lookup(name, *SIDES[key])
        is_option = not value.startswith("[") and chains.JOIN not in value  # of Hydra's group
        return f"{key}={value}" if is_option else f"++{key}.name={value}"
    # Forced in, as the key is checked later against the plugin, with a better message.
    return f"++{key}={value}"


def _unknown_key(key: str) -> UsageError:
    for side, roles in SIDES.items():
        if any(key in parameters.declared(cls) for cls in registry.available(*roles).values()):
            return UsageError(f"Unknown config key '{key}'. Did you mean '{side}.{key}'?")
    return unknown("config key", key, KEYS)


def _parsed(argument: str) -> Any:
    try:
        return OverridesParser.create().parse_overrides([argument])[0]
    except (HydraException, AssertionError) as error:
        raise _unreadable(argument, error) from error


def _unreadable(argument: str, error: Exception) -> UsageError:
    return UsageError(
        f"Cannot read '{argument.lstrip('+')}': {str(error).partition(chr(10))[0]}. Write a list as "
        "[1,2], and put text with special characters in quotes."
    )


def _sweeps(arguments: list[str]) -> list[list[str]]:
    choices = []
    for argument in arguments:
        override = _parsed(argument)
        if not override.is_sweep_override():
            choices.append([argument])
            continue
        try:
            values = list(itertools.islice(override.sweep_string_iterator(), MAX_JOBS + 1))
        except (HydraException, AssertionError) as error:
            raise _unreadable(argument, error) from error
        choices.append([f"{override.get_key_element()}={value}" for value in values])
    jobs = math.prod(map(len, choices))
    require(
        0 < jobs <= MAX_JOBS,
        f"A multirun needs from 1 to {MAX_JOBS:,} jobs. Sweep within a job instead, with a list "
        "such as 'generator.n=[10,20]'.",
    )
    return choices
