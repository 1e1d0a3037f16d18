"""Random fields on the sphere, tests of their isotropy and axial symmetry, and kriging."""

from simstudy_sphere import tracy_widom
from simstudy_sphere.accuracy import KlConvergenceRate, KlVariogramError
from simstudy_sphere.eigenvalue import ShEigenvalue
from simstudy_sphere.generators import SphereAxial, SphereIsotropic, SphereLandOcean
from simstudy_sphere.karhunen_loeve import SphereKarhunenLoeve
from simstudy_sphere.kriging import Kriging
from simstudy_sphere.moments import ShCorrelation, ShOmnibus, ShVariance
from simstudy_sphere.prediction import HeldOutKriging
from simstudy_sphere.product import SphereProduct
from simstudy_sphere.resolution import ShAccurateDegree, ShFitDegree
from simstudy_sphere.turning import ShAxial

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
