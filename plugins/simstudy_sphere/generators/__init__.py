"""The generators."""

from simstudy_sphere.generators.harmonic import SphereAxial, SphereIsotropic, SphereLandOcean

__all__ = ["SphereAxial", "SphereIsotropic", "SphereLandOcean"]
