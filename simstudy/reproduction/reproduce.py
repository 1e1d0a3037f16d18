"""Running a reproduction: its study, its calculations, and a verdict on each published figure."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any, TypeVar

import pandas as pd

from simstudy.api import run_plan
from simstudy.config.experiments import Experiment
from simstudy.errors import UsageError, require
from simstudy.plan.cells import make_plan
from simstudy.plan.study import Study
from simstudy.plan.sweeps import plugins_from
from simstudy.plugin import parameters
from simstudy.reproduction.claims import Claim, judge_claim
from simstudy.reproduction.evidence import Evidence, levels_in, of_cell
from simstudy.reproduction.published import judge_cells, read_published
from simstudy.reproduction.verdict import FALSE_ALARM, Verdict, outcome_of
from simstudy.results import Results
from simstudy.store import layout
from simstudy.store.admission import admit
from simstudy.store.records import RunRecord
from simstudy.summary.rates import design_of
from simstudy.summary.selection import select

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

    def __init__(self, experiment: Experiment, study: Study, *, quick: bool) -> None:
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
        self.plan = make_plan(study) if claims or experiment.content.get("published") else None
        self.results: Results | None = None
        if self.plan and study.settings.out:
            admit(study.settings.out, RunRecord.of(self.plan))
            cells = design_of(self.plan)
            self.published = read_published(experiment, cells)
            for claim in self.claims:
                claim.contrasts(lambda where: select(cells, of_cell(where)))

    def run(self) -> pd.DataFrame:
        """The verdicts, which are also kept in the store as `verdicts/NAME.parquet`."""
        verdicts = [number.judge() for number in self.numbers]
        if self.plan:
            self.plan.study.settings.require_whole("reproduce")
            self.results = run_plan(self.plan, isolate=True)
            selections = [cell.where for cell in self.published] + [c.where for c in self.claims]
            selections += [claim.minus or {} for claim in self.claims]
            evidence = Evidence(self.results, levels_in(selections))
            share = FALSE_ALARM / (bool(self.published) + bool(self.claims) or 1)
            verdicts += judge_cells(self.published, evidence, share)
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
