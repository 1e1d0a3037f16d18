"""An experiment: a study as a config describes it, with what it says of a paper."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.study.outlines import Outline
from simstudy.study.study import Settings, Study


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


class Outlined(NamedTuple):
    """What a config describes, with the design of each of its blocks still open."""

    outlines: list[Outline]
    settings: Settings
    experiment: Experiment
    objective: str | None

    def study(self) -> Study:
        """With each design as it stands."""
        blocks = [block for outline in self.outlines for block in outline.blocks()]
        content = self.experiment.content
        shown = {key: v for key, v in content.items() if key in ("description", "figures")}
        return Study(blocks, self.settings, self.experiment.name, shown)

    def with_store(self, folder: str | Path = "") -> "Outlined":
        """With the command line's default for `out`, which is taken to lie in this folder."""
        out = self.settings.out or Path("results", self.experiment.name or "study")
        return self._replace(settings=replace(self.settings, out=Path(folder, out)))
