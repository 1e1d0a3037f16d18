"""The record of one run, as `runs/*.json` holds it."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple, Self

from simstudy.io.masking import masked_value
from simstudy.plugin import docstrings, packages, registry
from simstudy.store import layout, migrations
from simstudy.store.changes import Source, line_digests, sources_of
from simstudy.store.schema import FORMAT
from simstudy.study.cells import CellKey, Plan, PluginRecord
from simstudy.study.truth import NullAndTruth

SIDES = ("scenarios", "methods")
_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "joblib", "hydra-core")
_MOST_INDENTED = 200  # scenarios. Indenting a larger record takes longer than many a study


class CautionRecord(NamedTuple):
    """A warning that bears on the numbers of some cells.

    One that is `lasting` is about the stored rows, and stays until those are computed again. Any other
    is about the study as it was written, and the next run of its cells takes its place.
    """

    text: str
    cells: list[CellKey]
    is_lasting: bool


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


@dataclass(frozen=True, kw_only=True)
class RunRecord:
    """What a run was asked to do, on what code, and what it noticed. Its fields are the file's keys."""

    id: str = field(default_factory=layout.unique_name)
    format: int = FORMAT  # the newest that its release knew
    started: str = field(default_factory=_now)
    seconds: float | None = None  # until it has finished
    imported: str | None = None  # the origin of results that were computed elsewhere
    config: Mapping[str, Any] = field(default_factory=dict)
    presentation: Mapping[str, Any] = field(default_factory=dict)
    versions: Mapping[str, str] = field(default_factory=dict)
    machine: str = ""
    cells: Mapping[str, list[str]] = field(default_factory=dict)  # the methods of each scenario
    said: Mapping[str, NullAndTruth] = field(default_factory=dict)  # of each scenario's cells
    scenarios: Mapping[str, PluginRecord] = field(default_factory=dict)
    methods: Mapping[str, PluginRecord] = field(default_factory=dict)
    # By `plugin_key`: the parts of each plugin's fingerprint.
    code: Mapping[str, dict[str, str]] = field(default_factory=dict)
    # For each label whose code had changed: how many of its replicates stay all the same.
    changed: Mapping[str, int] = field(default_factory=dict)
    skipped: list[CellKey] = field(default_factory=list)
    notes: Mapping[str, list[str]] = field(default_factory=dict)  # the labels that each is about
    cautions: list[CautionRecord] = field(default_factory=list)
    # By scenario: sketches of its first data sets, and the seconds of its set-up.
    sketches: Mapping[str, dict[str, list[float]]] = field(default_factory=dict)
    set_up: Mapping[str, float] = field(default_factory=dict)
    outputs: list[str] = field(default_factory=list)  # files that the plugins wrote
    tests: Mapping[str, list[str]] = field(
        default_factory=dict
    )  # of each method that gives several
    # By `family_key`: the names of the hypotheses in a family that has any.
    families: Mapping[str, list[str]] = field(default_factory=dict)
    # By scenario: the names of the truths that each data set has for itself.
    truths_of_data: Mapping[str, list[str]] = field(default_factory=dict)
    # By "generator:NAME" or "test:NAME": the first paragraph of its docstring.
    docs: Mapping[str, str] = field(default_factory=dict)
    # By label, and by an error's message without its numbers: the file and line that raised it.
    places: Mapping[str, dict[str, str]] = field(default_factory=dict)
    # By `plugin_key` and function: a short digest of each line. The lines themselves are never saved.
    lines: Mapping[str, dict[str, str]] = field(default_factory=dict)
    sources: Mapping[str, dict[str, Source]] = field(default_factory=dict)

    @classmethod
    def of(cls, plan: Plan) -> Self:
        """The record of a run that is about to begin."""
        code, docs, sources = {}, {}, {}
        for side, role in zip(SIDES, ("generator", "test"), strict=True):
            for entry in getattr(plan, side).values():
                if (name := f"{role}:{entry.record['name']}") not in docs:
                    doc = docstrings.summary(type(entry.plugin)).partition("\n\n")[0]
                    docs[name] = " ".join(doc.split())
                    sources[plugin_key(side, entry.record)] = sources_of(entry.code)
                code[plugin_key(side, entry.record)] = entry.code.parts
        notes: dict[str, list[str]] = {}
        for (scenario, method), reason in plan.skipped.items():
            notes[skip_note((scenario, method), reason)] = [scenario, method]
        return cls(
            config={
                **asdict(plan.study.settings),
                "experiment": plan.study.experiment,
                "plugins": [path for path, _ in registry.file_sources.values()],
            },
            presentation=dict(plan.study.presentation),
            versions=packages.versions([*_LIBRARIES, *packages.loaded()]),
            machine=packages.machine(),
            cells=plan.cells,
            said={scenario: stated for scenario, stated in plan.stated.items() if stated},
            scenarios={label: entry.record for label, entry in plan.scenarios.items()},
            methods={label: entry.record for label, entry in plan.methods.items()},
            code=code,
            docs=docs,
            notes=notes,
            sources=sources,
            lines={key: line_digests(own) for key, own in sources.items() if own},
        )

    @classmethod
    def read(cls, path: Path) -> Self:
        """A stored record, of any release."""
        content = migrations.run_record(layout.read_json(path))
        known = {each.name for each in dataclasses.fields(cls)}
        run = cls(**{key: value for key, value in content.items() if key in known})
        cautions = [
            CautionRecord(text, [(scenario, method) for scenario, method in cells], is_lasting)
            for text, cells, is_lasting in run.cautions
        ]
        skipped = [(scenario, method) for scenario, method in run.skipped]
        return run.replace(skipped=skipped, cautions=cautions)

    def save(self, root: Path) -> None:
        """Write the record, or complete it."""
        indent = 1 if len(self.scenarios) <= _MOST_INDENTED else None
        content = vars(self) | {"config": masked_value(dict(self.config))}
        del content["sources"]
        layout.write_json(root / "runs" / f"{self.id}.json", content, indent)

    def of_cells(self, keys: Sequence[CellKey]) -> Self:
        """The record of a run that had only these of its cells."""
        cells: dict[str, list[str]] = {}
        for scenario, method in keys:
            cells.setdefault(scenario, []).append(method)
        scenarios = {scenario: self.scenarios[scenario] for scenario in cells}
        methods = {method: self.methods[method] for _, method in keys}
        plugins = {plugin_key("scenarios", record) for record in scenarios.values()}
        plugins |= {plugin_key("methods", record) for record in methods.values()}
        return self.replace(
            cells=cells,
            scenarios=scenarios,
            methods=methods,
            code={key: parts for key, parts in self.code.items() if key in plugins},
            lines={key: own for key, own in self.lines.items() if key in plugins},
            sketches={s: own for s, own in self.sketches.items() if s in cells},
            tests={m: own for m, own in self.tests.items() if m in methods},
            truths_of_data={s: own for s, own in self.truths_of_data.items() if s in cells},
        )

    def replace(self, **changes: Any) -> Self:
        """A record with other values for these fields."""
        return dataclasses.replace(self, **changes)

    def side(self, name: str) -> Mapping[str, PluginRecord]:
        """The records of its scenarios, or of its methods."""
        return self.scenarios if name == "scenarios" else self.methods

    def cell_keys(self) -> list[CellKey]:
        """Every (scenario, method) pair."""
        return [(scenario, m) for scenario, methods in self.cells.items() for m in methods]


def plugin_key(side: str, record: PluginRecord) -> str:
    """What all the scenarios, or all the methods, of one plugin have in common."""
    return f"{side}/{record['name']}"


def skip_note(key: CellKey, reason: str) -> str:
    """What the results say of a cell that its method skipped."""
    return f"{key[1]} skips {key[0]}: {reason}"
