"""Running a reproduction: its study, its calculations, and a verdict on each published figure."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any, TypeVar

import pandas as pd

from simstudy.errors import UsageError, require
from simstudy.plugin import parameters
from simstudy.reproduce import answers
from simstudy.reproduce.claims import Claim, judge_claim
from simstudy.reproduce.evidence import CRITICAL, SOLVED, Evidence, levels_in, of_cell, of_methods
from simstudy.reproduce.judging import judge_cells
from simstudy.reproduce.published import Published, known_shift, read_published
from simstudy.reproduce.rivals import rivals
from simstudy.reproduce.verdict import FALSE_ALARM, Verdict, outcome_of
from simstudy.results.computing import run_plan
from simstudy.results.rates import design_of
from simstudy.results.results import Results
from simstudy.results.selection import select
from simstudy.store import layout
from simstudy.store.records import RunRecord
from simstudy.store.resume import admit
from simstudy.study.cells import make_plan
from simstudy.study.experiments import Experiment, Outlined
from simstudy.study.sweeps import plugins_from

T = TypeVar("T")


@dataclass(frozen=True)
class Number:
    """A published number that a calculation plugin gives without replicates."""

    says: str
    of: dict[str, Any]
    published: float
    within: float = 0.0
    known: dict[str, Any] = field(default_factory=dict)  # `reason`, and our own `value`

    def __post_init__(self) -> None:
        require(
            not self.known or self.known.keys() == {"reason", "value"},
            "`known` needs exactly reason and value.",
        )
        require(len(plugins_from(self.of, "calculation")) == 1, "`of` must give one calculation.")

    def judge(self) -> Verdict:
        """Compute it, and compare."""
        ours = float(plugins_from(self.of, "calculation")[0].compute())
        close = abs(ours - self.known.get("value", self.published)) <= self.within
        outcome = outcome_of(close, known=bool(self.known))
        reason = self.known.get("reason", "")
        remark = f"held to our {self.known['value']:g}: {reason}" if self.known else ""
        return Verdict(
            "calculation", self.says, outcome, self.published, ours, remark=remark, reason=reason
        )


def _section(experiment: Experiment, key: str, cls: type[T]) -> list[T]:
    entries = []
    for number, entry in enumerate(experiment.content.get(key) or [], 1):
        try:
            require(isinstance(entry, dict) and "says" in entry, "it needs `says`.")
            entries += parameters.expand(cls, entry)  # type: ignore[arg-type]
        except (UsageError, AttributeError) as error:
            raise UsageError(f"Entry {number} of `{key}` in {experiment.path}: {error}") from error
    return entries


class Reproduction:
    """An experiment's study and checks. Building it refuses any mistake before work starts."""

    def __init__(self, study: Outlined, *, quick: bool, methods: set[str] | None = None) -> None:
        experiment, self.methods = (
            study.experiment,
            methods,
        )  # those of the paper, if there are others
        require(
            experiment.is_reproduction,
            f"{experiment.name} has no `published`, `claims` or `calculations` to be judged "
            f"against. Run it with `simstudy run experiment={experiment.name}`.",
        )
        self.experiment, self.name = experiment, experiment.name
        self.numbers = _section(experiment, "calculations", Number)
        claims = _section(experiment, "claims", Claim)
        self.claims = [claim for claim in claims if claim.quick or not quick]
        self.skipped = [claim for claim in claims if claim not in self.claims]
        self.study = study
        self.results: Results | None = None
        self.has_study = bool(claims or experiment.content.get("published"))
        self.question = answers.question_of(experiment) if "solve" in experiment.content else None
        self.published: list[Published] = []
        if self.has_study:
            cells, measure = self._cells()
            cells = of_methods(cells, methods)
            self.published = read_published(experiment, cells, measure)
            self.shift = known_shift(experiment)
            for claim in self.claims:
                claim.contrasts(lambda where: select(cells, of_cell(where)))

    def _cells(self) -> tuple[pd.DataFrame, str | None]:
        """What the printed figures may belong to; and their measure, if they are not a cell's own."""
        if self.question:
            return answers.solved_cells(self.study, self.question), SOLVED
        self.plan = make_plan(self.study.study())
        if self.study.settings.out:
            admit(self.study.settings.out, RunRecord.of(self.plan))
        if "critical_values" not in self.experiment.content:
            return design_of(self.plan), None
        limit_in = answers.quantiles_of(self.experiment).get("limit_in")
        return answers.with_limits(design_of(self.plan), limit_in), CRITICAL

    def _evidence(self) -> Evidence:
        self.study.settings.require_whole("reproduce")
        if self.question:
            return answers.Solved(self.study, self.question)
        results = run_plan(self.plan, isolate=True)
        if "critical_values" in self.experiment.content:
            return answers.Quantiles(results, answers.quantiles_of(self.experiment))
        selections = [cell.where for cell in self.published] + [c.where for c in self.claims]
        selections += [claim.minus or {} for claim in self.claims]
        return Evidence(results, levels_in(selections))

    def run(self) -> pd.DataFrame:
        """The verdicts, which are also kept in the store as `verdicts/NAME.parquet`."""
        verdicts = [number.judge() for number in self.numbers]
        if self.has_study:
            evidence = self._evidence()
            evidence.keep_to(self.methods)
            self.results = evidence.results
            share = FALSE_ALARM / (bool(self.published) + bool(self.claims) or 1)
            verdicts += judge_cells(self.published, evidence, share, self.shift)
            verdicts += rivals(self.published, evidence) if self.published else ()
            verdicts += [judge_claim(c, evidence, share / len(self.claims)) for c in self.claims]
        verdicts += [
            Verdict("claim", c.says, "not run", remark="needs the full run") for c in self.skipped
        ]
        table = pd.DataFrame(map(dataclasses.asdict, verdicts)).astype(
            dict.fromkeys(("published", "ours", "se"), float)
        )
        if self.results:
            path = self.results.path / "verdicts" / f"{self.name}.parquet"
            layout.write_table(path, table)
        return table
