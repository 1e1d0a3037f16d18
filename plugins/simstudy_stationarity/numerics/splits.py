"""Choosing splits that leave pairs at every lag on both sides."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from simstudy.toolkit import listing, require
from simstudy_spatial.data.field import GridField
from simstudy_spatial.numerics import products
from simstudy_spatial.numerics.products import Lag

Usable = Callable[[np.ndarray], np.ndarray]


def usable_on(
    axis: int, lags: Sequence[Lag], wraps: bool, present: Sequence[np.ndarray] = ()
) -> Usable:
    """The test of which splits can be used. `present` has, per lag, the (line, stratum) with pairs."""

    def usable(splits: np.ndarray) -> np.ndarray:
        good = np.ones(len(splits), bool)
        for index, step in enumerate(
            [lag[axis] for lag in lags] if present else {lag[axis] for lag in lags}
        ):
            inside = products.sides(splits, step, wraps=wraps)
            counts = inside @ present[index] if present else inside.sum(axis=2, keepdims=True)
            good &= (counts[0] * counts[1]).any(axis=1)
        return good

    return usable


def usable_in(field: GridField, lags: Sequence[Lag], axis: int, cross: bool) -> Usable:
    """`usable_on` for a field, with its gaps."""
    present: list[Any] = []
    for lag in lags if products.gaps(field, cross) else ():
        cells = np.moveaxis(products.paired(field, lag, cross), axis, 0)
        present.append(
            cells if products.by_latitude(field, axis) else cells.any(axis=1, keepdims=True)
        )
    return usable_on(axis, lags, axis == 1 and field.grid.wraps, present)


def fixed(side: Sequence[int], size: int, usable: Usable) -> np.ndarray:
    """The one split with these lines on side one."""
    require(
        min(side) >= 0 and max(side) < size,
        f"side takes indices from 0 to {size - 1}, not {listing(side)}.",
    )
    split = np.zeros((1, size), bool)
    split[0, list(side)] = True
    require(
        usable(split)[0],
        f"side=[{listing(side)}] leaves one side without pairs at some lag. Choose neighbouring "
        f"indices, or shorter lags.",
    )
    return split


def random(count: int, size: int, usable: Usable, rng: np.random.Generator) -> np.ndarray:
    """Distinct usable splits of ⌊size/2⌋ lines against the rest; fewer if there are not so many."""
    found: dict[bytes, np.ndarray] = {}
    half, fruitless = np.arange(size) < size // 2, 0
    while len(found) < count and fruitless < 2000:
        batch = max(2 * (count - len(found)), fruitless) + 4
        splits = rng.permuted(np.broadcast_to(half, (batch, size)), axis=1)
        splits = splits[usable(splits)]
        before = len(found)
        # A split is the same one with its sides swapped.
        found |= zip(
            (splits ^ splits[:, :1]).view(f"V{size}").ravel().tolist(), splits, strict=True
        )
        fruitless = 0 if len(found) > before else fruitless + batch
    require(
        found,
        f"no split of these {size} rows or columns has pairs at every lag on both sides. Use "
        f"shorter lags, or the other axis.",
    )
    return np.array(list(found.values())[:count])
