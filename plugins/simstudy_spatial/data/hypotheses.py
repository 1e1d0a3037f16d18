"""The null hypotheses that hold for each kind of field."""

AXIAL = frozenset({"axial_symmetry", "stationary_in_longitude", "stationary_in_time"})
# Not translation invariance: on the sphere, a step in longitude shrinks towards the poles.
ISOTROPIC = AXIAL | {"isotropy", "stationary_in_latitude"}
# On the plane, x stands for longitude and y for latitude.
STATIONARY = frozenset(
    {
        "stationary_in_longitude",
        "stationary_in_latitude",
        "stationary_in_time",
        "translation_invariance",
    }
)
