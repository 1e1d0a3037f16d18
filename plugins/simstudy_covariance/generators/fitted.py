"""The isotropic field nearest to a user's, on the sites that a test uses, for `simstudy calibrate`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import simstudy
from simstudy_covariance.methods.records import Record
from simstudy_covariance.numerics.folds import Folds
from simstudy_covariance.numerics.geometry import Sites, positions
from simstudy_spatial.data.field import Field, GridField
from simstudy_spatial.data.hypotheses import ISOTROPIC
from simstudy_spatial.data.points import PointField
from simstudy_spatial.data.removal import remove
from simstudy_spatial.generators.traits import Traits
from simstudy_spatial.numerics.gaussian import DenseRoot


@dataclass(frozen=True, eq=False)
class FittedSites(simstudy.Generator):
    """An isotropic exponential field with a nugget, and the data's gaps, tails and time scales."""

    y: np.ndarray
    x: np.ndarray
    spherical: bool
    on_grid: bool
    gaps: np.ndarray  # (time, site)
    sill: float  # the share of the variance that is not nugget
    range: float  # in the units of `positions`
    traits: Traits
    removed: tuple[str, ...]
    periods: tuple[float, ...]
    has_instruments: bool

    @classmethod
    def to(cls, record: Record, cut: Folds, data: Field, *, on_grid: bool) -> "FittedSites":
        """By least squares on the correlations of all pairs of sites."""
        gaps, residuals = (
            np.isnan(record.values),
            np.nan_to_num(cut.means.taken_from(record.values)),
        )
        unit = residuals / np.maximum(np.linalg.norm(residuals, axis=0), 1e-300)
        pairs = np.triu_indices(len(record.y), 1)
        seen, distance = (unit.T @ unit)[pairs], record.sites.distance[pairs]
        fits = []
        for reach in distance.max() * np.geomspace(0.003, 3, 30):
            shape = np.exp(-distance / reach)
            sill = float(np.clip(shape @ seen / max(shape @ shape, 1e-300), 0, 1))
            fits.append((np.sum((seen - sill * shape) ** 2), sill, float(reach)))
        traits = Traits.of(np.where(gaps, np.nan, residuals).T[:: 1 + len(record.y) // 300])
        removed = tuple(step for step in data.removed if step != "none")
        # The test must take the same means out of the simulated fields, which have none to find.
        removed += ("seasonal",) * (bool(cut.means.periods) and "seasonal" not in removed)
        removed += ("trend",) * (cut.means.trend and "trend" not in removed)
        place = (record.y, record.x, record.spherical, on_grid)
        fit = *min(fits)[1:], traits
        return cls(
            *place, gaps, *fit, removed, cut.means.periods, (data.raw or data).has_instruments
        )

    @property
    def makes(self) -> type:
        """A grid for a test that needs one."""
        return GridField if self.on_grid else PointField

    @cached_property
    def _draw(self) -> Callable[[np.random.Generator], np.ndarray]:
        distance = Sites(positions(self.y, self.x, spherical=self.spherical)).distance
        matrix = self.sill * np.exp(-distance / self.range) + (1 - self.sill) * np.eye(
            len(distance)
        )
        root = DenseRoot(len(matrix), matrix.__getitem__, steady=True)
        return self.traits.sampler(root, len(self.gaps))

    def sample(self, rng: np.random.Generator) -> Field:
        """One field, with the user's gaps and preprocessing."""
        values = np.where(self.gaps, np.nan, self._draw(rng).T)
        field: Field = PointField(values, self.y, self.x, spherical=self.spherical)
        field.has_instruments = self.has_instruments
        if self.on_grid:
            rows, columns = np.unique(self.y), np.unique(self.x)
            field = GridField(values.reshape(-1, len(rows), len(columns)), rows, columns)
        return remove(field, self.removed, period=self.periods) if self.removed else field

    def properties(self) -> frozenset[str]:
        """Isotropy, and all that follows from it."""
        return ISOTROPIC
