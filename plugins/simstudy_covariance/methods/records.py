"""From a field to the record that a test uses: which sites, and which means are taken out."""

import functools
from dataclasses import dataclass

import numpy as np

from simstudy.toolkit import require
from simstudy_covariance.numerics import blocks, geometry
from simstudy_covariance.numerics.folds import Folds
from simstudy_spatial.data.field import Field, GridField

FEWEST_SITES = 6
# Any subset of an isotropic field's sites is isotropic. Averages over cells would not be.
MOST_SITES = 1200
MOST_ROWS, FEWEST_COLUMNS = 30, 36  # of the coarser grid on which axial symmetry is tested


@dataclass(frozen=True, eq=False)
class Record:
    """Values (time, site) of moderate size, at sites in an order that the data's own does not affect."""

    values: np.ndarray
    y: np.ndarray
    x: np.ndarray
    spherical: bool
    available: int  # the sites that have any value
    dropped: int  # of those, for their gaps
    unit: float = 1.0  # of the values, in those of the data

    @property
    def sites(self) -> geometry.Sites:
        """Their geometry."""
        return geometry.Sites(geometry.positions(self.y, self.x, spherical=self.spherical))


def _values(field: Field, index: np.ndarray) -> tuple[np.ndarray, float]:
    """Less a constant at each site, and in one common unit, so that large numbers lose no digits.

    That unit comes with them.
    """
    values = field.series(index)
    first = (
        values[np.argmax(~np.isnan(values), axis=0), np.arange(len(index))]
        if np.isnan(values[0]).any()
        else values[0]
    )
    values = values - first
    sample = values[:: max(1, len(values) // 8)]
    unit = (
        np.fmax.reduce(np.abs(sample), axis=None) or np.fmax.reduce(np.abs(values), axis=None) or 1
    )
    values /= unit
    return values, float(unit)


@functools.lru_cache(maxsize=8)
def _spread(y: bytes, x: bytes, spherical: bool, most: int) -> np.ndarray:
    points = geometry.positions(np.frombuffer(y), np.frombuffer(x), spherical=spherical)
    order = np.lexsort(points.round(9).T)
    if len(order) <= most:
        return np.asarray(order)
    return np.asarray(order[geometry.well_spread(points[order], most)])


def on_any_sites(field: Field, folds: Folds, *, correlation: bool) -> Record:
    """Up to `MOST_SITES` well-spread sites, without those whose gaps are too large."""
    y, x, missing = field.places()
    present = missing < field.times
    if isinstance(field, GridField) and field.grid.spherical:
        present &= (np.abs(y) < 90) | (x == x[0])  # a pole counts once
    gaps = missing - missing.min()
    # Where most of a large grid is complete, the rest adds little, and its gaps are often ice.
    plenty = np.sum(gaps == 0) >= max(MOST_SITES, present.sum() / 2)
    index = np.flatnonzero(present & (gaps <= (0 if plenty else field.times / 2)))
    dropped = int(present.sum()) - len(index)
    require(len(index), "the field has no values.")
    most = MOST_SITES
    if isinstance(field, GridField) and field.grid.spherical and np.abs(y[index]).max() > 60:
        # Towards the poles, a grid's shortest distances all run east–west. Any covariance at those
        # would pass for isotropic, and would hide much anisotropy. So the crowded cells are thinned.
        most = int(np.clip(0.7 * np.cos(np.radians(y[index])).sum(), 150, MOST_SITES))
    index = index[_spread(y[index].tobytes(), x[index].tobytes(), field.is_spherical, most)]
    values, unit = _values(field, index)
    usable = blocks.usable_sites(values, folds, correlation=correlation)
    if not usable.all():
        values, index, dropped = values[:, usable], index[usable], dropped + int(np.sum(~usable))
    distinct = len(np.unique(y[index] + 1j * x[index]))
    because = f" ({dropped:,} have too many gaps, or do not vary)" if dropped else ""
    require(
        distinct >= FEWEST_SITES,
        f"it needs at least {FEWEST_SITES} sites, and {distinct} can be used{because}. Add sites, or "
        "select a period that more of them cover.",
    )
    return Record(values, y[index], x[index], field.is_spherical, int(present.sum()), dropped, unit)


def on_circles(field: GridField, folds: Folds, *, correlation: bool) -> Record:
    """Evenly spaced cells of the circles of latitude that have enough values all the way round."""
    y, x, missing = field.places()
    n_lon = field.grid.shape[1]
    step = max(
        k for k in range(1, n_lon) if k == 1 or (n_lon % k == 0 and n_lon >= k * FEWEST_COLUMNS)
    )
    cells = np.arange(len(y)).reshape(-1, n_lon)[np.abs(field.grid.lat) < 90, ::step]
    available = int(np.sum(missing[cells] < field.times))
    cells = cells[(missing[cells] - missing.min() <= field.times / 2).all(axis=1)]
    dropped = available - cells.size
    if len(cells) > MOST_ROWS:
        cells = cells[np.linspace(0, len(cells) - 1, MOST_ROWS).round().astype(int)]
    fix = "it needs a whole circle of latitude without large gaps. With land or ice, use test=split_domain."
    require(len(cells), fix)
    values, _ = _values(field, cells.ravel())
    usable = (
        blocks.usable_sites(values, folds, correlation=correlation).reshape(cells.shape).all(axis=1)
    )
    require(usable.any(), fix)
    index, dropped = cells[usable].ravel(), dropped + cells[~usable].size
    values = values if usable.all() else values[:, usable.repeat(cells.shape[1])]
    return Record(values, y[index], x[index], True, int(np.sum(missing < field.times)), dropped)
