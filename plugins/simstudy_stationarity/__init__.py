"""Tests of stationarity by splitting the domain, and fields to try them on.

After Jun and Genton (2012), A test for stationarity of spatio-temporal random fields on planar and
spherical domains, Statistica Sinica.
"""

from simstudy_stationarity.generators import PlanePaciorek, PlaneStationary, SphereVar1
from simstudy_stationarity.hard import HardPlane
from simstudy_stationarity.methods.display import box_plot
from simstudy_stationarity.methods.guan import GuanIsotropy
from simstudy_stationarity.methods.lu import LuSymmetry
from simstudy_stationarity.methods.planar import PlanarIsotropy
from simstudy_stationarity.methods.scattered import GuanScattered, MaityIsotropy
from simstudy_stationarity.methods.split_domain import SplitDomain
from simstudy_stationarity.points import PlaneScattered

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
