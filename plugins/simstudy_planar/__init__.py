"""Tests of isotropy and symmetry for one field, and fields to try them on."""

from simstudy_planar.hard import HardPlane
from simstudy_planar.lattices import PlanePaciorek, PlaneStationary
from simstudy_planar.methods.guan import GuanIsotropy
from simstudy_planar.methods.lu import LuSymmetry
from simstudy_planar.methods.planar import PlanarIsotropy
from simstudy_planar.methods.scattered import GuanScattered, MaityIsotropy
from simstudy_planar.points import PlaneScattered

# Stores know these plugins by the package that first held them.
STORED_AS = "simstudy_stationarity"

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
]
