import json
import logging
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from simstudy.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _no_stale_log_handlers():
    """A handler that outlived its test would write to that test's closed stream."""
    yield
    for handler in list(logging.root.handlers):
        if type(handler) is logging.StreamHandler:
            logging.root.removeHandler(handler)


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("SIMSTUDY_TEST_DATA")
    if not folder:
        pytest.skip("needs the real data sets: set SIMSTUDY_TEST_DATA to their folder")
    return Path(folder)


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    def refused(self, *words):
        """Whether this was a usage error, with one message that has all these words."""
        assert self.status == 2, (self.out, self.err)
        assert "Traceback" not in self.err
        message = self.err[self.err.index("error: ") :]
        assert message.count("\n") == 1 + message.count("\n  simstudy ")  # and any commands
        assert all(word in message for word in words), message
        return True


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process."""

    def call(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return call


@pytest.fixture(scope="session")
def columbus():
    """The shapefile and the GAL file that libpysal ships."""
    import libpysal

    return tuple(libpysal.examples.get_path(f"columbus.{kind}") for kind in ("shp", "gal"))


@pytest.fixture
def drawn_in(monkeypatch):
    """For a saved figure's file name, the number of values that each of its panels draws."""
    from matplotlib.figure import Figure

    counts, save = {}, Figure.savefig

    def values_in(axes):
        arrays = [line.get_xydata() for line in axes.lines]
        arrays += [each.get_array() for each in (*axes.images, *axes.collections)]
        arrays += [each.get_offsets()[1:] for each in axes.collections]
        arrays += [path.vertices for each in axes.collections for path in each.get_paths()]
        arrays += [[bar.get_height() for bar in axes.patches if hasattr(bar, "get_height")]]
        return sum(np.ma.masked_invalid(each).count() for each in arrays if each is not None)

    def saving(figure, path, **options):
        panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>" and axes.axison]
        counts[getattr(path, "name", str(path))] = np.array([values_in(axes) for axes in panels])
        return save(figure, path, **options)

    monkeypatch.setattr(Figure, "savefig", saving)
    return counts.__getitem__
