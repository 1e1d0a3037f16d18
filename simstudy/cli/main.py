"""The entry point: picks the command, and turns mistakes into messages."""

import importlib
import os
import sys
import warnings
from collections.abc import Sequence

from simstudy.errors import UsageError, note, on_command_line, require, unknown
from simstudy.io.console import spell_out_what_cannot_be_encoded

COMMANDS = {
    "run": "Run a study, with Hydra's overrides and -m",
    "reproduce": "Rerun published results and judge each cell",
    "apply": "Run a test on your own data",
    "calibrate": "Find a test's real size on the design of your own data",
    "sample": "Write one simulated data set",
    "table": "Make a table for a paper from stored results",
    "plot": "Draw one figure from stored results",
    "import": "Make a store from results that were computed elsewhere",
    "report": "Write an HTML report of stored results",
    "describe": "Write a study's description for a methods section",
    "drop": "Set aside stored cells that are no longer wanted",
    "solve": "Find the value, or the cheapest design, at which a measure reaches a target",
    "worst-case": "Search a region for the scenario in which a method does worst",
    "tail-size": "Find a test's size at a tiny level",
    "critical-values": "Give the quantiles of a statistic under the null",
    "surface": "Fit a smooth surface to a measure over a region",
    "list": "Show the plugins and experiments",
    "check": "Test that a plugin keeps its contract",
    "replay": "Rerun one stored replicate in the foreground",
    "merge": "Join stores from separate machines",
}
_CONFIG_FLAGS = {
    **dict.fromkeys(["--config-dir", "-cd", "--config-path", "-cp"], "config_dir"),
    **dict.fromkeys(["--config-name", "-cn"], "config_name"),
}


def _usage() -> str:
    lines = [f"  {name:16} {job}" for name, job in COMMANDS.items()]
    return "\n".join(
        [
            "usage: simstudy COMMAND ...\n\nMonte Carlo studies of statistical tests.\n",
            *lines,
            "\n`simstudy COMMAND --help` explains each.",
        ]
    )


def _with_configs_as_words(arguments: list[str]) -> list[str]:
    """Hydra's flags for the user's own configs go with the overrides, so that every command has them."""
    words, rest = [], iter(arguments)
    for argument in rest:
        flag, equals, value = argument.partition("=")
        if flag in _CONFIG_FLAGS:
            value = value if equals else next(rest, "")
            require(value, f"{flag} needs a value.")
            argument = f"{_CONFIG_FLAGS[flag]}={value}"
        words.append(argument)
    return words


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 done, 1 a mismatch or a failed job, 2 a mistake in the input, 130 Ctrl-C."""
    command, *arguments = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    spell_out_what_cannot_be_encoded()
    before = on_command_line.set(True)
    try:
        if command in ("-h", "--help", "help"):
            print(_usage())
            return 0
        if command == "--version":
            from importlib.metadata import version

            print(f"simstudy {version('simstudy')}")
            return 0
        if command in ("-sc", "--shell-completion"):
            return int(importlib.import_module("simstudy.cli.completion").main(arguments))
        command = command.replace("_", "-")  # as the functions are spelt
        if command not in COMMANDS:
            raise unknown("command", command, COMMANDS)
        module = importlib.import_module(f"simstudy.cli.{command.replace('-', '_')}")
        return int(module.main(_with_configs_as_words(arguments)))
    except UsageError as error:
        note(f"error: {error}")
        return 2
    except KeyboardInterrupt:
        note("\nInterrupted.")
        if command in ("run", "reproduce"):
            note("Finished replicates are stored: run the same command to continue.")
        return 130
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    finally:
        on_command_line.reset(before)
