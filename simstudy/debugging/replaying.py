"""One stored replicate again, in this process."""

import os
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow.compute as pc

from simstudy.engine.columns import in_columns, one_of
from simstudy.engine.drawing import data_stream, draw, draw_block, span_of
from simstudy.engine.outcome import normalised, to_row, to_table
from simstudy.engine.randomness import globals_kept, seed_globals
from simstudy.engine.shipping import handle_of
from simstudy.errors import UsageError, listing, note, require
from simstudy.identity.changes import of_code
from simstudy.identity.evidence import difference
from simstudy.plan.cells import CellKey, Labelled
from simstudy.plan.rebuilding import rebuilt
from simstudy.plan.sweeps import METHOD_ROLES, plugins_from
from simstudy.plugin import parameters, registry
from simstudy.plugin.batching import batch_size, stacked, taken
from simstudy.plugin.contract import Plugin
from simstudy.plugin.sharing import Replicate
from simstudy.plugin.threads import one_blas_thread
from simstudy.store import parts
from simstudy.store.catalogue import Catalogue, Record, plugin_key, read_catalogue
from simstudy.wording import option

if TYPE_CHECKING:
    from simstudy.results import Results


@dataclass(frozen=True)
class Replay:
    """A stored row, and the plugins that made it."""

    seed: int
    scenario: str
    method: str
    stored: dict[str, Any]
    plugins: tuple[Any, Any]

    def _drawn(self, number: int | None = None) -> Replicate:
        name = (self.seed, self.scenario, self.stored["replicate"] if number is None else number)
        seed_globals(*data_stream(self.plugins[0], *name))
        return draw(self.plugins[0], *name)

    def _in_batch(self, replicate: Replicate) -> Any:
        """The outcome from the batch that the study used, or from the half in which it ended up."""
        (generator, method), number = self.plugins, self.stored["replicate"]
        numbers = np.arange(*span_of(generator, method, number))
        if size := batch_size(generator):
            name = data_stream(generator, self.seed, self.scenario, number)
            seed_globals(*name)
            block = draw_block(generator, name)
            sets = {n: taken(block, n % size) for n in numbers.tolist()}
        else:
            sets = {}
            for each in numbers.tolist():
                with suppress(Exception):  # the study left it out of the batch too
                    sets[each] = self._drawn(each).data
            numbers = np.array(list(sets))
        while True:
            part = (self.seed, self.scenario, f"replicates {numbers[0]} to {numbers[-1]}")
            seed_globals(self.seed, self.scenario, int(numbers[0]), "method", self.method)
            try:
                data = stacked([sets[n] for n in numbers.tolist()])
                outcome = Replicate(data, *part, scenario=replicate.scenario).analyse(
                    method, self.method
                )
                break
            except Exception:
                if len(numbers) == 1:
                    raise
                numbers = next(half for half in np.array_split(numbers, 2) if number in half)
        count = len(numbers)
        return one_of(in_columns(method, outcome, count, {}), list(numbers).index(number), count)

    def data(self) -> Any:
        """The replicate's data set."""
        with one_blas_thread(), globals_kept():
            return self._drawn().data

    def run(self) -> Any:
        """The method's outcome. Whatever failed in the study is raised here.

        It warns if the outcome is not the stored one.
        """
        with one_blas_thread(), globals_kept():
            replicate = self._drawn()
            if batch_size(self.plugins[1]) is None:
                seed_globals(*replicate.name, "method", self.method)
                outcome = normalised(
                    self.plugins[1], replicate.analyse(self.plugins[1], self.method)
                )
            else:
                outcome = self._in_batch(replicate)
        (now,) = to_table([to_row(self.plugins[1], outcome, 0, replicate.truths)]).to_pylist()
        if reason := difference(self.stored, now):
            warnings.warn(
                f"The replay does not give the stored result: {reason}. The code, a file or a "
                "package has changed, or random numbers come from outside `rng`.",
                stacklevel=2,
            )
        return outcome


def _matching(what: str, wanted: str | Plugin | None, records: dict[str, Record]) -> list[str]:
    """The one with this label, or else those with each of these names and KEY=VALUE pairs."""
    wanted = parameters.label(wanted) if isinstance(wanted, Plugin) else wanted
    words = set(re.split(r",\s*(?=[A-Za-z_]\w*=)", wanted.strip())) if wanted else set()

    def fits(record: Record) -> bool:
        values = [*record["parameters"].items(), *record.get("readable", {}).items()]
        return words <= {
            record["name"],
            *(f"{k}={form(v)}" for k, v in values for form in (parameters.spell, str)),
        }

    found = [label for label in records if label == wanted] or [
        label for label, record in records.items() if fits(record)
    ]
    require(found, f"No {what} matches '{wanted}'. Choose from: {listing(list(records))}.")
    return found


def _plugin(side: str, label: str, catalogue: Catalogue, given: Any) -> Any:
    record = getattr(catalogue, side)[label]
    plugin = given if isinstance(given, Plugin) else rebuilt(label, record)
    if plugin is None:
        files = sorted({path for run in catalogue.runs for path in run["config"]["plugins"]})
        # Files that a store names are never run unasked.
        require(
            record["name"] in registry.available(),
            f"The plugin {record['name']} is not loaded. Add plugins=[{','.join(files) or 'FILE.py'}]. "
            f"In Python, give a function that is not registered as {side[:-1]}={{LABEL: function}}.",
        )
        raise UsageError(
            f"{label} cannot be rebuilt from the store: its parameters are Python objects, or its "
            f"defaults have changed. Give the plugin itself to simstudy.replay, as {side[:-1]}=."
        )
    stored = catalogue.code.get(plugin_key(side, record), {})
    if reason := of_code(stored, Labelled.of(plugin, label).code.parts):
        note(f"warning: {record['name']} has changed since this replicate was stored: {reason}.")
    return handle_of(Labelled.of(plugin, label)).open()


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
