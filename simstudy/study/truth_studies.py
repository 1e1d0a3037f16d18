"""The small studies that compute a plan's simulated truths."""

import dataclasses
import functools
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simstudy.errors import require
from simstudy.plugin import batching, functions, labels, parameters
from simstudy.study.cells import CellKey, Plan, make_plan
from simstudy.study.estimands import UNNAMED
from simstudy.study.simulated import Simulated
from simstudy.study.study import Study, blocks_of
from simstudy.study.truth import TRUTH_TERMS


class TruthStudy(NamedTuple):
    """Its plan, and for each scenario of the main study the one that has its truth."""

    plan: Plan
    scenarios: dict[str, str]

    def state(self, main: Plan, estimated: Mapping[CellKey, Mapping[str, Any]]) -> None:
        """Put the means of the study's samples among the truths of the main plan."""
        count = self.plan.study.settings.replicates
        means = {
            scenario: {name: _mean(scenario, name, sample, count) for name, sample in found.items()}
            for (scenario, _), found in estimated.items()
        }
        for scenario, own in self.scenarios.items():
            stated = main.stated[scenario]
            for name, (mean, se, terms) in means[own].items():
                stated.setdefault("truth", {})[name] = mean
                stated.setdefault("truth_se", {})[name] = se
                stated.setdefault("truth_terms", {})[name] = terms


def _mean(
    scenario: str, name: str, sample: Mapping[str, np.ndarray], count: int
) -> tuple[float, float, list[float]]:
    """The mean of one simulated quantity, its SE, and the terms of its error."""
    values = sample["value"]
    require(
        (finite := np.isfinite(values).sum()) == count,
        f"The simulated {scenario} has no finite {name} in {count - finite:,} of its draws. Give it a "
        "value in each, or draw again there if the mean of the others is meant.",
    )
    sums = np.bincount(sample["replicate"] % TRUTH_TERMS, values - values.mean(), TRUTH_TERMS)
    terms = (sums / (np.linalg.norm(sums) or 1)).round(3).tolist()
    se = values.std(ddof=1) / count**0.5 if np.ptp(values) else 0.0
    return float(values.mean()), float(se), terms


def truth_studies(plan: Plan, root: Path) -> Iterator[TruthStudy]:
    """One for each estimand whose truth is simulated."""
    wanted: dict[tuple[str, Simulated], list[str]] = defaultdict(list)
    for scenario, truths in plan.simulated.items():
        for name, truth in truths.items():
            wanted[name, truth].append(scenario)
    namesakes: dict[str, list[Any]] = defaultdict(list)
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
        if truth.function not in namesakes[label]:
            namesakes[label].append(truth.function)
        if position := namesakes[label].index(truth.function):  # as lambdas are, these are numbered
            label += f", number {position + 1}"
        is_batched = functions.size_of(truth.function) is not None
        method = functools.partial(_batched_metrics if is_batched else _as_metrics, estimand=name)
        design = [truth.values_among(each) for each in values]
        blocks = blocks_of({label: truth.function}, {f"mean of {name}": method}, design)
        own = [labels.label(each) for block in blocks for each in block.generators]
        yield TruthStudy(make_plan(Study(blocks, settings)), dict(zip(scenarios, own, strict=True)))


def _as_metrics(value: Any, estimand: str = UNNAMED) -> Any:
    return value if isinstance(value, Mapping) else {estimand: value}


_batched_metrics = batching.batched(_as_metrics)
