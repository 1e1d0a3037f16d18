"""The split-domain test of stationarity (section 3)."""

import math
import warnings
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

import simstudy
from simstudy.toolkit import option, require
from simstudy_planar.fitted import FittedExponential
from simstudy_spatial.data.assumptions import broken_by
from simstudy_spatial.data.field import GridDesign, GridField
from simstudy_spatial.data.grid import Grid, is_even
from simstudy_spatial.data.removal import removes_cell_means
from simstudy_spatial.generators import traits
from simstudy_spatial.numerics import moments, planar, products, variances
from simstudy_spatial.numerics.products import Lag
from simstudy_stationarity.methods import display
from simstudy_stationarity.numerics import splits
from simstudy_stationarity.numerics.splits import Usable

DEFAULT_SPLITS = 130
MAX_SPLITS = 100_000
MOST_CELLS, MOST_EXCESS = 2000, 5  # in looking for means that differ
MOST_PERSISTENCE = 1.12  # as for an AR(1) coefficient of 0.9 over 240 steps, where the size is 0.09


@simstudy.register("split_domain")
@dataclass(frozen=True)
class SplitDomain(simstudy.HypothesisTest):
    """Stationarity of a field of mean zero: is the covariance the same on two sides of a split?

    Parameters
    ----------
    lags : list of lists
        In steps of the grid: [latitude, longitude, time] on the sphere and [x, y, time] on the plane.
        Time may be left out. By default they are one step each way, or for axis=lat one and two steps
        north.
    axis : str
        The axis along which the domain is split. time compares the two halves of the record.
    splits : int, optional
        The number of random splits, whose p-values are combined by Bonferroni. By default there are
        130, and a single field is cut once, in the middle.
    side : list of int
        Split just once, with these indices on one side. For a single field they must be the leading
        ones.
    variance : str
        cosine holds its level. blocks and overlapping_blocks are the paper's estimators; on a single
        field, both mean its subsampling.
    block : int, optional
        The length of those blocks, by default from the paper's AR(1) rule. On a single field it is the
        side of the windows.
    cross : bool
        Let the lags lead from the first variable to the second.

    Examples
    --------
    >>> field = simstudy.create("sphere_var1", innovation="jun_stein").sample(simstudy.stream(0))
    >>> bool(simstudy.apply(SplitDomain(axis="lat"), field).pvalue < 0.05)
    True
    """

    revision = 1
    takes = GridField
    lags: tuple[tuple[int, ...], ...] = ()
    axis: Literal["lat", "lon", "time", "x", "y"] = "lon"
    splits: int | None = None
    side: tuple[int, ...] = ()
    variance: Literal["cosine", "blocks", "overlapping_blocks"] = "cosine"
    block: int | None = None
    cross: bool = False

    def __post_init__(self) -> None:
        require(
            all(len(lag) in (2, 3) for lag in self.lags),
            "write lags as a list of lists, such as [[1,0,0],[2,0,0]].",
        )
        whole = [(*lag, 0)[:3] for lag in self.lags]
        distinct = {lag if self.cross else max(lag, tuple(-step for step in lag)) for lag in whole}
        require(
            len(distinct) == len(whole),
            "a lag is given twice, or with its opposite, which makes the covariance singular. Keep one.",
        )
        require(
            self.splits is None or 1 <= self.splits <= MAX_SPLITS,
            f"splits must be from 1 to {MAX_SPLITS:,}, not {self.splits}.",
        )
        require(not self.side or self.splits in (None, 1), "give either side or splits, not both.")
        require(
            self.axis != "time" or not (self.side or (self.splits or 1) > 1),
            "axis=time has the one split into halves. Leave out side and splits.",
        )
        require(
            self.block is None or self.block >= 1, f"block must be at least 1, not {self.block}."
        )

    @property
    def _axis(self) -> int:
        return int(self.axis in ("lon", "x"))

    @property
    def null(self) -> str:
        """Across latitudes, a step in longitude keeps its length only on the plane."""
        if self.axis == "time" or self._axis:
            return "stationary_in_longitude" if self._axis else "stationary_in_time"
        return (
            "translation_invariance"
            if any(lag[1] for lag in self.lags)
            else "stationary_in_latitude"
        )

    def steps(self, grid: Grid) -> list[Lag]:
        """The lags as (rows, columns, time steps)."""
        if not self.lags:
            return [(1, 0, 0), (2, 0, 0)] if self.axis in ("lat", "y") else [(1, 0, 0), (0, 1, 0)]
        whole = [(*lag, 0) for lag in self.lags]
        return [(a, b, u) if grid.spherical else (b, a, u) for a, b, u, *_ in whole]

    def _length(self, times: int) -> int:
        return times // 2 if self.axis == "time" else times

    def check(self, design: GridDesign) -> None:
        """Refuse lags, splits and blocks that do not fit the data."""
        self._check_sizes(design)
        if design.times > 1 and self.axis != "time":
            grid = design.grid
            usable = splits.usable_on(self._axis, self.steps(grid), self._axis == 1 and grid.wraps)
            self._splits(grid, usable, simstudy.stream("trial"), 1)

    def _check_sizes(self, design: GridDesign) -> None:
        grid, lags, times = design.grid, self.steps(design.grid), self._length(design.times)
        require(
            design.variables > self.cross,
            "`cross` needs a second variable: add "
            + option("second", "NAME", python="one to the field")
            + ", or set the generator's `bivariate`.",
        )
        for axis, (name, size) in enumerate(
            (("rows", grid.shape[0]), ("columns", grid.shape[1]), ("time steps", max(times, 1)))
        ):
            longest = max(abs(lag[axis]) for lag in lags)
            require(
                longest < size,
                f"a lag of {longest} steps is longer than the data, with {size} {name}. Use shorter lags.",
            )
        if design.times == 1:
            require(self.axis != "time", "axis=time needs many time steps, and there is one.")
            require(len(lags) <= 24, f"a single field supports at most 24 lags, not {len(lags)}.")
            self._cuts(grid, simstudy.stream("trial") if self.splits else None)
            return
        longest = max(abs(lag[2]) for lag in lags)
        if self.variance == "cosine":
            needed = math.ceil((2.5 * len(lags)) ** 1.5 - 1e-6) + longest
            steps = "time steps in each half" if self.axis == "time" else "time steps"
            require(
                times >= needed,
                f"{len(lags)} lags need at least {needed} {steps}, and there are {times}. Use fewer "
                f"lags, or test one time step with {option('select', python='an index into the values')}.",
            )
        else:
            block = self.block or longest + 1
            require(
                block > longest,
                f"block={block} is too short for a lag of {longest} time steps. Use {longest + 1} or more.",
            )
            require(
                times // block > len(lags),
                f"{times} time steps make {times // block} blocks of {block}, too few for "
                f"{len(lags)} lags: the covariance would be singular. Use shorter blocks or fewer lags.",
            )

    def _splits(
        self, grid: Grid, usable: Usable, rng: np.random.Generator, count: int
    ) -> np.ndarray:
        size = grid.shape[self._axis]
        return (
            splits.fixed(self.side, size, usable)
            if self.side
            else splits.random(count, size, usable, rng)
        )

    def _window(self, grid: Grid) -> int:
        """The paper's c = 1: the square root of a half's side."""
        return self.block or max(2, int((grid.shape[0] * grid.shape[1] / 2) ** 0.25))

    def _cuts(self, grid: Grid, rng: np.random.Generator | None) -> list[tuple[int, int]]:
        """For a single field, where side one ends and side two begins."""
        size = grid.shape[self._axis]
        cuts = [(size // 2, -(size // 2))]
        if self.side:
            require(
                sorted(self.side) == list(range(len(self.side))),
                "on a single field both sides must be in one piece. Give side as 0, 1, …, k.",
            )
            cuts = [(len(self.side),) * 2]
        elif self.splits and rng:
            places = rng.permutation(np.arange(-(-size // 3), 2 * size // 3 + 1))[
                : self.splits
            ].tolist()
            cuts = list(zip(places, places, strict=True))
        narrowest = (
            size // 3 + (size % 3 > 0)
            if self.splits and not self.side
            else min(cuts[0][0], size - cuts[0][0])
        )
        shape = (grid.shape[0], narrowest) if self._axis else (narrowest, grid.shape[1])
        needed = planar.FREQUENCIES + 1 if self.variance == "cosine" else self._window(grid) + 1
        require(
            min(planar.margins(shape, self.steps(grid))[1]) >= needed,
            f"a side of {shape[0]} × {shape[1]} cells is too small for these "
            f"lags{'' if self.variance == 'cosine' else ' and windows'}. Use a larger field, or "
            f"shorter lags.",
        )
        return cuts

    def run(self, data: GridField, rng: np.random.Generator) -> simstudy.Result:
        """Test one field."""
        self._check_sizes(data.design())
        lags = self.steps(data.grid)
        simstudy.shared(data, "mean", lambda: moments.warn_of_mean(data))
        self._warn_of_grid(data, lags)
        self._warn_of_length(data.times, lags)
        found = (self._single if data.times == 1 else self._over_time)(data, lags, rng)
        statistics, pvalues, sides, block = found
        best = int(np.argmax(statistics) if data.times > 1 else np.argmin(pvalues))
        stored: dict[str, Any] = {"df": len(lags), "splits": len(pvalues)} | (
            {"block": block} if block else {}
        )
        details = simstudy.Details(
            stored,
            median_pvalue=lambda: float(np.median(pvalues)),
            pvalues=pvalues.tolist,
            statistics=statistics.tolist,
            side=lambda: np.flatnonzero(sides[best]).tolist(),
        )
        return simstudy.Result(
            float(statistics[best]), min(1.0, float(pvalues[best]) * len(pvalues)), details
        )

    def _warn_of_length(self, times: int, lags: list[Lag]) -> None:
        """With one or two degrees of freedom to spare, F's tail is too heavy for any p to be small."""
        longest = max(abs(lag[2]) for lag in lags)
        enough = math.ceil((2.5 * (len(lags) + 2)) ** 1.5 - 1e-6) + longest
        if times > 1 and self.variance == "cosine" and self._length(times) < enough:
            warnings.warn(
                f"So short a record leaves the test almost no power, and a large p-value says little. "
                f"With {len(lags)} lags it needs about {enough * (1 + (self.axis == 'time'))} time "
                "steps. Use a longer record, fewer lags, or one split (test.side).",
                stacklevel=2,
            )

    def _warn_of_grid(self, data: GridField, lags: list[Lag]) -> None:
        grid = data.grid
        if grid.spherical and self.null == "translation_invariance":
            warnings.warn(
                "A step in longitude has another length at each latitude, so this latitude split "
                "can reject even an isotropic field. Use lags in latitude and time alone.",
                stacklevel=2,
            )
        if grid.spherical and data.times == 1:
            warnings.warn(
                "For a single field on the sphere the test has no theory. It treats the grid as a plane.",
                stacklevel=2,
            )
        if (
            self.axis != "time"
            and any(lag[self._axis] for lag in lags)
            and not simstudy.shared(
                data, ("even", self._axis), lambda: is_even((grid.lat, grid.lon)[self._axis])
            )
        ):
            warnings.warn(
                "The grid's steps along this axis are uneven, so one lag stands for several distances.",
                stacklevel=2,
            )

    def _over_time(
        self, data: GridField, lags: list[Lag], rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, int | None]:
        def contrasts() -> tuple[np.ndarray, list[products.Contrast]]:
            if self.axis == "time":
                return np.arange(data.times)[None] < data.times // 2, [
                    products.in_time(data, lag, self.cross) for lag in lags
                ]
            usable = splits.usable_in(data, lags, self._axis, self.cross)
            chosen = self._splits(
                data.grid,
                usable,
                simstudy.shared_rng(f"splits {self._axis} {lags}", rng),
                self.splits or DEFAULT_SPLITS,
            )
            return chosen, [
                products.in_space(data, lag, self._axis, chosen, self.cross) for lag in lags
            ]

        sides, found = simstudy.shared(
            data, ("contrasts", self.axis, *lags, self.splits, self.side, self.cross), contrasts
        )
        if self.variance == "cosine":
            return *variances.by_cosines(found), sides, None
        times, block = self._length(data.times), self.block
        if block is None:
            rule = variances.ar1_block(
                simstudy.shared(data, "AR(1)", lambda: moments.autocorrelation(data)), times
            )
            block = max(min(rule, times // (len(lags) + 1)), 1 + max(abs(lag[2]) for lag in lags))
        return (
            *variances.by_blocks(found, times, block, overlapping=self.variance != "blocks"),
            sides,
            block,
        )

    def _single(
        self, data: GridField, lags: list[Lag], rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, int | None]:
        cuts = self._cuts(
            data.grid, simstudy.shared_rng(f"cuts {self._axis}", rng) if self.splits else None
        )
        pair = data.values[0], (data.second if self.cross and data.second else data).values[0]
        block, outcomes = None if self.variance == "cosine" else self._window(data.grid), []
        for stop, start in cuts:
            parts = [
                (slice(None),) * self._axis + (part,) for part in (slice(stop), slice(start, None))
            ]
            halves = [(pair[0][part], pair[1][part]) for part in parts]
            outcomes.append(
                planar.by_subsampling(halves, lags, block)
                if block
                else planar.by_cosines(halves, lags)
            )
        statistics, pvalues = np.transpose(outcomes)
        return (
            statistics,
            pvalues,
            np.arange(data.grid.shape[self._axis]) < np.array(cuts)[:, :1],
            block,
        )

    def check_assumptions(self, data: GridField) -> list[str]:
        """Look for means that are left, and for a record that is too persistent for its length."""
        found = broken_by(data, needs_distances=False)
        if self.variance != "cosine":
            found.append(
                "The paper's block estimators can reject far too often, unlike variance=cosine."
            )
        if "space_mean" in data.removed and data.grid.spherical:
            found.append("Taking out each step's mean makes the covariance depend on latitude.")
        if data.times >= traits.FEWEST_STEPS:
            excess = variances.persistence(traits.some_series(data), self._length(data.times))
            if excess >= MOST_PERSISTENCE:
                found.append(
                    "The field changes too slowly for a record of this length, so the test may reject too "
                    "often. Use a longer record, or the p-value of `simstudy calibrate`."
                )
        if data.times > 1 and not removes_cell_means(data.removed) and _means_differ(data):
            found.append("The cells' means differ, which counts as covariance. Remove time_mean.")
        return found

    def null_model(self, data: GridField) -> simstudy.Generator:
        """An isotropic exponential field with the data's short-range dependence."""
        return FittedExponential.to(data)

    def explain(self, data: GridField, result: simstudy.Result) -> str:
        """The lags, and the splits' p-values."""
        return display.explain(self.steps(data.grid), data, result)

    def plot(self, data: GridField, result: simstudy.Result, figure: Any) -> None:
        """The paper's box plot of the splits' p-values, beside the split with the smallest."""
        display.plot(None if self.axis == "time" else self._axis, data, result, figure)


def _means_differ(data: GridField) -> bool:
    """Whether the cells' means over time differ by far more than their first and second halves do."""
    values = data.series(np.flatnonzero(data.missing.ravel() == data.missing.min())[:MOST_CELLS])
    first, second = (np.nanmean(half, axis=0) for half in np.array_split(values, 2))
    return bool(np.var(first + second) > MOST_EXCESS * np.var(first - second))
