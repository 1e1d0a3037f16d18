"""Null models fitted to a user's field, for `simstudy calibrate`."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

import simstudy
from simstudy_spatial.data.field import GridField, require_fits
from simstudy_spatial.data.grid import Grid
from simstudy_spatial.data.hypotheses import ISOTROPIC, STATIONARY
from simstudy_spatial.data.removal import remove


@dataclass(frozen=True, eq=False)
class Setting:
    """A field's grid, length, gaps and preprocessing."""

    grid: Grid
    times: int
    gaps: np.ndarray | None
    removed: tuple[str, ...]
    periods: tuple[float, ...]

    @classmethod
    def of(cls, field: GridField) -> "Setting":
        """That of a user's field."""
        require_fits(field.times, *field.grid.shape)
        gaps = np.isnan(field.values) if field.missing.any() else None
        steps = tuple(step for step in field.removed if step != "none")
        return cls(field.grid, field.times, gaps, steps, field.periods)


@dataclass(frozen=True, eq=False)
class FittedField(simstudy.Generator):
    """An isotropic field that goes through all that the user's went through."""

    makes = GridField
    setting: Setting

    @abstractmethod
    def raw(self, rng: np.random.Generator) -> GridField:
        """One complete field."""

    def sample(self, rng: np.random.Generator) -> GridField:
        """One field, with the user's gaps and preprocessing."""
        field, setting = self.raw(rng), self.setting
        if setting.gaps is not None:
            field = GridField.on(setting.grid, np.where(setting.gaps, np.nan, field.values))
        return remove(field, setting.removed, period=setting.periods) if setting.removed else field

    def properties(self) -> frozenset[str]:
        """Isotropy, and all that follows from it."""
        return ISOTROPIC if self.setting.grid.spherical else STATIONARY | {"isotropy"}
