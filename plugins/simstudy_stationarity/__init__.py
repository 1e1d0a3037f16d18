"""Tests of stationarity by splitting the domain, and fields to try them on.

After Jun and Genton (2012), A test for stationarity of spatio-temporal random fields on planar and
spherical domains, Statistica Sinica.
"""

from simstudy_planar import (
    GuanIsotropy,
    GuanScattered,
    HardPlane,
    LuSymmetry,
    MaityIsotropy,
    PlanarIsotropy,
    PlanePaciorek,
    PlaneScattered,
    PlaneStationary,
)
from simstudy_stationarity.generators import SphereVar1
from simstudy_stationarity.methods.display import box_plot
from simstudy_stationarity.methods.split_domain import SplitDomain

__all__ = [
    "GuanIsotropy",
    "GuanScattered",
    "HardPlane",
    "LuSymmetry",
    "MaityIsotropy",
    "PlanarIsotropy",
    "PlanePaciorek",
    "PlaneScattered",
    "PlaneStationary",
    "SphereVar1",
    "SplitDomain",
    "box_plot",
]
