"""Taking means, trends, seasons and scale out of a field."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from simstudy import UsageError
from simstudy.toolkit import option, require, unknown
from simstudy_spatial.data.field import Field, GridField

STEPS = {
    "grand_mean": "the mean of all values",
    "time_mean": "each cell's mean over time",
    "space_mean": "each time step's mean over the cells",
    "trend": "each cell's linear trend",
    "seasonal": "each cell's mean and seasonal cycle",
    "scale": "each cell's standard deviation, by division",
    "none": "nothing",
}
F = TypeVar("F", bound=Field)
Change = Callable[[np.ndarray, slice], np.ndarray]


def removes_cell_means(steps: Iterable[str]) -> bool:
    """Whether any of these steps takes out each cell's mean over time."""
    return not {"time_mean", "trend", "seasonal"}.isdisjoint(steps)


def parse_steps(steps: str | Sequence[str]) -> list[str]:
    """Step names from a list or from comma-separated text."""
    names = [step.strip() for step in (steps.split(",") if isinstance(steps, str) else steps)]
    if strange := set(names) - STEPS.keys():
        raise unknown("step to remove", min(strange), STEPS)
    require(names == ["none"] or "none" not in names, "'none' cannot be combined with other steps.")
    return names


def remove(field: F, steps: str | Sequence[str], *, period: float | Sequence[float] = ()) -> F:
    """Take means, trends or seasons out of a field.

    Means are unweighted, and skip missing values.

    Parameters
    ----------
    field : Field
        It is not changed.
    steps : str or list of str
        In order, any of "grand_mean", "time_mean", "space_mean", "trend", "seasonal", "scale" and
        "none".
    period : float or list of float
        The cycles of "seasonal", in time steps. It fits a constant, and a sine and a cosine for each,
        to every place by least squares.

    Returns
    -------
    Field
        The residuals, which remember what was removed.

    Examples
    --------
    >>> field = GridField(np.arange(12.0).reshape(2, 2, 3), lat=[40, 50], lon=[0, 10, 20])
    >>> remove(field, "time_mean").values[:, 0, 0]
    array([-3.,  3.])
    """
    source = Field.adopt(field)
    result: Any = source.with_values_of(_from_grid(source.as_grid(), steps, period))
    result.removed = (*source.removed, *parse_steps(steps))
    result.periods = (*source.periods, *np.atleast_1d(period).astype(float).tolist())
    result.raw = source.raw or source
    return result  # type: ignore[no-any-return]


def require_periods(periods: Sequence[float] | np.ndarray) -> None:
    """Refuse a cycle that no record could show."""
    for period in periods:
        require(2 <= period < np.inf, f"A period is at least 2 time steps, not {period:g}.")


def _from_grid(
    field: GridField, steps: str | Sequence[str], period: float | Sequence[float]
) -> GridField:
    names, periods = parse_steps(steps), np.atleast_1d(period).astype(float)
    if "seasonal" in names:
        require(
            len(periods),
            f"Removing `seasonal` needs the cycle's length: add {option('period', 12)} for monthly data.",
        )
        require_periods(periods)
    else:
        require(
            not len(periods),
            "A period is given, but `seasonal` is not removed. Add "
            + option("remove", "seasonal", python='remove(field, "seasonal")')
            + ".",
        )
    result: GridField = field if names != ["none"] else field.mapped(lambda values, _: values)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # all-NaN cells
        for name in [] if names == ["none"] else names:
            result = result.mapped(_fitted(name, result, periods, field))
    result.second = field.second and remove(field.second, names, period=period)
    return result


def time_regressors(
    times: int, steps: Sequence[str], periods: Sequence[float] | np.ndarray
) -> np.ndarray:
    """An orthonormal basis (time, function) of what these steps take out of each cell's series."""
    time = np.arange(times)
    columns = [np.ones(times)] if removes_cell_means(steps) else []
    if "trend" in steps:
        columns.append(time / times)
    if "seasonal" in steps:
        columns += [wave(2 * np.pi * time / p) for p in periods for wave in (np.sin, np.cos)]
    if not columns:
        return np.empty((times, 0))
    basis, sizes, _ = np.linalg.svd(np.column_stack(columns), full_matrices=False)
    return np.asarray(basis[:, sizes > 1e-10 * sizes[0]])


def _fitted(step: str, field: GridField, periods: np.ndarray, source: GridField) -> Change:
    """A step's effect on any slice of the field, found in one pass over it."""
    if step == "space_mean":
        return lambda values, _: values - _space_means(values)
    if step == "grand_mean":
        total, count = np.sum(
            [(np.nansum(v), np.sum(~np.isnan(v))) for _, v in field.slices()], axis=0
        )
        return lambda values, _: values - total / count
    if step == "scale":
        spread = _spread(field, source)
        return lambda values, _: values / spread
    basis = time_regressors(field.times, [step], periods)
    require(
        field.times > basis.shape[1],
        f"Removing `{step}` from {field.times} time steps would leave nothing. Choose another "
        f"{option('remove', python='step')}.",
    )
    coefficients = _regression(field, basis)
    return lambda values, steps: values - np.tensordot(basis[steps], coefficients, 1)


def _space_means(values: np.ndarray) -> np.ndarray:
    counts = np.sum(~np.isnan(values), axis=(1, 2), keepdims=True)
    return np.asarray(np.nansum(values, axis=(1, 2), keepdims=True) / np.maximum(counts, 1))


def _regression(field: GridField, basis: np.ndarray) -> np.ndarray:
    """Each cell's least-squares coefficients on the steps that it has: (function, row, column)."""
    size = basis.shape[1]
    partial = (field.missing > 0) & (field.missing < field.times)
    sums, grams = np.zeros((size, *field.grid.shape)), np.zeros((partial.sum(), size * size))
    for start, values in field.slices():
        rows = basis[start : start + len(values)]
        sums += np.tensordot(rows.T, np.nan_to_num(values) if field.missing.any() else values, 1)
        grams += ~np.isnan(values[:, partial]).T @ (rows[:, :, None] * rows[:, None]).reshape(
            len(rows), -1
        )
    inverses = np.linalg.pinv(grams.reshape(-1, size, size), 1e-12, hermitian=True)
    sums[:, partial] = np.einsum("cij,jc->ic", inverses, sums[:, partial])
    return sums


def _spread(field: GridField, source: GridField) -> np.ndarray:
    """Each cell's standard deviation, which must be more than the rounding of `source`."""
    count = field.times - field.missing
    mean = sum(np.nansum(values, axis=0) for _, values in field.slices()) / count
    spread = np.sqrt(
        sum(np.nansum((values - mean) ** 2, axis=0) for _, values in field.slices()) / count
    )
    flat = np.argwhere(
        spread <= 1e-11 * np.nanmax(np.abs(next(source.slices())[1]), axis=0, initial=0)
    )
    if len(flat):
        raise UsageError(
            f"{len(flat):,} cells do not vary in time, such as the one at "
            f"({source.grid.rows[flat[0, 0]]:g}, {source.grid.columns[flat[0, 1]]:g}), so they "
            "cannot be scaled. Leave out `scale`, or mark them as missing."
        )
    return np.asarray(spread)
