"""The small studies that compute a plan's simulated truths."""

import dataclasses
import functools
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.outcome.names import UNNAMED
from simstudy.plan.cells import Plan, make_plan
from simstudy.plan.simulated import Simulated
from simstudy.plan.study import Study, blocks_of
from simstudy.plugin import batching, functions, labels, parameters


class TruthStudy(NamedTuple):
    """Its plan, and for each scenario of the main study the one that has its truth."""

    plan: Plan
    scenarios: dict[str, str]

    def state(self, main: Plan, measures: Any) -> None:
        """Put the study's means among the truths of the main plan."""
        means = dict(list(measures[measures["measure"] == "mean"].groupby("scenario")))
        for scenario, own in self.scenarios.items():
            stated = main.stated[scenario]
            for row in means[own].itertuples():
                stated.setdefault("truth", {})[row.estimand] = row.estimate
                stated.setdefault("truth_se", {})[row.estimand] = row.mc_se


def truth_studies(plan: Plan, root: Path) -> Iterator[TruthStudy]:
    """One for each estimand whose truth is simulated."""
    wanted: dict[tuple[str, Simulated], list[str]] = defaultdict(list)
    for scenario, truths in plan.simulated.items():
        for name, truth in truths.items():
            wanted[name, truth].append(scenario)
    for (name, truth), scenarios in wanted.items():
        # Each share needs the whole truth. A changed function restates it, and that is said.
        settings = dataclasses.replace(
            plan.study.settings,
            replicates=truth.replicates,
            out=root,
            changed_code="recompute",
            shard=None,
            max_time=None,
            precision=None,
            timed=False,
        )
        values = [parameters.values_of(plan.scenarios[each].plugin) for each in scenarios]
        # The label keeps its streams apart from the data's, even where the function is the same.
        label = f"truth of {functions.name_of_function(truth.function)} from {truth.replicates}"
        is_batched = functions.size_of(truth.function) is not None
        method = functools.partial(_batched_metrics if is_batched else _as_metrics, estimand=name)
        design = [truth.values_among(each) for each in values]
        blocks = blocks_of({label: truth.function}, {f"mean of {name}": method}, design)
        own = [labels.label(each) for block in blocks for each in block.generators]
        yield TruthStudy(make_plan(Study(blocks, settings)), dict(zip(scenarios, own, strict=True)))


def _as_metrics(value: Any, estimand: str = UNNAMED) -> Any:
    return value if isinstance(value, Mapping) else {estimand: value}


_batched_metrics = batching.batched(_as_metrics)
