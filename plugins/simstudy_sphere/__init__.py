"""Random fields on the sphere, tests of their isotropy and axial symmetry, and kriging."""

from simstudy_sphere.calculations.accuracy import KlConvergenceRate, KlVariogramError
from simstudy_sphere.calculations.resolution import ShAccurateDegree, ShFitDegree
from simstudy_sphere.generators.harmonic import SphereAxial, SphereIsotropic, SphereLandOcean
from simstudy_sphere.generators.karhunen_loeve import SphereKarhunenLoeve
from simstudy_sphere.generators.product import SphereProduct
from simstudy_sphere.methods.eigenvalue import ShEigenvalue
from simstudy_sphere.methods.moments import ShCorrelation, ShOmnibus, ShVariance
from simstudy_sphere.methods.prediction import HeldOutKriging
from simstudy_sphere.methods.turning import ShAxial
from simstudy_sphere.numerics import tracy_widom
from simstudy_sphere.numerics.kriging import Kriging

__all__ = [
    "HeldOutKriging",
    "KlConvergenceRate",
    "KlVariogramError",
    "Kriging",
    "ShAccurateDegree",
    "ShAxial",
    "ShCorrelation",
    "ShEigenvalue",
    "ShFitDegree",
    "ShOmnibus",
    "ShVariance",
    "SphereAxial",
    "SphereIsotropic",
    "SphereKarhunenLoeve",
    "SphereLandOcean",
    "SphereProduct",
    "tracy_widom",
]
