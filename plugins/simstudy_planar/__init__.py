"""Tests of isotropy and symmetry for one field, and fields to try them on."""

from simstudy_planar.hard import HardPlane
from simstudy_planar.hard_globe import HardGlobe
from simstudy_planar.lattices import PlanePaciorek, PlaneStationary
from simstudy_planar.methods.globe import GlobeIsotropy
from simstudy_planar.methods.guan import GuanIsotropy
from simstudy_planar.methods.lu import LuSymmetry
from simstudy_planar.methods.planar import PlanarIsotropy
from simstudy_planar.methods.scattered import GuanScattered, MaityIsotropy
from simstudy_planar.points import PlaneScattered

# Stores know these plugins by the package that first held them.
STORED_AS = "simstudy_stationarity"

__all__ = [
    "GlobeIsotropy",
    "GuanIsotropy",
    "GuanScattered",
    "HardGlobe",
    "HardPlane",
    "LuSymmetry",
    "MaityIsotropy",
    "PlanarIsotropy",
    "PlanePaciorek",
    "PlaneScattered",
    "PlaneStationary",
]
