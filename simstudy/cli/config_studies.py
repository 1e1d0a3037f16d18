"""A file that describes a study, such as an experiment, in the form that Hydra takes."""

import itertools
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from simstudy.cli.config_files import literal, read_yaml, shipped, shipped_folder, singular
from simstudy.cli.config_keys import EXPERIMENT_FILE, OPTIONS, PAPER_KEYS, SIDES
from simstudy.errors import require
from simstudy.plugin import registry

INCLUDED = "_file_"  # the group of a file that is known by its path
IsPlugin = Callable[[str], bool]  # for an option such as test/welch_anova


def first_file(places: Iterable[Path]) -> Path | None:
    """The first of these that is a file, with or without YAML's suffix."""
    for place in places:
        for suffix in (".yaml", ".yml", ""):
            # Unlike Path's method, this also takes a name that is too long.
            if os.path.isfile(f"{place}{suffix}"):
                return Path(f"{place}{suffix}").absolute()
    return None


def is_named(spec: Any) -> bool:
    """Whether a value of `generator` or `test` chooses plugins, and does not only set parameters."""
    return bool(spec.keys() & {"name", "chain", "_target_"} if isinstance(spec, dict) else spec)


def options_among(path: str, names: Any, is_plugin: IsPlugin, package: str = "") -> list[str]:
    """Entries of a defaults list that put each of the user's own options under its name."""
    side = path.partition("/")[0]
    names = [name for name in names if isinstance(name, str) and "${" not in name]
    return [f"/{side}/{name}@{package}{name}" for name in names if not is_plugin(f"{side}/{name}")]


