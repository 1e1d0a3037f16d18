"""Spatial autoregressions on areal data, and tests of their isotropy.

After Santi, Arbia, Bee and Espa, A frequency domain test for isotropy in spatial data models.
"""

from simstudy_areal.areas import ArealData, Areas
from simstudy_areal.generators import LatticeSar, VoronoiSar
from simstudy_areal.hard import HardAreas
from simstudy_areal.io import conversions
from simstudy_areal.io.reader import ArealReader
from simstudy_areal.methods.isotropy import Fd, FdCoefficients, Qabe
from simstudy_areal.methods.robust import ArealIsotropy
from simstudy_areal.numerics.directions import StepApproximation, bump, step, step_approximation
from simstudy_areal.numerics.fitting import Fit

ArealData.formats = conversions

__all__ = [
    "ArealData",
    "ArealIsotropy",
    "ArealReader",
    "Areas",
    "Fd",
    "FdCoefficients",
    "Fit",
    "HardAreas",
    "LatticeSar",
    "Qabe",
    "StepApproximation",
    "VoronoiSar",
    "bump",
    "step",
    "step_approximation",
]
