"""Taking means, trends, seasons and scale out of a field."""

import warnings
from collections.abc import Sequence

import numpy as np

from simstudy import UsageError, require, unknown
from simstudy_spatial.field import GridField

STEPS = {
    "grand_mean": "the mean of all values",
    "time_mean": "each cell's mean over time",
    "space_mean": "each time step's mean over the cells",
    "trend": "each cell's linear trend",
    "seasonal": "each cell's mean and seasonal cycle",
    "scale": "each cell's standard deviation, by division",
    "none": "nothing",
}


def parse_steps(steps: str | Sequence[str]) -> list[str]:
    """Step names from a list or from comma-separated text."""
    names = [step.strip() for step in (steps.split(",") if isinstance(steps, str) else steps)]
    for name in set(names) - STEPS.keys():
        raise unknown("step to remove", name, STEPS)
    require(names == ["none"] or "none" not in names, "'none' cannot be combined with other steps.")
    return names


def remove(
    field: GridField, steps: str | Sequence[str], *, period: float | Sequence[float] = ()
) -> GridField:
    """The field after each of `steps` in turn; see `STEPS`.

    `seasonal` fits a constant, and a sine and a cosine for each `period` (in time steps), to each
    cell by least squares. Means are unweighted, and skip missing values.
    """
    names, periods = parse_steps(steps), np.atleast_1d(period).astype(float)
    if "seasonal" in names:
        require(
            len(periods),
            "Removing `seasonal` needs the cycle's length: add --period 12 for monthly data.",
        )
        require(
            np.all(np.isfinite(periods) & (periods >= 2)),
            f"A period is at least 2 time steps, not {periods.min():g}.",
        )
    else:
        require(
            not len(periods),
            "A period is given, but `seasonal` is not removed. Add --remove seasonal.",
        )
    values = np.array(field.values)
    for name in names:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # all-NaN cells
            _remove(name, values, periods, field)
    result = GridField.on(field.grid, values)
    result.second = field.second and remove(field.second, names, period=period)
    result.removed = (*field.removed, *names)
    return result


def _remove(step: str, values: np.ndarray, periods: np.ndarray, source: GridField) -> None:
    time = np.arange(len(values))
    if step == "grand_mean":
        values -= np.nanmean(values)
    elif step == "space_mean":
        values -= np.nanmean(values, axis=(1, 2), keepdims=True)
    elif step == "time_mean":
        _regress_out(step, values, [])
    elif step == "trend":
        _regress_out(step, values, [time / len(time)])
    elif step == "seasonal":
        _regress_out(
            step, values, [f(2 * np.pi * time / p) for p in periods for f in (np.sin, np.cos)]
        )
    elif step == "scale":
        spread = np.nanstd(values, axis=0)
        flat = np.argwhere(spread <= 1e-11 * np.nanmax(np.abs(source.values), axis=0))
        if len(flat):
            raise UsageError(
                f"{len(flat):,} cells do not vary in time, such as the one at "
                f"({source.grid.rows[flat[0, 0]]:g}, {source.grid.columns[flat[0, 1]]:g}), so they "
                "cannot be scaled. Leave out `scale`, or mark them as missing."
            )
        values /= spread


def _regress_out(step: str, values: np.ndarray, regressors: list[np.ndarray]) -> None:
    """Replace each cell's series by its residuals on a constant and the regressors."""
    design = np.column_stack([np.ones(len(values)), *regressors])
    require(
        len(values) > design.shape[1],
        f"Removing `{step}` from {len(values)} time steps would leave nothing. Choose another --remove.",
    )
    for row in values.transpose(1, 0, 2):
        present = ~np.isnan(row)
        complete = present.all(axis=0)
        row[:, complete] -= design @ np.linalg.lstsq(design, row[:, complete], rcond=1e-10)[0]
        for column in np.flatnonzero(present.any(axis=0) & ~complete):
            seen = present[:, column]
            row[:, column] -= (
                design @ np.linalg.lstsq(design[seen], row[seen, column], rcond=1e-10)[0]
            )
