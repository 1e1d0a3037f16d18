"""Finding a command that works on the user's file, to show beside an error."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from simstudy.cli.userfiles import Request
from simstudy.errors import UsageError
from simstudy.plugin.contract import Reading
from simstudy.userdata.applying import apply

MOST_READINGS = 10


@contextmanager
def guided(request: Request, readings: Sequence[Reading]) -> Iterator[None]:
    """Add a working command to an error. `readings` holds what has been read by then."""
    try:
        yield
    except UsageError as error:
        changes = [error.fix, *(each for reading in readings for each in reading.alternatives)]
        known: dict[str, Reading | None] = {str(request.flags): reading for reading in readings}
        with warnings.catch_warnings(action="ignore"):
            found = _first_working(request, changes, known, {request.typed("apply")})
        if found is None:
            raise
        raise UsageError(f"{error} For example, this works: {found.typed('apply')}") from error


def _first_working(
    request: Request,
    changes: Sequence[Mapping[str, str]],
    known: dict[str, Reading | None],
    tried: set[str],
) -> Request | None:
    """Each command is really run, so that none is shown that would fail in its turn."""
    for change in changes:
        other = request.changed(change)
        flags = str(other.flags)
        if other.typed("apply") in tried or (flags not in known and len(known) >= MOST_READINGS):
            continue
        tried.add(other.typed("apply"))
        further: Sequence[Mapping[str, str]] = ()
        try:
            methods, settings, reader = other.prepared()
            reading = known.setdefault(flags, None)
            if reading is None:
                reading = known[flags] = reader.read(other.paths)
                further = [each for each in reading.alternatives if each not in changes]
            for method in methods:
                apply(method, reading.data, seed=settings.seed)
        except UsageError as error:
            if found := _first_working(other, [error.fix, *further], known, tried):
                return found
        except Exception:  # a test that crashes is nothing to suggest
            continue
        else:
            return other
    return None
