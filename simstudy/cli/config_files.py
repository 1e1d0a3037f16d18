"""Config files as they are on disk: where the shipped ones lie, and how any is read."""

import copy
import functools
import re
from pathlib import Path
from typing import Any

import yaml

from simstudy.errors import UsageError, require
from simstudy.io.text import read_text
from simstudy.study.experiments import Experiment

PLURALS = {"generators": "generator", "tests": "test"}


def shipped_folder(name: str) -> Path:
    """`conf` or `experiments`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / name if (package / name).is_dir() else package.parent / name


def shipped() -> dict[str, Path]:
    """The shipped experiments by name."""
    return {path.stem: path for path in sorted(shipped_folder("experiments").glob("*.yaml"))}


class _Loader(yaml.SafeLoader):
    """Reads 1e-3 as a number and a date as text, as Hydra does. The key `null` is that word."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                line = key.start_mark.line + 1
                raise yaml.YAMLError(f"'{key.value}' is given twice near line {line}.")
            seen.add(str(key.value))
        found = super().construct_mapping(copy.deepcopy(node), deep=True)
        return {"null" if key is None else key: value for key, value in found.items()}


_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float",
    re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"),
    list("-+.0123456789"),
)


@functools.lru_cache(maxsize=64)
def _parsed(text: str) -> Any:
    """Each job of a multirun reads the same files again."""
    return yaml.load(text, _Loader)


def read_yaml(path: Path) -> dict[str, Any]:
    """The keys of a config file, in any encoding."""
    try:
        content = copy.deepcopy(_parsed(read_text(path))) or {}
    except yaml.YAMLError as error:
        problem = " ".join(str(error).replace('in "<unicode string>", ', "at ").split())
        raise UsageError(f"{path} is not valid YAML: {problem}") from error
    require(isinstance(content, dict), f"{path} must hold keys such as `generator:` and `test:`.")
    return content


def singular(content: Any, place: object) -> dict[str, Any]:
    """A study's keys, with `tests` as `test` and `generators` as `generator`."""
    require(isinstance(content, dict), f"{place} must hold keys such as `generator:` and `test:`.")
    renamed = {PLURALS.get(key, key): value for key, value in content.items()}
    require(len(renamed) == len(content), f"{place} has both a key and its plural. Keep one.")
    return renamed


def literal(value: Any) -> Any:
    """Text, or a list or dict of it, protected from OmegaConf's interpolation."""
    if isinstance(value, dict):
        return {key: literal(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(literal, value))
    return value.replace("${", "\\${") if isinstance(value, str) else value


def read_experiment(name: str) -> Experiment:
    """A shipped experiment as its file has it, without loading its plugins."""
    return Experiment(shipped()[name], read_yaml(shipped()[name]))
