"""Which null scenario goes with an alternative."""

import itertools
from collections.abc import Mapping
from typing import Any

import pandas as pd

from simstudy.plugin.labels import spell
from simstudy.store.catalogue import Catalogue
from simstudy.study.cells import PluginRecord


def _differing(one: PluginRecord, other: PluginRecord) -> frozenset[str]:
    a, b = one["parameters"], other["parameters"]
    return frozenset(
        key for key in a.keys() & b.keys() if a[key] != b[key] and spell(a[key]) != spell(b[key])
    )


def effect_parameters(catalogue: Catalogue, summary: pd.DataFrame) -> dict[str, set[str]]:
    """For each generator, the parameters that turn one of its nulls into an alternative.

    Each is, somewhere in the study, the only difference between an alternative and a null of one test.
    """
    found: dict[str, set[frozenset[str]]] = {}
    groups: set[tuple[Any, ...]] = {
        (name, *(tuple(rows["scenario"][rows["kind"] == kind][:300]) for kind in ("size", "power")))
        for (name, _), rows in summary.groupby(["generator", "method"])
    }
    for name, nulls, others in groups:
        pairs = itertools.product(nulls, others)
        found.setdefault(name, set()).update(
            _differing(catalogue.scenarios[a], catalogue.scenarios[b]) for a, b in pairs
        )
    return {name: {key for s in sets if len(s) == 1 for key in s} for name, sets in found.items()}


def nearest_null(
    scenario: PluginRecord, nulls: Mapping[str, PluginRecord], free: set[str] | None
) -> str | None:
    """Among its generator's nulls that differ only in the parameters `free`; None allows any."""

    def distance(label: str) -> tuple[bool, int, float]:
        keys = _differing(scenario, nulls[label])
        values = (scenario["parameters"], nulls[label]["parameters"])
        gap = sum(
            abs(values[0][k] - values[1][k])
            for k in keys
            if all(isinstance(v[k], int | float) for v in values)
        )
        return nulls[label]["name"] != scenario["name"], len(keys), gap

    fitting = [
        label
        for label, null in nulls.items()
        if free is None or (null["name"] == scenario["name"] and _differing(scenario, null) <= free)
    ]
    return min(fitting, key=distance, default=None)
