"""The loop that a user would write without simstudy. `simstudy.run` is held to it."""

import copy
import math
import warnings
from dataclasses import replace

import numpy as np

import simstudy
from simstudy.plugin.contract import NotGiven


def plain_loop(scenarios, methods, replicates, seed):
    """Every row of a study, by (scenario, method, replicate).

    `scenarios` maps a label to `draw(stream_of, replicate)`, and `methods` maps one to
    `analyse(data, rng, label_of_the_scenario)`.
    """
    rows = {}
    for scenario, draw in scenarios.items():

        def stream_of(*name, scenario=scenario):
            return simstudy.stream(seed, scenario, *name)

        for replicate in range(replicates):
            data, data_error, data_warnings = attempt(draw, stream_of, replicate)
            for method, analyse in methods.items():
                found, error, raised = None, data_error and f"generator: {data_error}", []
                if not error:
                    rng = stream_of(replicate, "method", method)
                    found, error, raised = attempt(analyse, copy.deepcopy(data), rng, scenario)
                rows[scenario, method, replicate] = keep(found, error, data_warnings + raised)
    return without_skipped_cells(rows, replicates)


def attempt(function, *arguments):
    value = error = None
    with warnings.catch_warnings(record=True, action="always") as raised:
        try:
            value = function(*arguments)
        except simstudy.Skip as reason:
            error = f"Skipped: {reason}"
        except Exception as caught:
            error = f"{type(caught).__name__}: {caught}"
    return value, error, [f"{each.category.__name__}: {each.message}" for each in raised]


def keep(found, error, messages):
    """The numbers in what a method returned, by name. One that is undefined is left out."""
    numbers = {}
    if error is None:
        numbers = {name: float(x) for name, x in numbers_in(found).items() if x is not None}
        numbers = {name: x for name, x in numbers.items() if not math.isnan(x)}
        is_bare = isinstance(getattr(found, "pvalue", None), NotGiven)
        if not (numbers.keys() - {"statistic"} or is_bare) or numbers.get("pvalue", 0) > 1:
            numbers, error = {}, "invalid"
    return {"numbers": numbers, "error": error, "warnings": set(messages)}


def numbers_in(found):
    if isinstance(found, simstudy.Estimates):
        found = found.estimates
    if isinstance(found, bool | np.bool_):
        return {"rejected": found}
    if isinstance(found, simstudy.Estimate) and np.ndim(found.value):
        found = {f"beta[{i}]": replace(found, value=x) for i, x in enumerate(found.value)}
    if isinstance(found, simstudy.Estimate):
        found = {"estimate": found}
    if hasattr(found, "items"):
        numbers = {}
        for name, each in found.items():
            fields = vars(each) if isinstance(each, simstudy.Estimate) else {"value": each}
            if not np.isnan(float(fields["value"])):
                numbers |= {f"{field} of {name}": x for field, x in fields.items()}
        return numbers
    if hasattr(found, "pvalue"):
        return {"statistic": found.statistic, "pvalue": found.pvalue}
    return {"pvalue": found}


def without_skipped_cells(rows, replicates):
    """A cell that always skips is left out. One whose first 50 replicates all raise ends there."""
    kept = {}
    errors = {
        (scenario, method): [rows[scenario, method, r]["error"] or "" for r in range(replicates)][
            :50
        ]
        for scenario, method, replicate in rows
        if replicate == 0
    }
    kinds = {cell: {error.partition(":")[0] for error in found} for cell, found in errors.items()}
    skipped = {cell for cell in kinds if kinds[cell] - {"generator"} == {"Skipped"}}
    for cell in errors:
        hides_errors = (
            "generator" in kinds[cell] and {c for c in errors if c[0] == cell[0]} <= skipped
        )
        if cell not in skipped or hides_errors:
            count = replicates if kinds[cell] & {"", "invalid"} else len(errors[cell])
            kept |= {(*cell, r): rows[*cell, r] for r in range(count)}
    return kept


def rows_of(results):
    """The stored rows in the same form."""
    rows = {}
    for row in results.replicates.astype(object).to_dict("records"):
        row = {
            name: None if value is np.nan or _is_nan(value) else value
            for name, value in row.items()
        }
        numbers = {name: row[name] for name in ("statistic", "pvalue", "rejected")}
        for entry in row["estimates"] if row["estimates"] is not None else ():
            name = entry["estimand"]
            numbers |= {
                f"{field} of {name}": x for field, x in entry.items() if field != "estimand"
            }
        error = row["error"]
        is_invalid = error and error.startswith(("the p-value", "the estimate"))
        rows[row["scenario"], row["method"], row["replicate"]] = {
            "numbers": {name: float(x) for name, x in numbers.items() if x is not None},
            "error": "invalid" if is_invalid else error,
            "warnings": set((row["warnings"] or "").splitlines()),
        }
    return rows


def _is_nan(value):
    return isinstance(value, float) and math.isnan(value)
