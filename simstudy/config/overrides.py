"""Preparing a command line for Hydra, and Hydra for the plugins."""

import importlib.util
import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from simstudy.config.experiments import read_experiment, shipped_folder
from simstudy.errors import UsageError, require, unknown
from simstudy.plan.study import SAYINGS, Settings
from simstudy.plan.sweeps import METHOD_ROLES
from simstudy.plugin import parameters, registry

MAX_JOBS = 1000
SIDES = {"generator": ("generator",), "test": METHOD_ROLES}
_KEYS = {*parameters.declared(Settings), *SIDES, *SAYINGS, "experiment", "plugins"}


@dataclass(frozen=True)
class Overrides:
    """Overrides in Hydra's grammar, and for each the values that a multirun gives it."""

    arguments: list[str]
    choices: list[list[str]]

    def jobs(self, *, multirun: bool) -> list[DictConfig]:
        """The config of each job."""
        for argument, values in zip(self.arguments, self.choices, strict=True):
            key, _, value = argument.lstrip("+").partition("=")
            within = (
                f", or write '{key}=[{value}]' to sweep it within one"
                if key.startswith(tuple(SIDES))
                else ""
            )
            require(
                multirun or len(values) == 1,
                f"{key}={value} gives several values. Use `simstudy run -m` for a job each{within}.",
            )
        try:
            with initialize_config_dir(str(shipped_folder("conf")), version_base="1.3"):
                return [compose("config", list(job)) for job in itertools.product(*self.choices)]
        except (HydraException, OmegaConfBaseException) as error:
            raise UsageError(" ".join(str(error).split("Config search path")[0].split())) from error


def prepare(arguments: Sequence[str], *, quick: bool = False) -> Overrides:
    """Load the plugins and experiments that `arguments` name, and check every key.

    Paths are taken as typed and reach Hydra as config nodes, since its grammar refuses spaces,
    accents and brackets.
    """
    paths: dict[str, Any] = {}
    rest: dict[str, str] = {}
    for argument in arguments:
        key, equals, value = argument.partition("=")
        require(equals or key.startswith("~"), f"'{argument}' is not an override. Write KEY=VALUE.")
        bare = re.sub(r"^estimator\b", "test", key.lstrip("+"))
        if bare in ("out", "plugins"):
            require(value, f"{bare}= is empty. Give a path.")
            paths[bare] = _unquote(value) if bare == "out" else _split_paths(value)
        elif bare in ("exclude", "null") or (bare == "design" and Path(_unquote(value)).is_file()):
            paths[bare] = None if value == "null" else _unquote(value)
        elif (
            bare.partition(".")[0] == "truth"
            and re.search(r"[*/()+ ]", value)
            and value[0] not in "'\"{"
        ):
            rest[bare] = f"'{value}'"  # a formula
        else:
            rest[key if bare.startswith(("hydra", "~")) else bare] = value
    for path in paths.get("plugins", ()):
        registry.load_file(path)
    prepared = []
    if "experiment" in rest:
        names = _split_paths(rest.pop("experiment"))
        prepared.append(
            "experiment=" + ",".join(_store_experiment(i, n, quick) for i, n in enumerate(names))
        )
        if "replicates" in rest:  # on the command line, it also takes the place of the blocks' own
            paths["same_replicates"] = True
    _store_plugins()
    ConfigStore.instance().store("typed", literal(paths), group="paths", package="_global_")
    prepared += [_checked(key, value) for key, value in rest.items()] + ["paths=typed"]
    return Overrides(prepared, _sweeps(prepared))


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
        if Path(whole).is_file():
            return [whole]
    return [_unquote(part) for part in inner.split(",") if part.strip()]


def _store_experiment(position: int, name: str, quick: bool) -> str:
    experiment = read_experiment(name)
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


def _checked(key: str, value: str) -> str:
    if key.startswith("~"):
        return key
    if key.lstrip("+").startswith("hydra"):
        require(
            key != "hydra/launcher"
            or "submitit" not in value
            or importlib.util.find_spec("submitit"),
            f"{key}={value} needs Hydra's submitit launcher. Install simstudy with its [slurm] extra.",
        )
        return f"{key}={value}"
    root, dot, _ = key.partition(".")
    if root not in _KEYS or (dot and root not in (*SIDES, "design", "truth")):
        raise unknown("config key", key, _KEYS) if root in _KEYS or dot else _unknown_key(key)
    if key in SIDES or key == "backend":
        for name in map(_unquote, value.strip("[]").split(",")):
            if key == "backend":
                parameters.checked(key, name, parameters.declared(Settings)[key].type)
            elif "(" not in value:  # a sweep such as glob(*) is for Hydra to expand
                registry.lookup(name, *SIDES[key])
        return f"++{key}.name={value}" if value.startswith("[") else f"{key}={value}"
    # Forced in, as the key is checked later against the plugin, with a better message.
    return f"++{key}={value}"


def _unknown_key(key: str) -> UsageError:
    for side, roles in SIDES.items():
        if any(key in parameters.declared(cls) for cls in registry.available(*roles).values()):
            return UsageError(f"Unknown config key '{key}'. Did you mean '{side}.{key}'?")
    return unknown("config key", key, _KEYS)


def _sweeps(arguments: list[str]) -> list[list[str]]:
    choices = []
    for argument in arguments:
        try:
            override = OverridesParser.create().parse_overrides([argument])[0]
            if override.is_sweep_override():
                values = list(itertools.islice(override.sweep_string_iterator(), MAX_JOBS + 1))
                choices.append([f"{override.get_key_element()}={value}" for value in values])
            else:
                choices.append([argument])
        except (HydraException, AssertionError) as error:
            raise UsageError(
                f"Cannot read '{argument.lstrip('+')}': {str(error).partition(chr(10))[0]}. Write a list as "
                "[1,2], and put text with special characters in quotes."
            ) from error
    jobs = math.prod(map(len, choices))
    require(
        0 < jobs <= MAX_JOBS,
        f"A multirun needs from 1 to {MAX_JOBS:,} jobs. Sweep within a job instead, with a list "
        "such as 'generator.n=[10,20]'.",
    )
    return choices
