"""Slips that show in a run's first results. The run is refused, and those results are not kept."""

from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np

from simstudy.errors import UsageError
from simstudy.plugin import parameters
from simstudy.run import families, misreadings
from simstudy.run.tasks import Done, Findings, Remark, Task
from simstudy.store.outcomes import Entries, Outcomes
from simstudy.study.cells import CellKey, Plan
from simstudy.study.estimands import matched
from simstudy.study.truth import kind_of, null_of

# A method shows all its estimands within so many replicates, and more p-values than 0 and 1.
ENOUGH = 100
# Code that uses none of these names, and not its `rng` either, simply gives constant data.
_SEEDING = {"default_rng", "PCG64", "RandomState", "Random", "seed", "rvs", "stream"}
FIXED_SEED = (
    "{} takes its random numbers from a fixed seed, so every replicate is the same data set. Draw "
    "from `rng`. If one data set is meant, make it outside the function, and return that."
)


class Slipped(UsageError):
    """A slip, and the cells whose results it spoils."""

    def __init__(self, message: str, cells: Iterable[CellKey] = ()) -> None:
        super().__init__(message)
        self.cells = set(cells)


def cells_with(plan: Plan, side: str, label: str) -> list[CellKey]:
    """The cells of the plugin that has this label, with any values of its parameters."""
    entries = getattr(plan, side)
    name, position = entries[label].record["name"], int(side == "methods")
    return [key for key in plan.replicates if entries[key[position]].record["name"] == name]


def refuse_slips(plan: Plan, found: Findings) -> None:
    """Raise `Slipped` if a worker has found a slip in one of the plan's plugins."""
    slips = list(found.slips)
    for label in found.constant & plan.scenarios.keys():
        entry = plan.scenarios[label]
        if entry.code.mentioned & _SEEDING:
            text = FIXED_SEED.format(parameters.name_of(entry.plugin))
            slips.append(Remark(text, "scenarios", label))
    for text, side, label in slips:
        if label in getattr(plan, side):
            raise Slipped(text, cells_with(plan, side, label))


