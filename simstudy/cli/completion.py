"""Tab completion, through Hydra's scripts for bash, zsh and fish."""

import os
from contextlib import suppress
from typing import Any

from simstudy.cli.arguments import load_plugins
from simstudy.cli.config_composing import call_hydra
from simstudy.cli.config_files import shipped
from simstudy.cli.config_keys import KEYS, SIDES
from simstudy.cli.config_overrides import CommandLine
from simstudy.cli.main import COMMANDS
from simstudy.errors import require
from simstudy.plugin import parameters, registry


def main(words: list[str]) -> int:
    """Print the script that installs completion, or answer that script's query."""
    action, _, shell = "".join(words).partition("=")
    require(
        action in ("install", "uninstall", "query") and shell in ("bash", "zsh", "fish"),
        'For tab completion, run: eval "$(simstudy -sc install=bash)". zsh and fish work too.',
    )
    if action == "query":
        print("\n".join(completions(os.environ.get("COMP_LINE", ""))))
    else:
        call_hydra(print, CommandLine(), ["--shell-completion", *words], "simstudy")
    return 0


def completions(line: str) -> list[str]:
    """The words that may take the place of a command line's last one."""
    *before, last = line.split(" ")
    words = [word.strip("'\"") for word in before[1:] if word]
    if not words:
        return [command for command in COMMANDS if command.startswith(last)]
    with suppress(Exception):  # a broken plugin file is reported when the command runs
        load_plugins(words)
    key, equals, _ = last.partition("=")
    chosen = dict(word.split("=", 1) for word in words if "=" in word)
    if not equals:
        found = [f"{name}=" for name in sorted(KEYS)]
        for side, roles in SIDES.items():
            plugin: Any = registry.available(*roles).get(chosen.get(side, ""))
            found += [f"{side}.{name}=" for name in parameters.declared(plugin)] if plugin else []
    elif key in SIDES:
        found = [f"{key}={name}" for name in registry.available(*SIDES[key])]
    else:
        options = {"experiment": list(shipped()), "backend": ["local", "dask"]}
        found = [f"{key}={name}" for name in options.get(key, [])]
    return [word for word in found if word.startswith(last)]
