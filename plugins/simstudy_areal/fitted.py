"""Null models that are fitted to a user's areas, for `simstudy calibrate` and the bootstraps."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import simstudy
from simstudy_areal.areas import ArealData, Areas
from simstudy_areal.generators import response


@dataclass(frozen=True, eq=False)
class _Fitted(simstudy.Generator):
    makes = ArealData

    areas: Areas
    f: np.ndarray  # on each link
    mean: np.ndarray
    process: str
    holds: str

    @abstractmethod
    def _errors(self, rng: np.random.Generator) -> np.ndarray: ...

    @cached_property
    def _solve(self) -> Any:
        return self.areas.solver(self.f)

    def sample(self, rng: np.random.Generator) -> ArealData:
        """One response."""
        y = response(self._solve, self.mean, self._errors(rng), self.process)
        return ArealData(y, self.areas, order="areas")

    def properties(self) -> set[str]:
        """The hypothesis under which it was fitted."""
        return {self.holds}


@dataclass(frozen=True, eq=False)
class FittedSar(_Fitted):
    """A fitted null model with normal errors, on the data's own weights and regressors."""

    sigma: float

    def _errors(self, rng: np.random.Generator) -> np.ndarray:
        return self.sigma * rng.standard_normal(len(self.areas))


@dataclass(frozen=True, eq=False)
class FittedSigns(_Fitted):
    """A fitted null model in which each area keeps its own residual, with a random sign."""

    errors: np.ndarray

    def _errors(self, rng: np.random.Generator) -> np.ndarray:
        return np.asarray(rng.choice([-1.0, 1.0], len(self.areas)) * self.errors)
