"""The thin step between a command line and Hydra.

Hydra's grammar refuses spaces, accents and brackets, so paths and formulas are quoted here.
"""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

from simstudy.cli.config_keys import ADDED, KEYS, SIDES
from simstudy.cli.config_source import Project
from simstudy.cli.config_studies import first_file
from simstudy.errors import UsageError, require
from simstudy.study.study import DESIGN_KEYS

# Any command takes Hydra's flags --config-dir and --config-name, and hands them on as these words.
CONFIG_DIR, CONFIG_NAME = "config_dir", "config_name"


@dataclass
class CommandLine:
    """The words of a command, sorted into overrides for Hydra and what it needs to find the configs."""

    overrides: list[str] = field(default_factory=list)
    project: Project = field(default_factory=Project)
    config_name: str | None = None

    @classmethod
    def of(cls, words: Sequence[str]) -> "CommandLine":
        """Sort the words, and load the plugins that they name."""
        line = cls()
        for word in words:
            key, equals, value = word.partition("=")
            require(equals or key[:1] == "~", f"'{word}' is not an override. Write KEY=VALUE.")
            line._add(re.sub(r"^([+~]*)estimator\b", r"\1test", key), value)
        name = line.config_name  # it may be a path, and its groups then lie beside it
        if name and (file := line.project.file_of(name) or first_file([Path(name).expanduser()])):
            line.project.folders.insert(0, str(file.parent))
            line.config_name = file.stem
        line.project.load()
        for override in line.overrides:
            parsed(override)
        return line

    def _add(self, key: str, value: str) -> None:
        bare, project = key.lstrip("+"), self.project
        if key.startswith("~"):
            project.deleted.append(key[1:])
            self.overrides.append(f"{key}={value}" if value else key)
        elif bare == CONFIG_DIR:
            folder = Path(value).expanduser().absolute()
            require(folder.is_dir(), f"There is no folder {folder}. Check --config-dir.")
            project.folders.insert(0, str(folder))
        elif bare == CONFIG_NAME:
            self.config_name = value.removesuffix(".yaml")
        elif bare == "plugins":
            require(value, "plugins= is empty. Give a path.")
            project.plugins.extend(
                os.path.abspath(Path(p).expanduser()) for p in _split_paths(value)
            )
        elif bare == "experiment":
            self._add_experiments(value)
        elif bare in SIDES:
            self._add_choice(key, value)
        else:
            project.replaced.extend([bare] if bare == "design" else [])
            self.overrides.append(_quoted_override(key, value))

    def _add_experiments(self, value: str) -> None:
        if not value.startswith("glob(") and value != "null":
            names = _split_paths(value)
            value = ",".join(name if name.isidentifier() else _quoted(name) for name in names)
            for name in names:  # the options that it chooses may lie beside it
                if Path(name).suffix or os.sep in name:
                    folder = Path(name).expanduser().absolute().parent
                    root = folder.parent if folder.name == "experiment" else folder
                    self.project.folders.append(str(root))
        self.overrides.append(f"experiment={value}")

    def _add_choice(self, key: str, value: str) -> None:
        """A plugin or an option, a list of them, or a mapping. With one plus, it joins the others."""
        side = key.lstrip("+")
        is_mapping, is_added = value.startswith("{"), key == f"+{side}"
        is_choice = not is_mapping or re.search(r"[{,]\s*(name|chain|_target_)\s*:", value)
        is_added = is_added and bool(is_choice)
        if is_choice and not is_added:
            self.project.replaced.append(side)
        package = f"{ADDED}.{side}.number{len(self.overrides)}" if is_added else side
        if "{" in value:
            self.overrides.append(f"++{package}{'' if is_mapping else '.name'}={value}")
            return
        if "(" not in value:  # a list is one option, which the source makes up
            value = re.sub(r"\[[^]]*]", lambda found: _quoted(found[0]), value)
        self.overrides.append(f"+{side}@{package}={value}" if is_added else f"{side}={value}")


def _quoted_override(key: str, value: str) -> str:
    bare = key.lstrip("+")
    root = bare.partition(".")[0]
    require(value or bare != "out", "out= is empty. Give a path.")
    if value.startswith("between(") and root in ("design", *SIDES):
        # Hydra's grammar has no such function. A range always belongs to the design.
        name = bare.removeprefix("design.").removeprefix("generator.")
        return f"++design.{name}={_quoted(value)}"
    is_text = bare in ("out", "exclude", "null") and value != "null"
    is_text |= bare == "design" and os.path.isfile(_unquoted(value))
    is_text |= root == "truth" and bool(re.search(r"[*/()+ ]", value)) and value[0] not in "'\"{"
    if is_text:
        value = _quoted(_unquoted(value))
    # Whether a key of ours is in the config yet is not for the user to know.
    if root in DESIGN_KEYS:
        return f"++{bare}={value}"
    return f"{bare if root in KEYS else key}={value}"


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _unquoted(text: str) -> str:
    text = text.strip()
    quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
    return text[1:-1] if quoted and text[0] not in text[1:-1].replace("\\" + text[0], "") else text


def _split_paths(text: str) -> list[str]:
    text = _unquoted(text) if "," not in text else text
    inner = text[1:-1] if text.startswith("[") and text.endswith("]") else text
    for whole in (text, _unquoted(inner)):
        if os.path.isfile(whole):
            return [whole]
    return [_unquoted(part) for part in inner.split(",") if part.strip()]


def parsed(override: str, config_loader: Any = None) -> Override:
    """An override as Hydra reads it."""
    try:
        return OverridesParser.create(config_loader).parse_overrides([override])[0]
    except (HydraException, AssertionError) as error:
        raise UsageError(
            f"Cannot read '{override.lstrip('+')}': {str(error).partition(chr(10))[0]}. Write a list "
            "as [1,2], and put text with special characters in quotes."
        ) from error
