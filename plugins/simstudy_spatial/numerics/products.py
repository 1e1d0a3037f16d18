"""Lagged products Z(x)·Z(x + k), and their contrast between the two sides of each split.

A lag is (rows, columns, time steps). A line is a row (axis 0) or a column (axis 1). Splits are a
boolean array (split, line) that marks side one.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import simstudy
from simstudy.toolkit import require
from simstudy_spatial.data.field import GridField
from simstudy_spatial.data.streamed import StreamedField

Lag = tuple[int, int, int]


def pair_ends(size: int, step: int) -> tuple[slice, slice]:
    """Along an axis, where the pairs at this step begin, and where they end."""
    return slice(max(-step, 0), size - max(step, 0)), slice(max(step, 0), size - max(-step, 0))


def partners(size: int, step: int, *, wraps: bool) -> tuple[np.ndarray, np.ndarray]:
    """The lines on which the pairs at this step begin and end."""
    lines = np.arange(size)
    here, there = pair_ends(size, step)
    return (lines, (lines + step) % size) if wraps else (lines[here], lines[there])


def factors(field: GridField, lag: Lag, cross: bool) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Z(x) and Z(x + k) as (time, row, column), one slice of time after another."""
    other = field.second if cross and field.second else field
    for start, first in field.slices(abs(lag[2])):
        second = first if other is field else other.span(start, start + len(first))
        here, there = zip(
            *map(pair_ends, first.shape, (lag[2], lag[0], lag[1] * (not field.grid.wraps))),
            strict=True,
        )
        if field.grid.wraps and lag[1]:
            second = np.roll(second, -lag[1], axis=2)
        yield first[here], second[there]


def gaps(field: GridField, cross: bool) -> bool:
    """Whether any value that the products need is missing."""
    return bool(field.missing.any() or (cross and field.second and field.second.missing.any()))


def paired(field: GridField, lag: Lag, cross: bool) -> np.ndarray:
    """Where a pair at this lag has both its values at some time: (row, column)."""
    found = [(~np.isnan(a * b)).any(axis=0) for a, b in factors(field, lag, cross)]
    return np.asarray(np.any(found, axis=0))


def sides(splits: np.ndarray, step: int, *, wraps: bool) -> np.ndarray:
    """Whether the pairs that begin on each line lie within a side: (side, split, line)."""
    here, there = (splits[:, lines] for lines in partners(splits.shape[1], step, wraps=wraps))
    return np.array([here & there, ~(here | there)], float)


@dataclass(frozen=True)
class Contrast:
    """Side one less side two at one lag: (split, time), kept as `weights @ series`.

    Whatever is linear in time can be done on the few series before the many splits come in.
    """

    series: np.ndarray
    weights: np.ndarray | None = None

    def of_splits(self, reduced: np.ndarray) -> np.ndarray:
        """For each split, a linear function that was taken of each series."""
        return reduced if self.weights is None else self.weights @ reduced


def in_space(field: GridField, lag: Lag, axis: int, splits: np.ndarray, cross: bool) -> Contrast:
    """The contrast of the sides' mean products, for splits by rows or columns."""
    inside = sides(splits, lag[axis], wraps=axis == 1 and field.grid.wraps)
    if gaps(field, cross):
        return Contrast(_with_gaps(field, lag, axis, inside, cross))

    def line_means() -> np.ndarray:
        parts = [
            np.einsum(f"trc,trc->{'rc'[axis]}t", a, b) / a.shape[2 - axis]
            for a, b in factors(field, lag, cross)
        ]
        return np.concatenate(parts, axis=1)

    shares = inside / inside.sum(axis=2, keepdims=True)
    return Contrast(
        simstudy.shared(field, ("line means", lag, axis, cross), line_means), shares[0] - shares[1]
    )


def by_latitude(field: GridField, axis: int) -> bool:
    """Whether sides with gaps are compared within each row.

    Otherwise one side might lie nearer the equator than the other, and an axially symmetric field
    would be rejected.
    """
    return axis == 1 and field.grid.spherical


def _with_gaps(
    field: GridField, lag: Lag, axis: int, inside: np.ndarray, cross: bool
) -> np.ndarray:
    """Each difference of means counts by its precision n₁n₂/(n₁ + n₂), so an empty one not at all."""
    totals, weights = [], []
    for first, second in factors(field, lag, cross):
        # As (stratum, line, time).
        products = np.moveaxis(first * second, (2 - axis, 1 + axis), (0, 1))
        counts, sums = ~np.isnan(products) * 1.0, np.nan_to_num(products)
        if not by_latitude(field, axis):
            counts, sums = (a.sum(axis=0, keepdims=True) for a in (counts, sums))
        total, weight = np.zeros((2, inside.shape[1], products.shape[2]))
        for count, summed in zip(counts, sums, strict=True):
            steady = np.all(count == count[:, :1])
            n1, n2 = inside @ (count[:, :1] if steady else count)
            both = np.maximum(n1 + n2, 1)
            if steady:
                total += (inside[0] * n2 - inside[1] * n1) / both @ summed
            else:
                total += (n2 * (inside[0] @ summed) - n1 * (inside[1] @ summed)) / both
            weight += n1 * n2 / both
        totals.append(total)
        weights.append(weight)
    return np.asarray(np.hstack(totals) / np.hstack(weights).mean(axis=1, keepdims=True))


def in_time(field: GridField, lag: Lag, cross: bool) -> Contrast:
    """Each step of the first half less the same step of the last half, in the cells that have both."""
    half, (n_lat, n_lon) = field.times // 2, field.grid.shape

    def part(offset: int) -> GridField:
        def of(source: GridField) -> GridField:
            return StreamedField(
                source.grid, half, lambda start, stop: source.span(offset + start, offset + stop)
            )

        piece = of(field)
        piece.second = field.second and of(field.second)
        return piece

    sums, counts = [], []
    for (a, b), (c, d) in zip(
        *(factors(part(at), lag, cross) for at in (0, field.times - half)), strict=True
    ):
        difference = a * b - c * d
        sums.append(np.nansum(difference, axis=(1, 2)))
        counts.append(np.sum(~np.isnan(difference), axis=(1, 2)))
    count = np.concatenate(counts).mean()
    require(
        count,
        f"no cell of the {n_lat} × {n_lon} has pairs in both halves of the time axis. Use shorter lags.",
    )
    return Contrast(np.concatenate(sums)[None] / count)
