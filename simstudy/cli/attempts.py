"""From a command to its tests and data. Without `test=`, the data decide where the default cannot run."""

import re
from collections.abc import Sequence

from simstudy.cli.userfiles import Request
from simstudy.errors import note
from simstudy.files.archives import in_users_names
from simstudy.plan.study import Settings
from simstudy.plugin.contract import Method
from simstudy.plugin.labels import label
from simstudy.plugin.readers import Reading
from simstudy.userdata.applying import refusal_of


class Attempt:
    """One command. If `prepare` fails, `request` and `reading` show how far it came."""

    methods: Sequence[Method]
    settings: Settings

    def __init__(self, request: Request, readings: dict[str, Reading] | None = None) -> None:
        self.request = request
        self.readings = {} if readings is None else readings  # by reader, for other attempts
        self.reading: Reading | None = None
        self.switch = ""  # why another test runs than the default

    def prepare(self) -> Reading:
        """Read the files, and settle the test."""
        reading = self._read(self.request)
        if not (self.request.leaves_test_open and reading.recommended):
            return reading
        default = self.methods[0]
        if not (refusal := refusal_of(default, reading.data)):
            return reading
        other = self.request.changed(reading.recommended)
        if other.flags != self.request.flags:  # the files are read in another way
            self.request = other
        reason, reading = reading.reason, self._read(other)
        cause = re.split(r"\.(?: |$)", refusal)[0]  # the sentences after it are advice
        cause = re.sub(r"^The ", "the ", cause)
        self.switch = (
            f"The default test, {label(default)}, cannot take these data: {cause}. "
            f"{label(self.methods[0])} runs instead. {reason}"
        )
        return reading

    def _read(self, request: Request) -> Reading:
        self.reading = None
        self.methods, self.settings, reader = request.prepared()
        key = f"{type(reader)} {request.flags}"
        if key not in self.readings:
            with in_users_names():
                self.readings[key] = reader.read(request.paths)
        self.reading = self.readings[key]
        return self.reading

    def announce(self) -> None:
        """Say on standard error what was read, and which test runs."""
        assert self.reading is not None
        for line in self.reading.notes:
            note(line)
        for caution in self.reading.cautions:
            if any(method.is_affected_by(self.reading.data, caution) for method in self.methods):
                note(f"warning: {caution}")
        if self.switch:
            note(self.switch)

    def recommended(self) -> Method | None:
        """The test to show beside the default, if that one runs and the data have a better one."""
        if self.switch or not (self.reading and self.request.leaves_test_open):
            return None
        other = self.request.changed(self.reading.recommended)
        return (
            other.prepared()[0][0]
            if other.names_test and other.flags == self.request.flags
            else None
        )
