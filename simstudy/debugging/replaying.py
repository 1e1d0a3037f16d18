"""One stored replicate again, in this process."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow.compute as pc

from simstudy.engine.outcome import to_row, to_table
from simstudy.engine.randomness import globals_kept, seed_globals
from simstudy.engine.shipping import handle_of
from simstudy.engine.worker import draw
from simstudy.errors import UsageError, listing, note, require
from simstudy.identity.changes import of_code
from simstudy.identity.evidence import difference
from simstudy.plan.cells import CellKey, Labelled
from simstudy.plan.rebuilding import rebuilt
from simstudy.plugin import parameters, registry
from simstudy.plugin.contract import Plugin
from simstudy.plugin.sharing import Replicate
from simstudy.plugin.threads import one_blas_thread
from simstudy.store import parts
from simstudy.store.catalogue import Catalogue, Record, plugin_key, read_catalogue


@dataclass(frozen=True)
class Replay:
    """A stored row, and the plugins that made it."""

    seed: int
    scenario: str
    method: str
    stored: dict[str, Any]
    plugins: tuple[Any, Any]

    def _drawn(self) -> Replicate:
        name = (self.seed, self.scenario, self.stored["replicate"])
        seed_globals(*name, "data")
        return draw(self.plugins[0], *name)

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
            seed_globals(*replicate.name, "method", self.method)
            outcome = replicate.analyse(self.plugins[1], self.method)
        (now,) = to_table([to_row(self.plugins[1], outcome, 0)]).to_pylist()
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
        values = record["parameters"].items()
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
            f"The plugin {record['name']} is not loaded. Add plugins=[{','.join(files) or 'FILE.py'}].",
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
    path: str | Path,
    *,
    scenario: str | Plugin | None = None,
    method: str | Plugin | None = None,
    replicate: int | None = None,
) -> Replay:
    """A stored replicate, ready to run again.

    `scenario` and `method` are labels, text such as "n=20,shift=0", or plugins. Without `replicate`,
    the first failure among those cells is taken, or else the first warning.
    """
    root = Path(path).expanduser()
    catalogue = read_catalogue(root)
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
            "No replicate of these cells failed or warned. Name one with --replicate."
            if replicate is None
            else f"These cells have no stored replicate {replicate}."
        )
    require(
        replicate is None or len(found) == 1,
        f"{len(found)} cells match: {listing([f'{m} on {s}' for s, m in found], 5)}. Narrow them "
        f"with --scenario and --method.",
    )
    key = min(found, key=lambda key: (*found[key][:2], key))
    plugins = (
        _plugin("scenarios", key[0], catalogue, scenario),
        _plugin("methods", key[1], catalogue, method),
    )
    return Replay(catalogue.seed, *key, found[key][2], plugins)
