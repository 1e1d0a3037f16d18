"""Tests of stationarity by splitting the domain, and fields to try them on.

After Jun and Genton (2012), A test for stationarity of spatio-temporal random fields on planar and
spherical domains, Statistica Sinica.
"""

from simstudy_stationarity.display import box_plot
from simstudy_stationarity.generators import PlanePaciorek, PlaneStationary, SphereVar1
from simstudy_stationarity.guan import GuanIsotropy
from simstudy_stationarity.split_domain import SplitDomain

__all__ = [
    "GuanIsotropy",
    "PlanePaciorek",
    "PlaneStationary",
    "SphereVar1",
    "SplitDomain",
    "box_plot",
]