class Screen:
    """Looks at each task's results before they are stored."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._with_sound_metrics: set[str] = set()
        self._with_sound_pvalues: set[str] = set()
        self._with_own_pvalues: set[str] = set()  # methods that say what they return
        self._with_integers: set[str] = set()
        self._pvalues: dict[CellKey, Counter[float]] = defaultdict(Counter)  # the zeros and ones
        self._with_used_truth: set[str] = set()  # scenarios
        self._estimands: dict[CellKey, dict[str, None]] = defaultdict(dict)
        self._successes: Counter[CellKey] = Counter()

    def take_in(self, task: Task, done: Done) -> None:
        """Raise `Slipped` if these results, with the earlier ones, show a slip."""
        refuse_slips(self.plan, done.findings)
        self._with_own_pvalues |= done.findings.explicit
        self._with_integers |= done.findings.integers
        scenario = task.scenario.label
        needs_truth = scenario not in self._with_used_truth and self._has_truth(scenario)
        for method, rows in zip(task.methods, done.outcomes, strict=False):
            if method.label not in self._with_sound_metrics:
                self._check_metrics(method.label, rows)
            if method.label not in self._with_sound_pvalues:
                self._count_pvalues((scenario, method.label), rows)
            if rows.entries and "hypotheses" in rows.entries.columns:
                self._check_families((scenario, method.label), rows.entries, done.findings)
            if needs_truth:
                self._note_estimands((scenario, method.label), rows, done.findings)
        if needs_truth:
            self._check_truth(scenario, ENOUGH)

    def conclude(self) -> None:
        """Decide on what a short run has left open."""
        for key in self._pvalues:
            self._check_pvalues(key, misreadings.FEWEST_PVALUES)
        for scenario in dict.fromkeys(scenario for scenario, _ in self._successes):
            self._check_truth(scenario, 1)

    def _refuse(self, text: str, method: str) -> None:
        raise Slipped(text, cells_with(self.plan, "methods", method))

    def _check_metrics(self, method: str, rows: Outcomes) -> None:
        if rows.entries is None:
            return
        columns = rows.entries.columns
        is_bare = np.ones(len(rows.entries.row), bool)
        for field in columns.keys() & {"se", "low", "pvalue"}:
            is_bare &= np.isnan(columns[field])
        if text := misreadings.of_metrics(method, dict.fromkeys(columns["estimand"][is_bare])):
            self._refuse(text, method)
        self._with_sound_metrics.add(method)

    def _check_families(self, key: CellKey, entries: Entries, found: Findings) -> None:
        self.plan.families.update(found.families)
        try:
            families.counted(self.plan, key, entries)
        except UsageError as error:
            raise Slipped(str(error), [key]) from None

    def _count_pvalues(self, key: CellKey, rows: Outcomes) -> None:
        pvalues = rows.columns.get("pvalue")
        if key[1] in self._with_own_pvalues or (
            pvalues is not None and ((pvalues > 0) & (pvalues < 1)).any()
        ):
            self._with_sound_pvalues.add(key[1])
        elif pvalues is not None:
            self._pvalues[key].update({p: int((pvalues == p).sum()) for p in (0, 1)})
            self._check_pvalues(key, ENOUGH)

    def _check_pvalues(self, key: CellKey, fewest: int) -> None:
        """Zeros alone are what a strong effect gives, unless they are integers."""
        counts, method = self._pvalues[key], key[1]
        is_suspect = (counts[0] and counts[1]) or (
            method in self._with_integers and fewest < ENOUGH
        )
        if is_suspect and counts.total() >= fewest and method not in self._with_sound_pvalues:
            self._refuse(misreadings.DECISIONS.format(method), method)

    def _has_truth(self, scenario: str) -> bool:
        """Whether the study gives one. A generator's own truths need no method."""
        plugin = self.plan.scenarios[scenario].plugin
        return "truth" in self.plan.stated[scenario] or "_given_truths" in vars(plugin)

    def _truths(self, scenario: str) -> tuple[str, ...]:
        entry = self.plan.scenarios[scenario]
        given = *entry.record["truth"], *self.plan.stated[scenario].get("truth", ())
        return tuple(dict.fromkeys([*given, *vars(entry.plugin).get("_given_truths", ())]))

    def _note_estimands(self, key: CellKey, rows: Outcomes, found: Findings) -> None:
        self._successes[key] += len(rows) - int(rows.failed().sum())
        if rows.entries is None:
            return
        columns, is_estimate = rows.entries.columns, rows.entries.is_estimate()
        self._estimands[key] |= dict.fromkeys(columns["estimand"][is_estimate])
        has_own = "truth" in columns and not np.isnan(columns["truth"]).all()
        truths = tuple(dict.fromkeys([*self._truths(key[0]), *found.truths]))
        if has_own or matched(tuple(dict.fromkeys(columns["estimand"])), truths):
            self._with_used_truth.add(key[0])

    def _check_truth(self, scenario: str, fewest: int) -> None:
        """Refuse a truth that none of the scenario's methods uses, once all have given results."""
        keys = [(scenario, method) for method in self.plan.cells[scenario]]
        if scenario in self._with_used_truth or any(self._successes[k] < fewest for k in keys):
            return
        for key in keys:
            if self._estimands[key] or self._may_be_an_estimate(key):
                names = list(self._estimands[key]), list(self._truths(scenario))
                self._refuse(misreadings.of_truth(key[1], *names), key[1])

    def _may_be_an_estimate(self, key: CellKey) -> bool:
        """Whether bare numbers were read as p-values, although nothing says where a null holds."""
        scenario, method = self.plan.scenarios[key[0]].record, self.plan.methods[key[1]].record
        stated = null_of(self.plan.stated[key[0]], (key[1], method["name"]))
        kind = kind_of(stated, scenario["properties"], method.get("null"), ())
        return kind == "unknown" and key[1] not in self._with_own_pvalues
