"""Where Hydra finds our configs: the user's folders, the shipped files, and the registered plugins.

Hydra composes them. This source only presents each in a form that Hydra takes. Its own source of files
would refuse the key `null`, any encoding but UTF-8, and an experiment that is given by its path.
"""

import json
import os
import re
import sys
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from hydra.core.object_type import ObjectType
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from simstudy.cli import config_studies
from simstudy.cli.config_files import read_yaml, shipped, shipped_folder
from simstudy.cli.config_keys import KEYS, SIDES
from simstudy.errors import UsageError
from simstudy.io.text import read_text
from simstudy.plugin import chains, parameters, registry

GROUPS = (*SIDES, "experiment", "backend")


@dataclass(frozen=True)
class Project:
    """What the command line says about the configs. It reaches each job within Hydra's search path.

    Attributes
    ----------
    folders, plugins : list of str
        The user's folders of configs, and plugin files.
    replaced : list of str
        Of generator, test and design, those that it gives whole, in place of the files' own.
    deleted : list of str
        The keys that it deletes with ~.
    """

    folders: list[str] = field(default_factory=list)
    plugins: list[str] = field(default_factory=list)
    replaced: list[str] = field(default_factory=list)
    deleted: list[str] = field(default_factory=list)

    @property
    def url(self) -> str:
        """Its entry in the search path."""
        return f"{Source.scheme()}://{quote(json.dumps(asdict(self)))}"

    def load(self) -> None:
        """Load the plugin files, and let a `_target_` name a module of the project."""
        for path in self.plugins:
            registry.load_file(path)
        for folder in (os.getcwd(), *self.folders, *map(os.path.dirname, self.folders)):
            if folder not in sys.path:
                sys.path.append(folder)

    def places_of(self, config_path: str) -> list[Path]:
        """Where a config or a group may lie: in the user's folders, and then in ours."""
        return [Path(f, config_path) for f in (*self.folders, str(shipped_folder("conf")))]

    def file_of(self, config_path: str) -> Path | None:
        """The file of a config such as generator/large, if there is one."""
        group, _, name = config_path.partition("/")
        if group == config_studies.INCLUDED:
            return Path(unquote(name))
        places = self.places_of(config_path)
        if group == "experiment":
            places += [shipped_folder("experiments") / name, Path(name).expanduser()]
        return config_studies.first_file(places)


class Source(ConfigSource):
    """The configs of a `Project`."""

    def __init__(self, provider: str, path: str) -> None:
        super().__init__(provider, path)
        self.project = Project(**json.loads(unquote(self.path)))
        self.project.load()

    def __reduce__(self) -> tuple[Any, ...]:
        """A launcher composes each job again in another process, which must load the plugins first."""
        return Source, (self.provider, self.full_path())

    @staticmethod
    def scheme() -> str:
        """That of its entry in the search path."""
        return "simstudy"

    def available(self) -> bool:
        """Always."""
        return True

    def is_group(self, config_path: str) -> bool:
        """Ours are, and any folder of YAML files that does not have the name of one of our keys."""
        if config_path in (*GROUPS, ""):
            return True
        folders = self.project.places_of(config_path)
        return config_path not in KEYS and any(any(f.glob("*.yaml")) for f in folders)

    def is_config(self, config_path: str) -> bool:
        """Whether a file or a plugin has this name."""
        return bool(self.project.file_of(config_path) or _of_plugins(config_path))

    def load_config(self, config_path: str) -> ConfigResult:
        """The config, and the package that it goes in."""
        package: str | None = None
        if file := self.project.file_of(config_path):
            header = re.search(r"^#\s*@package\s+(\S+)", read_text(file), re.MULTILINE)
            package = header[1] if header else None
            group = config_path.partition("/")[0]
            if group in (config_path, "experiment", config_studies.INCLUDED):
                package = package or "_global_"
            content = read_yaml(file)
            if package == "_global_":
                study = config_studies.StudyFile(file, config_path, self._is_plugin)
                content = study.for_hydra(content, self.project.replaced, self.project.deleted)
        else:
            content = _of_plugins(config_path)
            if isinstance(names := content["name"], list):
                content["defaults"] = config_studies.options_among(
                    config_path, names, self._is_plugin
                )
        try:
            config = OmegaConf.create(content)
        except OmegaConfBaseException as error:
            raise UsageError(f"{file}: {str(error).splitlines()[0]}") from error
        for side in SIDES.keys() & content.keys() if package == "_global_" else ():
            if isinstance(content[side], dict):  # any key may be set, and the plugin checks it
                OmegaConf.set_struct(config[side], False)
        return ConfigResult(self.provider, self.full_path(), config, {"package": package})

    def _is_plugin(self, config_path: str) -> bool:
        return bool(_of_plugins(config_path)) and not self.project.file_of(config_path)

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        """The groups within a group, or its options."""
        found: set[str] = set()
        folders = self.project.places_of(config_path)
        if results_filter != ObjectType.CONFIG:
            inner = {each.name for folder in folders for each in folder.glob("*/")}
            inner.update(() if config_path else GROUPS)
            found.update(name for name in inner if self.is_group(str(Path(config_path, name))))
        if results_filter != ObjectType.GROUP:
            found.update(file.stem for folder in folders for file in folder.glob("*.yaml"))
            found.update(registry.available(*SIDES[config_path]) if config_path in SIDES else ())
            found.update(shipped() if config_path == "experiment" else ())
        return sorted(found)


def _of_plugins(config_path: str) -> dict[str, Any]:
    """An option that has no file: a plugin with its defaults, a chain a+b, or a list [a,b]."""
    side, _, name = config_path.partition("/")
    if side not in SIDES:
        return {}
    if name.startswith("["):
        return {"name": [each.strip(" '\"") for each in name[1:-1].split(",")]}
    if chains.JOIN in name:
        return {"name": name}
    if (cls := registry.available(*SIDES[side]).get(name)) is None:
        return {}
    return {"name": name} | yaml_defaults(cls)


def yaml_defaults(cls: type) -> dict[str, Any]:
    """Those defaults of a plugin's parameters that a config can hold as they are."""
    declared = parameters.declared(cls).items()
    return {key: each.default for key, each in declared if _fits_yaml(each.default)}


def _fits_yaml(value: object) -> bool:
    if isinstance(value, tuple | list):
        return all(map(_fits_yaml, value))
    if type(value) is str:
        return "${" not in value and value != "???"
    return value is None or type(value) in (bool, int, float)
