"""Argument parsing that the commands share."""

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING, NoReturn

from simstudy.errors import UsageError, require
from simstudy.study.study import Study

if TYPE_CHECKING:
    from simstudy.study.experiments import Outlined


class Parser(argparse.ArgumentParser):
    """A parser whose complaints are ordinary usage errors."""

    def __init__(self, command: str, description: str | None, *, add_help: bool = True) -> None:
        super().__init__(
            f"simstudy {command}", description=description, allow_abbrev=False, add_help=add_help
        )

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See `{self.prog} --help`.")


def load_plugins(words: Sequence[str]) -> list[str]:
    """Load the files of any plugins=[…] among these words, and return the words that name no files."""
    if given := [word for word in words if word.startswith(("plugins=", "config_dir="))]:
        from simstudy.cli.config_overrides import CommandLine

        CommandLine.of(given)
    return [word for word in words if word not in given]


def outlines_of(overrides: Sequence[str]) -> "Outlined":
    """What these overrides describe. It has a store only if they give `out`."""
    from simstudy.cli.config_resolve import outlined

    return outlined(list(overrides))


def study_of(overrides: Sequence[str]) -> Study:
    """The one study that these overrides describe."""
    return outlines_of(overrides).study()


def conditions(words: list[str]) -> dict[str, list[str]]:
    """The values of flags such as --where, by name."""
    require(
        all("=" in word for word in words), "Write a condition as NAME=VALUE, such as kind=size."
    )
    names = [word.partition("=")[0].strip() for word in words]
    require(
        len(set(names)) == len(names),
        "A name has two conditions. Write its values together, as in n=10,20.",
    )
    # The whole text is a value too, since a label or a list has commas of its own.
    return {
        name.strip(): [values, *values.split(",")] if "," in values else [values]
        for name, _, values in (w.partition("=") for w in words)
    }
