"""Spatial autoregressions on areal data, and tests of their isotropy.

After Santi, Arbia, Bee and Espa, A frequency domain test for isotropy in spatial data models.
"""

from simstudy_areal.areas import ArealData, Areas
from simstudy_areal.directions import StepApproximation, bump, step, step_approximation
from simstudy_areal.fitting import Fit
from simstudy_areal.generators import LatticeSar, VoronoiSar
from simstudy_areal.isotropy import Fd, FdCoefficients, Qabe
from simstudy_areal.reader import ArealReader

__all__ = [
    "ArealData",
    "ArealReader",
    "Areas",
    "Fd",
    "FdCoefficients",
    "Fit",
    "LatticeSar",
    "Qabe",
    "StepApproximation",
    "VoronoiSar",
    "bump",
    "step",
    "step_approximation",
]
