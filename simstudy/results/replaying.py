"""One stored replicate again, in this process."""

import math
import os
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow.compute as pc

from simstudy.errors import UsageError, listing, note, option, require
from simstudy.plugin import labels, registry
from simstudy.plugin.contract import Plugin
from simstudy.plugin.draws import with_same_draws
from simstudy.plugin.evidence import difference
from simstudy.run.collecting import outcome_of
from simstudy.run.deserialization import Handle
from simstudy.run.loop import outcomes_of, run_loop
from simstudy.run.numbers import with_single_estimands
from simstudy.run.work import drawn, foreground
from simstudy.store import parts
from simstudy.store.catalogue import Catalogue, read_catalogue
from simstudy.store.changes import of_code
from simstudy.store.records import plugin_key
from simstudy.study.cells import CellKey, Labelled, PluginRecord
from simstudy.study.rebuilding import rebuilt
from simstudy.study.sweeps import METHOD_ROLES, plugins_from

if TYPE_CHECKING:
    from simstudy.results.results import Results


@dataclass(frozen=True)
class Replay:
    """A stored row, and the plugins that made it."""

    seed: int
    scenario: str
    method: str
    stored: dict[str, Any]
    plugins: tuple[Any, Any]

    def data(self) -> Any:
        """The replicate's data set."""
        return drawn(self.seed, Handle(self.scenario, self.plugins[0]), self.stored["replicate"])

    def run(self) -> Any:
        """The method's outcome. Whatever failed in the study is raised here.

        It warns if the outcome is not the stored one.
        """
        number = self.stored["replicate"]
        scenario, method = (
            Handle(self.scenario, self.plugins[0]),
            Handle(self.method, self.plugins[1]),
        )
        with foreground(self.seed, scenario, [method], number) as (source, (adapter,)):
            adapter.shown = number
            span = run_loop(source, [adapter], range(number, number + 1), math.inf)
            (now,) = outcomes_of(source, adapter, span).to_rows()
        for message in filter(None, [now["warnings"]]):
            warnings.warn(message, stacklevel=2)
        outcome = (
            source.troubles[number].error if source.has_failed(number) else adapter.shown_outcome
        )
        if isinstance(outcome, BaseException):
            raise outcome
        require(not now["error"], now["error"])
        if reason := difference(self.stored, now):
            warnings.warn(
                f"The replay does not give the stored result: {reason}. The code, a file or a "
                "package has changed, or random numbers come from outside `rng`.",
                stacklevel=2,
            )
        return with_single_estimands(outcome_of(self.plugins[1], outcome))


def _matching(
    what: str, wanted: str | Plugin | None, records: dict[str, PluginRecord]
) -> list[str]:
    """The one with this label, or else those with each of these names and KEY=VALUE pairs."""
    wanted = labels.label(wanted) if isinstance(wanted, Plugin) else wanted
    words = set(re.split(r",\s*(?=[A-Za-z_]\w*=)", wanted.strip())) if wanted else set()

    def fits(record: PluginRecord) -> bool:
        values = [*record["parameters"].items(), *record.get("readable", {}).items()]
        return words <= {
            record["name"],
            *(f"{k}={form(v)}" for k, v in values for form in (labels.spell, str)),
        }

    found = [label for label in records if label == wanted] or [
        label for label, record in records.items() if fits(record)
    ]
    require(found, f"No {what} matches '{wanted}'. Choose from: {listing(list(records))}.")
    return found


def _plugin(side: str, label: str, catalogue: Catalogue, given: Any) -> Any:
    record = catalogue.side(side)[label]
    plugin = given if isinstance(given, Plugin) else rebuilt(label, record)
    if plugin is None:
        files = sorted({path for run in catalogue.runs for path in run.config["plugins"]})
        # Files that a store names are never run unasked.
        require(
            record["name"] in registry.available(),
            f"The plugin {record['name']} is not loaded. Add plugins=[{','.join(files) or 'FILE.py'}]. "
            f"That file must define it under this name, or with @simstudy.register('{record['name']}'). "
            f"In Python, give any other function as {side[:-1]}={{LABEL: function}}.",
        )
        raise UsageError(
            f"{label} cannot be rebuilt from the store: its parameters are Python objects, or its "
            f"defaults have changed. Give the plugin itself to simstudy.replay, as {side[:-1]}=."
        )
    stored = catalogue.code.get(plugin_key(side, record), {})
    if reason := of_code(stored, Labelled.of(plugin, label).code.parts):
        note(f"warning: {record['name']} has changed since this replicate was stored: {reason}.")
    return with_same_draws(plugin, record.get("same_draws", ()))


def replay(
    path: "str | Path | Results",
    *,
    scenario: Any = None,
    method: Any = None,
    replicate: int | None = None,
) -> Replay:
    """Make one stored replicate ready to run again.

    Parameters
    ----------
    path : str, Path or Results
        The store, or what `run` or `load` returned.
    scenario, method : optional
        A label, text such as "n=20,shift=0", a plugin or a function.
    replicate : int, optional
        Its number. By default the first failure among those cells is taken, or else the first warning.

    Returns
    -------
    Replay
        Its method `run` gives the outcome, or raises the method's own error for a debugger.

    Examples
    --------
    >>> study = "survival_trial", "cox_fit"
    >>> _ = simstudy.run(*study, replicates=5, n_jobs=1, progress=False, out="trial")
    >>> outcome = replay("trial", replicate=3).run()
    """
    root = Path(path).expanduser() if isinstance(path, str | os.PathLike) else path.path
    catalogue = read_catalogue(root)
    require(
        not catalogue.is_imported, f"{root} holds imported results, which have no code to replay."
    )
    if callable(scenario) or isinstance(scenario, Mapping):
        (scenario,) = plugins_from(scenario, "generator")
    if callable(method) or isinstance(method, Mapping):
        (method,) = plugins_from(method, *METHOD_ROLES)
    scenarios = _matching("scenario", scenario, catalogue.scenarios)
    methods = _matching("method", method, catalogue.methods)
    found: dict[CellKey, tuple[bool, int, dict[str, Any]]] = {}
    for key, rows in parts.scan(parts.list_parts(root)):
        if key[0] in scenarios and key[1] in methods:
            masks = (
                [pc.is_valid(rows[c]) for c in ("error", "warnings")]
                if replicate is None
                else [pc.equal(rows["replicate"], replicate)]
            )
            for row in (row for mask in masks for row in rows.filter(mask).slice(0, 1).to_pylist()):
                entry = (row["error"] is None, row["replicate"], row)
                found[key] = min(found.get(key, entry), entry, key=lambda e: e[:2])
    if not found:
        raise UsageError(
            f"No replicate of these cells failed or warned. Name one with {option('replicate')}."
            if replicate is None
            else f"These cells have no stored replicate {replicate}."
        )
    require(
        replicate is None or len(found) == 1,
        f"{len(found)} cells match: {listing([f'{m} on {s}' for s, m in found], 5)}. Narrow them "
        f"with {option('scenario')} and {option('method')}.",
    )
    key = min(found, key=lambda key: (*found[key][:2], key))
    plugins = (
        _plugin("scenarios", key[0], catalogue, scenario),
        _plugin("methods", key[1], catalogue, method),
    )
    return Replay(catalogue.seed, *key, found[key][2], plugins)
