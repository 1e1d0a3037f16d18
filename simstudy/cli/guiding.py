"""Finding a command that works on the user's file, to show beside an error."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from simstudy.cli.userfiles import Request
from simstudy.errors import UsageError
from simstudy.plugin.contract import Reading
from simstudy.userdata.applying import apply

MOST_READINGS = 12
Change = Mapping[str, str]  # other flags, or another test


@contextmanager
def guided(request: Request, readings: Sequence[Reading]) -> Iterator[None]:
    """Add a working command to an error. `readings` holds what has been read by then."""
    try:
        yield
    except UsageError as error:
        search = _Search(request, readings[0] if readings else None)
        with warnings.catch_warnings(action="ignore"):
            found = search.after(request, error)
        if found is None:
            raise
        raise UsageError(f"{error} For example, this works: {found.typed('apply')}") from error


class _Search:
    """Really runs each command, so that none is shown that would fail in its turn."""

    def __init__(self, request: Request, reading: Reading | None) -> None:
        self.keep_test = request.names_test
        self.readings = {str(request.flags): reading}  # None where the files were refused
        self.tried = {request.typed("apply")}

    def after(self, failed: Request, error: UsageError) -> Request | None:
        """The first working command among the changes that a failure suggests."""
        reading = self.readings.get(str(failed.flags))
        changes: list[Change] = list(reading.alternatives) if reading else []
        if self.keep_test:  # the user's own choice is given up last
            changes.sort(key=lambda change: "test" in change)
        failures = []
        for request in map(failed.changed, [error.fix, *changes]):
            is_new = str(request.flags) not in self.readings
            if request.typed("apply") in self.tried or (
                is_new and len(self.readings) >= MOST_READINGS
            ):
                continue
            self.tried.add(request.typed("apply"))
            try:
                self._run(request)
                return request
            except UsageError as again:
                # Flags that the message asks for are followed up at once.
                if again.fix and (found := self.after(request, again)):
                    return found
                if is_new:
                    failures.append((request, again))
            except Exception:  # a test that crashes is nothing to suggest
                continue
        return next(filter(None, (self.after(*failure) for failure in failures)), None)

    def _run(self, request: Request) -> None:
        methods, settings, reader = request.prepared()
        reading = self.readings.setdefault(str(request.flags), None)
        if reading is None:
            reading = self.readings[str(request.flags)] = reader.read(request.paths)
        for method in methods:
            apply(method, reading.data, seed=settings.seed)
