"""Argument parsing that the commands share."""

import argparse
from typing import NoReturn

from simstudy.errors import UsageError


class Parser(argparse.ArgumentParser):
    """A parser whose complaints are ordinary usage errors."""

    def __init__(self, command: str, description: str | None, *, add_help: bool = True) -> None:
        super().__init__(
            f"simstudy {command}", description=description, allow_abbrev=False, add_help=add_help
        )

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See `{self.prog} --help`.")
