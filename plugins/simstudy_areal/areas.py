"""The data type: a response on areas that have neighbours, positions and regressors."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numpy as np
import scipy
from numpy.typing import ArrayLike

import simstudy
from simstudy.toolkit import freeze, require
from simstudy_spatial.data.doubts import PLANE, Doubt

T = TypeVar("T")

MAX_AREAS = 1_000_000


class _Remembering:
    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        """`compute()`, kept for as long as this object is.

        Unlike `simstudy.shared`, it also serves bootstrap resamples and `explain`, which lie outside
        a replicate. So `compute` must use no random numbers.
        """
        kept: dict[Hashable, T] = vars(self).setdefault("_kept", {})
        if key not in kept:
            kept[key] = compute()
        return kept[key]


@dataclass(frozen=True, eq=False, repr=False)
class Areas(_Remembering):
    """Everything about an areal data set but its response.

    Parameters
    ----------
    weights : sparse matrix
        W, with a row and a column for each area.
    coords : array of shape (n, 2)
        Each area's x and y, or longitude and latitude.
    x : array of shape (n, k)
        The regressors.
    names : tuple of str
        Their names.
    ids : sequence
        The areas' ids.
    geographic : bool
        Whether `coords` are degrees.
    polygons : optional
        The areas' shapes.

    Examples
    --------
    >>> data = simstudy.create("voronoi_sar", cells=100, alpha=0.8).sample(simstudy.stream(0))
    >>> data.areas.weights.shape
    (100, 100)
    """

    weights: Any  # W, as a CSR array with no diagonal and no stored zeros
    coords: np.ndarray  # (area, 2): x and y, or longitude and latitude if `geographic`
    x: np.ndarray  # (area, regressor)
    names: tuple[str, ...]  # of the regressors
    ids: Sequence[Any]
    geographic: bool = False
    polygons: Any = None

    @property
    def source(self) -> tuple[np.ndarray, int] | None:
        """For areas from a table: the row of each, and the table's length. Labels leave this out."""
        return vars(self).get("_source")

    @property
    def doubt(self) -> Doubt | None:
        """Any doubt that the positions are distances."""
        return vars(self).get("_doubt")

    def __post_init__(self) -> None:
        freeze((self.coords, self.x, self.weights.data))

    def __len__(self) -> int:
        return len(self.coords)

    def __reduce__(self) -> tuple[Any, ...]:
        state = {"_source": self.source, "_doubt": self.doubt} if self.source else None
        return Areas, tuple(getattr(self, field.name) for field in fields(self)), state

    @cached_property
    def links(self) -> tuple[np.ndarray, np.ndarray]:
        """The area and the neighbour of each entry of W."""
        return np.repeat(np.arange(len(self)), np.diff(self.weights.indptr)), self.weights.indices

    @cached_property
    def angles(self) -> np.ndarray:
        """ψ_kh: the direction of each link, in radians anticlockwise from east."""
        start, end = (self.coords[index].T for index in self.links)
        east, north = end - start
        if self.geographic:  # the great circle's bearing where it starts
            turn, here, there = np.radians([east, start[1], end[1]])
            east = np.sin(turn) * np.cos(there)
            north = np.cos(here) * np.sin(there) - np.sin(here) * np.cos(there) * np.cos(turn)
        return freeze(np.asarray(np.arctan2(north, east)))

    def matrix(self, f: np.ndarray) -> Any:
        """F ⊙ W, for the value of f on each link."""
        w = self.weights
        return scipy.sparse.csr_array((f * w.data, w.indices, w.indptr), w.shape)

    def solver(self, f: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """The function b → (I − F ⊙ W)⁻¹b."""
        from scipy.sparse.linalg import splu

        return splu((scipy.sparse.eye_array(len(self)) - self.matrix(f)).tocsc()).solve  # type: ignore[no-any-return]

    def spectral_radius(self, f: np.ndarray) -> float:
        """Of F ⊙ W: the process is stable below 1. Above 500 areas it is good to about 0.001."""
        from scipy.sparse.linalg import eigs

        matrix = self.matrix(f)
        if len(self) <= 500 or not f.any():
            return float(np.abs(np.linalg.eigvals(matrix.toarray())).max()) if f.any() else 0.0
        start = simstudy.stream("Arnoldi").random(len(self))
        return float(
            np.abs(eigs(matrix, 2, v0=start, ncv=30, tol=1e-3, return_eigenvectors=False)).max()
        )


def row_standardised(weights: Any) -> Any:
    """Weights with each row scaled to sum to 1. An island's row stays zero."""
    weights = scipy.sparse.csr_array(weights, dtype=float, copy=True)
    weights.sort_indices()
    weights.data /= np.repeat(weights.sum(axis=1), np.diff(weights.indptr))
    return weights


class ArealData(_Remembering, simstudy.Data):
    """A response on areas. Build one with `from_frame` or `from_arrays`.

    Parameters
    ----------
    y : array
        The response in each area.
    areas : Areas
        The weights, positions and regressors.
    order : {"rows", "areas"}, optional
        Areas from a table stand in an order of their own. Say whether `y` follows the table's rows, or
        `areas.ids` as `data.y` does. It must be given if the two differ.

    Examples
    --------
    >>> data = simstudy.create("voronoi_sar", cells=100, alpha=0.8).sample(simstudy.stream(0))
    >>> ArealData(2 * data.y, data.areas).y.shape
    (100,)
    """

    read_only = True
    # The package sets this to `io.conversions`, so that what computes need not import any format.
    formats: ClassVar[Any]

    def __init__(self, y: ArrayLike, areas: Areas, order: str | None = None) -> None:
        require(order in (None, "rows", "areas"), f'order is "rows" or "areas", not {order!r}.')
        values = np.array(y, float)
        if areas.source and order == "rows":
            rows, count = areas.source
            require(
                values.shape == (count,), f"y needs one value for each of the table's {count} rows."
            )
            values = values[rows]
        elif areas.source and order is None and (np.diff(areas.source[0]) < 0).any():
            raise simstudy.UsageError(
                "These areas are not in the order of the table that they came from. If y follows the "
                'table, add order="rows". If it follows the areas, as `data.y` does, add order="areas".'
            )
        self.y: np.ndarray = freeze(values)
        self.areas = areas
        require(
            self.y.shape == (len(areas),), f"y needs one value for each of the {len(areas)} areas."
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return ArealData, (self.y, self.areas, "areas")

    @staticmethod
    def from_frame(frame: Any, formula: str, weights: Any = "queen", **options: Any) -> ArealData:
        """From a DataFrame or GeoDataFrame, as `simstudy apply` does it.

        Parameters
        ----------
        frame : DataFrame or GeoDataFrame
            A row for each area.
        formula : str
            The regression, such as "log(y) ~ x".
        weights
            "queen", "rook", "knn:K", a .gal or .gwt file, a libpysal Graph or W, a networkx graph, or a
            GeoDataFrame whose polygons' contiguity is used. These are matched to the rows by the column
            `id`, or else by the index; or by position, where the map shows that their ids count the rows.
            A sparse matrix has no ids, and goes by position.
        **options
            `id`, `coords` (two column names), `islands` ("keep" or "drop"), `missing` ("drop"), `snap`,
            `fill`, `match`, `crs` and `spacing`, as the flags of `simstudy apply`; and `standardise`,
            which makes the rows of W sum to 1 and is on by default.

        Returns
        -------
        ArealData
        """
        data: ArealData = ArealData.formats.from_frame(frame, formula, weights, **options)
        return data

    @staticmethod
    def from_arrays(
        y: ArrayLike, x: ArrayLike, weights: Any, coords: ArrayLike, **options: Any
    ) -> ArealData:
        """From y, the regressors (with any constant), weights with ids 0, 1, …, and planar (x, y)."""
        import pandas as pd

        arrays = [np.asarray(array, float) for array in (y, coords, x)]
        require(
            len({len(array) for array in arrays}) == 1 and arrays[0].size * 2 == arrays[1].size,
            f"y, coords and x must have shapes (n,), (n, 2) and (n, k), not {[a.shape for a in arrays]}.",
        )
        table = np.column_stack(arrays)
        names = [f"x{column}" for column in range(table.shape[1] - 3)]
        frame = pd.DataFrame(table, columns=["y", "east", "north", *names])
        formula = " + ".join(["y ~ 0", *names])
        options = {"crs": PLANE} | options
        return ArealData.from_frame(frame, formula, weights, coords=("east", "north"), **options)

    def design(self) -> Areas:
        """The areas, weights and regressors."""
        return self.areas

    def to_frame(self) -> Any:
        """A GeoDataFrame of the ids, the response and the regressors."""
        return self.formats.to_frame(self)

    def save(self, path: Path) -> None:
        """Write a GeoPackage (.gpkg) with W beside it (.gwt), or a map of y (.png, .pdf)."""
        self.formats.save(self, path)

    def __repr__(self) -> str:
        return f"ArealData({len(self.areas)} areas, regressors {', '.join(self.areas.names)})"
