"""The one data type for gridded fields."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

import simstudy
from simstudy.toolkit import freeze, require
from simstudy_spatial.data import screening
from simstudy_spatial.data.coordinates import arrange
from simstudy_spatial.data.doubts import Doubt
from simstudy_spatial.data.grid import Grid

# Of one simulated or loaded field: 8 GB as float64.
MAX_VALUES = 10**9
# Long fields are worked through in slices of about this many values.
SLICE_VALUES = 2**22


@dataclass(frozen=True)
class GridDesign:
    """What a test can know of a field before it sees the values.

    Parameters
    ----------
    grid : Grid
        Where the values lie.
    times : int
        The number of time steps.
    variables : int
        1, or 2 with a second variable.
    incomplete : int
        The number of cells that have missing values.

    Examples
    --------
    >>> field = GridField(np.arange(12.0).reshape(2, 2, 3), lat=[40, 50], lon=[0, 10, 20])
    >>> field.design().times
    2
    """

    grid: Grid
    times: int
    variables: int = 1
    incomplete: int = 0  # cells with missing values


def require_fits(times: int, rows: int, columns: int) -> None:
    """Refuse a field too large to hold."""
    size = times * rows * columns
    require(
        size <= MAX_VALUES,
        f"{times:,} × {rows:,} × {columns:,} values would need {size * 8 / 1e9:,.0f} GB; the limit is "
        f"{MAX_VALUES:,} values. Use a coarser grid or fewer time steps.",
    )


def filled(values: ArrayLike, fills: Sequence[float] = ()) -> np.ndarray:
    """Floats, with NaN where a masked array is masked, and in the place of these marks."""
    array: np.ndarray = np.asarray(np.ma.filled(np.ma.asarray(values, float), np.nan))
    for fill in fills:
        array = np.where(np.isclose(array, fill, 1e-5, 0), np.nan, array)
    return array


F = TypeVar("F", bound="Field")

FEWEST_SAMPLES = 600  # of one field, for a grid of 12 × 12 cells with four in each


class Field(simstudy.Data, ABC):
    """Values at places over time: the base class of `GridField` and `PointField`.

    Examples
    --------
    >>> isinstance(GridField(np.zeros((5, 2, 3)), [40, 50], [0, 10, 20]), Field)
    True
    """

    read_only = True
    # The package sets this to `io.conversions`, so that what computes need not import any format.
    formats: ClassVar[Any]

    times: int
    removed: tuple[str, ...] = ()  # the steps of `remove` that led to these values
    periods: tuple[float, ...] = ()  # of the seasons among them
    raw: Field | None = None  # the field before those steps
    covariates: tuple[Field, ...] = ()  # each is one field on the same places
    # For a grid on a map projection: each cell's latitude and longitude, row by row.
    located: tuple[np.ndarray, np.ndarray] | None = None
    has_instruments = False  # whether each place is a station, with a noise and a gain of its own
    doubt: Doubt | None = None  # if the positions may be no distances
    fills: Sequence[float] = ()  # the marks for missing values that the user has declared
    transform: str | None = None  # that the reader has applied to the values
    is_screened = False

    def as_grid(self) -> GridField:
        """The places as a grid, for work in which positions play no part."""
        raise NotImplementedError

    def with_values_of(self, grid: GridField) -> Field:
        """The same field with other values, which are laid out as by `as_grid`."""
        raise NotImplementedError

    def _like(self, other: F) -> F:
        """Another field, given all that is known of this one but its values."""
        for name in ("located", "has_instruments", "doubt", "fills", "covariates", "transform"):
            if name in vars(self):
                setattr(other, name, getattr(self, name))
        return other

    def screened(self) -> Field:
        """Without the places that never change. An undeclared mark for missing values is refused."""
        source = self.raw or self
        if source.is_screened:
            return self
        is_constant = _constant_places(source)
        field, clean = self._without(is_constant), source._without(is_constant)
        if self.raw and field is not self:
            field.removed, field.periods, field.raw = self.removed, self.periods, clean
        for each in (clean, *clean.covariates):
            values = each.values if each.times == 1 else next(each.as_grid().slices())[1]  # type: ignore[attr-defined]
            screening.require_no_mark(values, self.fills)
            marked = screening.without_fill(values.copy(), self.fills)
            require(
                np.isnan(marked).sum() == np.isnan(values).sum(),
                f"Values as large as {np.nanmax(np.abs(values)):g} are marks for missing data. Make "
                "them NaN, or declare them with `fill`.",
            )
        return field

    def _without(self, is_left_out: np.ndarray) -> Field:
        """With these places missing at all times."""
        if not is_left_out.any():
            return self
        grid = self.as_grid()
        mask = is_left_out.reshape(grid.grid.shape)
        changed = grid.mapped(lambda values, _: np.where(mask, np.nan, values))
        changed.second = grid.second
        return self.with_values_of(changed)

    @property
    def is_spherical(self) -> bool:
        """Whether positions are latitudes and longitudes, and not y and x."""
        return True

    def places(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each place's latitude (or y), its longitude (or x), and how many time steps it lacks."""
        raise NotImplementedError

    def series(self, index: np.ndarray) -> np.ndarray:
        """The values (time, place) at these positions in `places`."""
        raise NotImplementedError

    @abstractmethod
    def sites(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The first time step's distinct places on the sphere: latitude, longitude, area, value."""

    @classmethod
    def adopt(cls, value: Any) -> Any:
        """An `xarray.DataArray` as a field."""
        return Field.formats.from_xarray(value) if hasattr(value, "to_dataset") else value


class GridField(Field):
    """Values on a grid over time.

    Parameters
    ----------
    values : array of shape (time, row, column)
        NaN marks a missing value. One field may have the shape (row, column).
    lat, lon : array
        Degrees north of each row and east of each column, in any order.
    spherical : bool
        If false, `lat` and `lon` are y and x on a plane.
    second : array, optional
        A second variable on the same grid, for cross-covariances.
    covariates : list of arrays, optional
        For `planar_isotropy`. Each has the shape (row, column).
    fill : float or list of float, optional
        Values that mark missing data. `apply` refuses an undeclared one, unless this holds NaN.

    Examples
    --------
    >>> field = GridField(np.arange(12.0).reshape(2, 2, 3), lat=[40, 50], lon=[0, 10, 20])
    >>> field.times, field.grid.shape
    (2, (2, 3))
    """

    second: GridField | None = None
    _band: tuple[int, np.ndarray] = (-1, np.empty(0))

    def __init__(
        self,
        values: ArrayLike,
        lat: ArrayLike,
        lon: ArrayLike,
        *,
        spherical: bool = True,
        second: ArrayLike | None = None,
        covariates: Iterable[ArrayLike] = (),
        fill: float | Sequence[float] = (),
    ) -> None:
        self.fills = tuple(np.ravel(fill).tolist())
        array: np.ndarray = np.array(filled(values, self.fills), ndmin=3)
        layout = arrange(np.asarray(lat), np.asarray(lon), spherical=spherical)
        expected = (np.size(lat), np.size(lon))
        require(
            array.ndim == 3 and array.shape[1:] == expected,
            f"The values have shape {np.shape(values)}, but the coordinates call for (time, "
            f"{expected[0]}, {expected[1]}). Transpose them to (time, latitude, longitude).",
        )
        require(not np.isinf(array).any(), "Some values are infinite. Mark missing ones with NaN.")
        self.grid, self.times = layout.grid, len(array)
        self._values = freeze(np.ascontiguousarray(layout.apply(array)))
        if second is not None:
            require(np.shape(second) == np.shape(values), "The two variables differ in shape.")
            self.second = GridField(second, lat, lon, spherical=spherical, fill=fill)
        others = [GridField(each, lat, lon, spherical=spherical, fill=fill) for each in covariates]
        if others:
            self.covariates = tuple(others)

    @staticmethod
    def on(grid: Grid, values: np.ndarray, second: np.ndarray | None = None) -> GridField:
        """A field that takes over an array already in the grid's order, without a copy."""
        field = object.__new__(GridField)
        field.grid, field.times, field._values = grid, len(values), freeze(values)
        field.second = None if second is None else GridField.on(grid, second)
        return field

    @staticmethod
    def from_xarray(array: Any) -> GridField:
        """The field in an `xarray.DataArray`, whose axes are found as in a NetCDF file."""
        field: GridField = GridField.adopt(array)
        return field

    @property
    def values(self) -> np.ndarray:
        """The read-only array (time, row, column)."""
        return self._values

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype, copy=copy)

    def as_grid(self) -> GridField:
        """The field itself."""
        return self

    def with_values_of(self, grid: GridField) -> GridField:
        """The other field, with this one's positions and covariates."""
        return self._like(grid)

    def span(self, start: int, stop: int) -> np.ndarray:
        """The values of these time steps."""
        return self.values[start:stop]

    def slices(self, overlap: int = 0) -> Iterator[tuple[int, np.ndarray]]:
        """The first step and the values of each slice in time, with `overlap` steps of the next."""
        length = max(1, SLICE_VALUES // (self.grid.shape[0] * self.grid.shape[1]))
        for start in range(0, self.times - overlap, length):
            yield start, self.span(start, min(start + length + overlap, self.times))

    def mapped(self, change: Callable[[np.ndarray, slice], np.ndarray]) -> GridField:
        """The field whose values over any time steps are `change(values, those steps)`."""
        return GridField.on(self.grid, change(self.values, slice(0, self.times)))

    @cached_property
    def missing(self) -> np.ndarray:
        """How many time steps each cell lacks: (row, column)."""
        count = np.zeros(self.grid.shape, int)
        for _, values in self.slices():
            if np.isnan(values.sum()):
                count += np.isnan(values).sum(axis=0)
        return freeze(count)

    @classmethod
    def adopt(cls, value: Any) -> Any:
        """An `xarray.DataArray` as a field. Scattered places are refused."""
        value = super().adopt(value)
        if isinstance(value, Field) and not isinstance(value, GridField):
            y, x, _ = value.places()
            # With four samples to a cell, few cells are empty.
            require(
                value.times > 1 or len(y) >= FEWEST_SAMPLES,
                f"{len(y):,} scattered samples are too few. A grid that is laid over them needs "
                f"{FEWEST_SAMPLES} or more, so these data allow no test that takes a grid, and none of "
                "stationarity.",
            )
            size = f"{float(f'{np.sqrt(4 * np.ptp(y) * np.ptp(x) / len(y)) or 1:.2g}'):g}"
            raise simstudy.UsageError(
                f"The {len(y):,} places do not lie on a grid. To average stations within grid "
                f"cells, add --cell {size} to the command, or call bin_stations in Python. The size "
                "is in the coordinates' units.",
                fix={"cell": size},
            )
        return value

    @property
    def is_spherical(self) -> bool:
        """Whether positions are latitudes and longitudes, and not y and x."""
        return self.grid.spherical or self.located is not None

    def places(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The cells row by row: latitude (or y), longitude (or x), and the time steps lacking."""
        if self.located is not None:
            return *self.located, self.missing.ravel()
        rows, columns = self.grid.shape
        return self.grid.lat.repeat(columns), np.tile(self.grid.lon, rows), self.missing.ravel()

    def series(self, index: np.ndarray) -> np.ndarray:
        """The values (time, place) at these positions in `places`."""
        pieces = [values.reshape(len(values), -1).take(index, 1) for _, values in self.slices()]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def design(self) -> GridDesign:
        """The grid, and the numbers of time steps, variables and cells with gaps."""
        return GridDesign(
            self.grid,
            self.times,
            1 + (self.second is not None),
            int(np.count_nonzero(self.missing)),
        )

    def sites(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The cells that have a first value. A pole counts once."""
        require(self.grid.spherical, f"it needs places on the sphere, not a {self.grid}.")
        lat, lon = np.meshgrid(self.grid.lat, self.grid.lon, indexing="ij")
        values = self.span(0, 1)[0]
        areas = np.broadcast_to(self.grid.row_areas()[:, None], lat.shape)
        kept = ~np.isnan(values) & ((np.abs(lat) < 90) | (lon == lon[0, 0]))
        return lat[kept], lon[kept], areas[kept], values[kept]

    def wavenumber(self, k: int) -> np.ndarray:
        """The amplitudes of cos(k·lon) and sin(k·lon) in each row: (2, row, time).

        The grid must wrap. A generator that works by wavenumber overrides this, and then makes no
        grid values unless they are asked for.
        """
        n_lon = len(self.grid.columns)
        scale = (1 if 2 * k % n_lon == 0 else 2) / n_lon
        wave = self._fourier(k) * (scale * np.exp(-1j * k * np.radians(self.grid.columns[0])))
        return np.stack([wave.real, -wave.imag])

    def combined(self, k: int, matrix: np.ndarray) -> np.ndarray:
        """`matrix @ wavenumber(k)`, which a generator may find without the amplitudes themselves."""
        return np.asarray(matrix @ self.wavenumber(k))

    def _fourier(self, k: int) -> np.ndarray:
        """(row, time). A band of wavenumbers is kept, as wide as 400 MB allows."""
        n_lat, n_lon = self.grid.shape
        width = min(n_lon // 2 + 1, max(1, 25 * 10**6 // (n_lat * self.times)))
        first = k - k % width
        if self._band[0] != first:
            self._band = (-1, np.empty(0))  # frees the old band first
            band = np.empty((min(width, n_lon // 2 + 1 - first), n_lat, self.times), complex)
            for start, values in self.slices():
                band[..., start : start + len(values)] = np.fft.rfft(values)[
                    ..., first : first + width
                ].T
            require(
                not np.isnan(band[0]).any(), "a transform in longitude needs a value in every cell."
            )
            self._band = (first, band)
        return np.asarray(self._band[1][k - first])

    def to_xarray(self) -> Any:
        """The field as an `xarray.Dataset` with CF coordinates."""
        return self.formats.to_xarray(self)

    def save(self, path: Path) -> None:
        """Write NetCDF (.nc), or a picture of the first time step (.png, .pdf)."""
        self.formats.save_grid(self, path)

    def __repr__(self) -> str:
        return f"GridField({self.times} time steps on a {self.grid})"


def _constant_places(field: Field) -> np.ndarray:
    """Which of a record's places have one value at all times, as land has in many maps of the sea."""
    missing = field.places()[2]
    low, high = np.full(len(missing), np.inf), np.full(len(missing), -np.inf)
    for _, values in field.as_grid().slices():
        values = values.reshape(len(values), -1)
        low, high = np.fmin(low, np.fmin.reduce(values)), np.fmax(high, np.fmax.reduce(values))
    is_constant = (low == high) & (field.times - missing >= screening.FEWEST_STEPS)
    # Where no place changes, the record is one map many times over. A test says so itself.
    return np.asarray(is_constant & np.any(high > low))