@dataclass(frozen=True)
class StudyFile:
    """A config whose keys go at the top level."""

    path: Path
    config_path: str
    is_plugin: IsPlugin

    def for_hydra(
        self, content: dict[str, Any], replaced: Sequence[str], deleted: Sequence[str]
    ) -> dict[str, Any]:
        """Its content, less the plugins of the sides that the command line has `replaced`."""
        content = self._with_whole_paths(singular(content, self.path))
        is_ours = self.path.is_relative_to(shipped_folder("conf"))
        require(
            is_ours or "backend" not in content or self.config_path.startswith("backend/"),
            f"{self.path} sets `backend`. That belongs to the machine: give it on the command line.",
        )
        content |= {key: literal(content[key]) for key in content.keys() & set(PAPER_KEYS)}
        if not is_ours and self.config_path.partition("/")[0] in ("experiment", self.config_path):
            content[EXPERIMENT_FILE] = literal(str(self.path))
        entries = content.pop("defaults", None) or []
        require(
            isinstance(entries, list),
            f"`defaults` in {self.path} must be a list, such as [base, _self_].",
        )
        hydra = content.get("hydra") or {}
        require(isinstance(hydra, dict), f"`hydra` in {self.path} must hold its settings.")
        if self.config_path == Path(self.config_path).name:
            hydra.pop("searchpath", None)  # the primary config has taken it over
        replaced = [*replaced, *((hydra.get("sweeper") or {}).get("params") or {})]
        defaults = self._defaults(entries, replaced)
        for side in [side for side in SIDES if side in content and not is_ours]:
            spec = content[side]
            if not spec or (is_named(spec) and side in replaced):
                del content[side]
            elif not isinstance(spec, dict):
                # A name or a list takes the place of what came before, as any plain value does.
                # As a mapping it can be merged with what comes after.
                content[side] = {"name": spec}
                names = spec if isinstance(spec, list) else [spec]
                own = options_among(side, names, self.is_plugin, f"{side}.")
                position = defaults.index("_self_")
                defaults[position:position] = [f"/simstudy_no_{side}", *own]
        defaults[:0] = self._options_of_blocks(content)
        # A whole design that is typed replaces the file's. Hydra cannot merge a list and a mapping.
        if "design" in replaced and isinstance(content.get("design"), list | dict):
            del content["design"]
        for key in deleted:
            _delete_within_lists(content, key)
        return content | {"defaults": defaults}

    def load_plugins(self) -> None:
        """Those that it names, and those of the files that it includes."""
        content = self._with_whole_paths(read_yaml(self.path))
        for entry in content.get("defaults") or ():
            if isinstance(entry, str):
                self._included(entry)

    def _options_of_blocks(self, content: dict[str, Any]) -> list[str]:
        """The entries that load the user's own options, where a block names them."""
        entries = []
        for block, side in itertools.product(_blocks_in(content), SIDES):
            names = block.get(side) if isinstance(block.get(side), list) else [block.get(side)]
            entries += options_among(side, names, self.is_plugin, f"{OPTIONS}.{side}.")
        return list(dict.fromkeys(entries))

    def _with_whole_paths(self, content: dict[str, Any]) -> dict[str, Any]:
        """Its files are looked for beside it, and then in the current folder. Plugins are loaded."""

        def found(name: Any) -> Any:
            beside = self.path.parent / name if isinstance(name, str) else None
            return str(beside) if beside and os.path.isfile(beside) else name

        if names := content.get("plugins"):
            paths = [found(name) for name in (names if isinstance(names, list) else [names])]
            for path in paths:
                registry.load_file(str(path))
            content["plugins"] = literal(paths)
        for block in (content, content.get("quick"), *_blocks_in(content)):
            if isinstance(block, dict) and "design" in block:
                block["design"] = found(block["design"])
        published = content.get("published")
        if isinstance(published, dict) and isinstance(published.get("cells"), str):
            published["cells"] = str(self.path.parent / published["cells"])
        return content

    def _defaults(self, entries: list[Any], replaced: Sequence[str]) -> list[Any]:
        """Its defaults list. A choice in one of our groups overrides the primary config's."""
        defaults: list[Any] = []
        overrides = []
        for entry in entries:
            if not isinstance(entry, dict) or len(entry) != 1:
                defaults.append(self._included(entry) if isinstance(entry, str) else entry)
                continue
            ((key, option),) = entry.items()
            *keywords, target = str(key).split()
            group, _, package = target.lstrip("/").partition("@")
            if group in SIDES and package.startswith(f"{group}.") and group in replaced:
                continue
            if group in (*SIDES, "backend") and not package:
                option = f"[{','.join(option)}]" if isinstance(option, list) else option
                overrides.append({f"override /{group}": option})
            elif "override" in keywords:
                overrides.append({f"override /{target.lstrip('/')}": option})
            elif self._is_experiment and target == group and self._beside(f"{group}/{option}"):
                defaults.append(self._included(f"{group}/{option}"))
            else:
                target = f"/{target.lstrip('/')}" if self._is_experiment else target
                defaults.append({" ".join([*keywords, target]): option})
        return [*defaults, *([] if "_self_" in defaults else ["_self_"]), *overrides]

    @property
    def _is_experiment(self) -> bool:
        return self.config_path.startswith(("experiment/", f"{INCLUDED}/"))

    def _beside(self, name: str) -> Path | None:
        return first_file([self.path.parent / name])

    def _included(self, name: str) -> str:
        """The entry for another file: a shipped experiment, or for an experiment one beside it."""
        if name == "_self_" or "@" in name:
            return name
        beside = self._beside(name)
        file = beside or shipped().get(name.lstrip("/").removeprefix("experiment/"))
        if file:  # Hydra reads it later than this one, which may name its plugins
            StudyFile(file, name, self.is_plugin).load_plugins()
        if beside and not self._is_experiment:
            return name
        require(
            file or name.startswith("/") or not self._is_experiment,
            f"`defaults` in {self.path} names {name}, but there is no file {name}.yaml beside it.",
        )
        return f"/{INCLUDED}/{quote(str(file.resolve()), safe='')}" if file else name


def _blocks_in(content: dict[str, Any]) -> list[dict[str, Any]]:
    """Those of the study, and of its quick form."""
    lists = [each.get("blocks") for each in (content, content.get("quick")) if type(each) is dict]
    return [block for own in lists if type(own) is list for block in own if type(block) is dict]


def _delete_within_lists(content: dict[str, Any], key: str) -> None:
    """Hydra's ~ reaches no key within `blocks`, or in a list of plugins. Leave it one to delete."""
    *side, last = key.split(".")
    blocks = _blocks_in(content)
    holders: list[Any] = blocks
    if side:
        specs = [block.get(side[0]) for block in blocks]
        specs += [content[side[0]].get("name")] if side[0] in SIDES.keys() & content.keys() else []
        holders = [each for spec in specs for each in (spec if isinstance(spec, list) else [spec])]
    for holder in holders:
        if len(side) < 2 and isinstance(holder, dict) and last in holder:
            del holder[last]
            (content.setdefault(side[0], {}) if side else content).setdefault(last, "to delete")
