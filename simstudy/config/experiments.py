"""What an experiment says beyond its study."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simstudy.config.files import read_yaml, shipped


@dataclass(frozen=True)
class Experiment:
    """An experiment's file and its keys. A study without one has the empty path."""

    path: Path
    content: dict[str, Any]

    @property
    def name(self) -> str | None:
        """The file's name without its suffix."""
        return self.path.stem or None

    @property
    def is_reproduction(self) -> bool:
        """Whether it has anything to be judged against."""
        return any(self.content.get(key) for key in ("published", "claims", "calculations"))


def read_experiment(name: str) -> Experiment:
    """A shipped experiment as its file has it, without loading its plugins."""
    return Experiment(shipped()[name], read_yaml(shipped()[name]))
