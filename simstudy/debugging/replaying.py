"""One stored replicate again, in this process."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow.compute as pc

from simstudy.engine.outcome import to_row
from simstudy.engine.worker import draw
from simstudy.errors import UsageError, listing, note, require
from simstudy.plan.cells import CellKey
from simstudy.plugin import parameters, registry
from simstudy.plugin.fingerprint import digest
from simstudy.plugin.threads import one_blas_thread
from simstudy.store import parts
from simstudy.store.catalogue import Catalogue, Record, read_catalogue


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
        with one_blas_thread():
            return draw(self.plugins[0], self.seed, self.scenario, self.stored["replicate"]).data

    def run(self) -> Any:
        """The method's outcome. Whatever failed in the study is raised here."""
        with one_blas_thread():
            replicate = draw(self.plugins[0], self.seed, self.scenario, self.stored["replicate"])
            outcome = replicate.analyse(self.plugins[1], self.method)
        to_row(self.plugins[1], outcome, 0)
        return outcome


def _matching(what: str, wanted: str | None, records: dict[str, Record]) -> list[str]:
    """The one with this label, or else those with each of these names and KEY=VALUE pairs."""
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


def _rebuilt(label: str, record: Record, catalogue: Catalogue) -> Any:
    files = sorted({path for run in catalogue.runs for path in run["config"]["plugins"]})
    # Files that a store names are never run unasked.
    require(
        record["name"] in registry.available(),
        f"The plugin {record['name']} is not loaded. Add plugins=[{','.join(files) or 'FILE.py'}].",
    )
    cls = registry.lookup(record["name"])
    try:
        (plugin,) = parameters.expand(cls, record["parameters"])
        same = parameters.label(plugin) == label and not any(
            "#" in str(value) and not isinstance(parameters.declared(cls)[key].default, str)
            for key, value in record["parameters"].items()
        )
    except ValueError:
        same = False
    require(
        same,
        f"{label} cannot be rebuilt from the store: its parameters are Python objects, or its "
        f"defaults have changed.",
    )
    if digest(cls) != record["code"]:
        note(f"warning: the code of {record['name']} has changed since this replicate was stored.")
    return plugin


def replay(
    path: str | Path,
    *,
    scenario: str | None = None,
    method: str | None = None,
    replicate: int | None = None,
) -> Replay:
    """A stored replicate, ready to run again.

    `scenario` and `method` are labels, or text such as "n=20,shift=0". Without `replicate`,
    the first failure among those cells is taken, or else the first warning.
    """
    root = Path(path).expanduser()
    catalogue = read_catalogue(root)
    scenarios = _matching("scenario", scenario, catalogue.scenarios)
    methods = _matching("method", method, catalogue.methods)
    found: dict[CellKey, tuple[bool, int, dict[str, Any]]] = {}
    for key, rows in parts.scan(root, ["replicate", "statistic", "pvalue", "error", "warnings"]):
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
        _rebuilt(key[0], catalogue.scenarios[key[0]], catalogue),
        _rebuilt(key[1], catalogue.methods[key[1]], catalogue),
    )
    return Replay(catalogue.seed, *key, found[key][2], plugins)
