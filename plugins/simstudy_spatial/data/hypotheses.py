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
# By what may differ between the instruments that measure an isotropic field.
INSTRUMENT_NULLS = {
    "same": "isotropy",
    "noise": "isotropy_but_for_noise",
    "any": "isotropy_but_for_instruments",
}
# The same at stations. The cells of a grid have no instruments, so there it does not apply.
STATION_NULL = "isotropy_but_for_stations"
