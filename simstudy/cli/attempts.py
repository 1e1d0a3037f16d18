"""From a command to its data and tests. Without `test=`, the data decide on the one test."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from simstudy.apply import refusal_of
from simstudy.cli.userfiles import Request
from simstudy.errors import UsageError, note, require
from simstudy.io.archives import in_users_names
from simstudy.plugin.contract import Method
from simstudy.plugin.labels import label
from simstudy.plugin.readers import Reading
from simstudy.study.study import Settings

MOST_COMMANDS = 6


class Attempt(NamedTuple):
    """What a command has read, and what it will run. `notes` say both in words."""

    reading: Reading
    methods: Sequence[Method]
    settings: Settings
    notes: list[str]

    def announce(self) -> None:
        """Say on standard error what was read, and which test runs."""
        for line in self.notes:
            note(line)


def prepared(request: Request) -> Attempt:
    """Read the files, and settle the test."""
    reader = request.reader()
    with in_users_names():
        reading = reader.read(request.paths)
    if request.names_test:
        return Attempt(reading, *request.tests(), list(reading.notes))

    recommended, reason = reading.recommended, reading.reason
    if not recommended:
        require(not reason, reason)
        require(reader.default_test, "No test is given. Add test=NAME; see `simstudy list`.")
        recommended = {"test": str(reader.default_test)}
    chosen = request.changed(recommended)
    if chosen.flags != request.flags:  # the files are read in another way
        with in_users_names(), with_commands(chosen):
            reading = chosen.reader().read(chosen.paths)
    methods, settings = chosen.tests()
    name = label(methods[0])
    if refusal := refusal_of(methods[0], reading.data):
        message = (
            f"No recommended test takes these data as they are. {name} cannot, since {refusal}"
        )
        raise UsageError(message, choices=refusal.choices)
    return Attempt(reading, methods, settings, [*reading.notes, f"{name} runs. {reason}".strip()])


@contextmanager
def with_commands(request: Request) -> Iterator[None]:
    """Add to an error the command for each choice that it leaves to the user."""
    try:
        yield
    except UsageError as error:
        changes = error.choices or [error.fix] * bool(error.fix)
        commands = [request.changed(each).typed() for each in changes[:MOST_COMMANDS]]
        if not commands:
            raise
        lead = "The commands are:" if 1 < len(changes) <= MOST_COMMANDS else "For example:"
        raise UsageError("\n  ".join([f"{error} {lead}", *commands])) from error
