"""Running a search's rounds.

What a round asks for depends only on the replicates that earlier rounds asked for, and never on others
that the store may hold. So a search that is started again repeats its steps, finds them stored, and
gives the same answer on any workers.
"""

from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from simstudy.errors import UsageError
from simstudy.plugin import labels, parameters
from simstudy.results.computing import fill, finished, store_for
from simstudy.results.results import Results
from simstudy.run.progress import progress_bar
from simstudy.study.cells import CellKey, make_plan
from simstudy.study.study import Block, Settings, Study

T = TypeVar("T")
# A search for one answer, written as if it ran alone. Where it needs replicates, it yields cells with
# their numbers, and is sent the results. `Search.together` serves many such searches in one round.
Steps = Generator[list[Block], Results, T]


def key_of(cell: Block) -> CellKey:
    """The labels of a block that has one generator and one method."""
    return labels.label(cell.generators[0]), labels.label(cell.methods[0])


def shown_methods(results: Results, key: CellKey) -> list[str]:
    """The methods that stand for this cell's in the results: one for each of its tests, if it ran."""
    methods = getattr(results._rows, "shown", {}).get(key[1], [key[1]])
    return [method for method in methods if (key[0], method) in results.catalogue.cells]


def name_without(plugin: Any, varied: Iterable[str]) -> str:
    """A plugin's label, less the parameters that the search varies."""
    side = "generator" if plugin.role == "generator" else "test"
    keys = {
        name.rpartition(".")[2] for name in varied if (side == "test") == name.startswith("test.")
    }
    if not keys & parameters.values_of(plugin).keys():
        return labels.label(plugin)
    return labels.spelt(parameters.name_of(plugin), plugin, without=keys)


def changing(versions: Sequence[Sequence[Block]]) -> set[str]:
    """The parameters that differ between versions of the same cells, such as "test.used".

    A link such as `${generator.n}` changes with what the search varies, and so is no part of a name.
    """
    found = set()
    for cells in versions[1:]:
        if len(cells) != len(versions[0]):
            continue
        for one, other in zip(versions[0], cells, strict=True):
            found |= {key for key, _ in _spelt(one).items() ^ _spelt(other).items()}
    return found


def _spelt(cell: Block) -> dict[str, str]:
    sides = {"generator": cell.generators[0], "test": cell.methods[0]}
    return {
        f"{side}.{key}": labels.spell(labels.plain(value))
        for side, plugin in sides.items()
        for key, value in parameters.normal_values_of(plugin).items()
    }


class Search:
    """The store and the progress bar of a search; see `searching`.

    Attributes
    ----------
    counts : dict
        The most replicates that it has asked for in each cell.
    """

    def __init__(self, settings: Settings, root: Path, bar: Any) -> None:
        self.settings, self.root, self.bar = settings, root, bar
        self.counts: dict[CellKey, int] = {}

    def run(self, cells: Sequence[Block]) -> Results:
        """One round. Each block has its own number of replicates."""
        # Stored results are replayed once, as in any run, and not again in every round.
        verify = self.settings.verify and not self.counts
        settings = replace(self.settings, progress=False, precision=None, verify=verify)
        plan = make_plan(Study(cells, settings, is_round=True))
        done = sum(self.counts.values())
        for key, count in plan.replicates.items():
            self.counts[key] = max(count, self.counts.get(key, 0))
        self.bar.total = max(self.bar.total, sum(self.counts.values()))
        self.bar.n = done
        fill(plan, self.root, bar=self.bar)
        self.bar.n = sum(self.counts.values())  # with those that were stored before
        return Results(self.root, plan.keys(), settings.level)

    def together(self, searches: Sequence[Steps[T]]) -> list[T | UsageError]:
        """The answer of each search, or else the reason why it has none."""
        answers: dict[int, T | UsageError] = {}
        results: Any = None
        while True:
            wanted: list[Block] = []
            for number, steps in enumerate(searches):
                if number in answers:
                    continue
                try:
                    wanted += steps.send(results)
                except StopIteration as end:
                    answers[number] = end.value
                except UsageError as reason:
                    answers[number] = reason
            if len(answers) == len(searches):
                return [answers[number] for number in range(len(searches))]
            results = self.run(wanted)

    def alone(self, steps: Steps[T]) -> T:
        """The answer of one search."""
        (answer,) = self.together([steps])
        if isinstance(answer, UsageError):
            raise answer
        return answer

    def results(self) -> Results:
        """Every cell that was asked for. A temporary store lasts as long as they do."""
        self.bar.total = self.bar.n
        self.bar.close()
        return finished(
            Results(self.root, list(self.counts), self.settings.level, self.counts), self.settings
        )


@contextmanager
def searching(command: str, settings: Settings, expected: int) -> Iterator[Search]:
    """A search that will need about so many results. It must end with `Search.results`."""
    settings.require_whole(command)
    with store_for(settings) as root, progress_bar(expected, shown=settings.progress) as bar:
        yield Search(settings, root, bar)
