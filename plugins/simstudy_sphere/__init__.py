"""Random fields on the sphere, and tests of their isotropy."""

from simstudy_sphere import tracy_widom
from simstudy_sphere.eigenvalue import ShEigenvalue
from simstudy_sphere.generators import SphereAxial, SphereIsotropic, SphereLandOcean
from simstudy_sphere.resolution import ShAccurateDegree, ShFitDegree

__all__ = [
    "ShAccurateDegree",
    "ShEigenvalue",
    "ShFitDegree",
    "SphereAxial",
    "SphereIsotropic",
    "SphereLandOcean",
    "tracy_widom",
]
