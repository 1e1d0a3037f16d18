"""Entering Hydra, for one config or as a whole program, and explaining its errors."""

import argparse
import itertools
import os
import re
import shlex
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import hydra
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.errors import HydraException, MissingConfigException
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from simstudy.cli.config_files import read_yaml, shipped
from simstudy.cli.config_keys import SIDES, unknown_key
from simstudy.cli.config_overrides import CommandLine, parsed
from simstudy.cli.config_source import Project, Source
from simstudy.errors import UsageError, require, unknown
from simstudy.plugin import registry
from simstudy.store import layout

PRIMARY = "simstudy_primary"
MOST_ADVISED = 100  # values, in a list that a message spells out
_project: ContextVar[Project | None] = ContextVar("project", default=None)


class ProjectPath(SearchPathPlugin):
    """Puts the current command's configs in Hydra's search path."""

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        """Hydra calls this as it starts. Within any other program, it does nothing."""
        if project := _project.get():
            search_path.append("simstudy", project.url)


def composed(words: Sequence[str]) -> DictConfig:
    """The one config that these words describe, with its node `hydra`."""
    line = CommandLine.of(words)
    with _hydra_for(line), hydra.initialize(None, "simstudy", version_base="1.3"):
        return hydra.compose(PRIMARY, line.overrides, return_hydra_config=True)


def call_hydra(
    task: Callable[[DictConfig], Any], line: CommandLine, flags: Sequence[str], program: str
) -> None:
    """Be a Hydra program with this task function. Its errors are raised, and not printed."""
    # From Python 3.14 on, argparse refuses the help of one of Hydra's flags, and Hydra cannot start.
    if hasattr(argparse.ArgumentParser, "_check_help"):
        argparse.ArgumentParser._check_help = lambda *_: None
    name = layout.unique_name()
    OmegaConf.register_new_resolver("simstudy.launch", lambda: name, replace=True, use_cache=True)
    os.environ.setdefault("HYDRA_FULL_ERROR", "1")
    whole = sys.argv
    sys.argv = [program, *line.overrides, *flags]  # `hydra.main` takes its words only from there
    try:
        with _hydra_for(line):
            hydra.main(None, PRIMARY, version_base="1.3")(task)()
    except SystemExit as end:  # after its help, or argparse's complaint
        require(not end.code, f"Hydra did not take these flags. See `{program} --hydra-help`.")
    finally:
        sys.argv = whole


@contextmanager
def _hydra_for(line: CommandLine) -> Iterator[None]:
    """Let Hydra start with this command's configs, even within the user's own Hydra program."""
    for plugin in (Source, ProjectPath):
        Plugins.instance().register(plugin)
    ConfigStore.instance().store(PRIMARY, _primary_config(line))
    outer, token = GlobalHydra.instance().hydra, _project.set(line.project)
    GlobalHydra.instance().clear()
    try:
        yield
    except RecursionError:
        raise UsageError("A config is among its own `defaults`. Remove it there.") from None
    except (HydraException, OmegaConfBaseException) as error:
        raise _explained(error) from error
    finally:
        _project.reset(token)
        GlobalHydra.instance().hydra = outer


def _primary_config(line: CommandLine) -> dict[str, Any]:
    """Our defaults, our groups, any config of the user's own, and then the experiment."""
    defaults: list[Any] = ["simstudy_defaults", {"generator": None}, {"test": None}]
    defaults.append({"backend": "local"})
    own: dict[str, Any] = {}
    if line.config_name:
        defaults.append(line.config_name)
        own = read_yaml(file) if (file := line.project.file_of(line.config_name)) else {}
    groups = [key for each in own.get("defaults") or () if type(each) is dict for key in each]
    if "experiment" not in [str(key).split()[-1] for key in groups]:
        defaults.append({"experiment": None})
    # Hydra reads a search path only from the primary config.
    searchpath = (own.get("hydra") or {}).get("searchpath") or []
    return {"defaults": [*defaults, "_self_"], "hydra": {"searchpath": searchpath}}


def _explained(error: Exception) -> UsageError:
    text = " ".join(f"{error} {error.__cause__ or ''}".split("Config search path")[0].split())
    if isinstance(error, MissingConfigException) and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.partition("/")
        if group in SIDES:
            return registry.not_found(name, SIDES[group], error.options or ())
        if group == "experiment" and Path(name).suffix:
            return UsageError(f"There is no experiment file {name}. Check the path.")
        if group == "experiment":
            known = error.options or shipped()
            return UsageError(f"{unknown(group, name, known)} Or give a YAML file's path.")
        if "submitit" in name:
            return UsageError(f"{name} needs Hydra's submitit plugin, which the [slurm] extra has.")
    if found := re.match(r"Could not override '([\w]+)'. To append to your config", text):
        return unknown_key(found[1])
    if found := re.match(r"Could not delete from config. '(.*)' does not exist", text):
        return UsageError(f"~{found[1]} has nothing to delete, since it is not set. Leave it out.")
    if found := re.match(
        r"(?:Ambiguous value for argument|Sweep parameters) '(.*?)'( 1\.| req)", text
    ):
        return UsageError(_needs_multirun(found[1]))
    return UsageError(text.removeprefix(f"In '{PRIMARY}': "))


def _needs_multirun(override: str) -> str:
    key = override.lstrip("+").partition("=")[0]
    message = f"{override.lstrip('+')} gives several values. Use `simstudy run -m` for a job each"
    if not key.startswith((*SIDES, "design.")) or "glob(" in override or "interval(" in override:
        return f"{message}."
    values = list(itertools.islice(parsed(override).sweep_string_iterator(), MOST_ADVISED + 1))
    if len(values) > MOST_ADVISED:
        return f"{message}."
    advice = shlex.quote(f"{key}=[{','.join(values)}]")
    return f"{message}, or write {advice} to sweep it within one."
