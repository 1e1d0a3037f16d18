"""The tests of one field on the plane: their time on 400 sites, and their memory on 50,000."""

from measure import cpu, process, show

import simstudy

points = simstudy.create("plane_scattered", sites=400).sample(simstudy.stream(0))
grid = simstudy.create("plane_stationary", rows=20, columns=20).sample(simstudy.stream(0))
for name, data in (
    ("guan_scattered", points),
    ("maity_isotropy", points),
    ("guan_isotropy", grid),
    ("lu_symmetry", grid),
):
    (seconds,) = cpu(lambda name=name, data=data: simstudy.apply(name, data))
    show(f"{name} on 400 sites", 1000 * seconds, "ms", at_most=50)

LARGE = """
import sys, simstudy
from simstudy_spatial import PointField
values, y, x = simstudy.stream(0).random((3, 50_000))
simstudy.apply(sys.argv[1], PointField(values, y, x, spherical=False))
"""
for name in ("guan_scattered", "maity_isotropy"):
    seconds, memory = process("-c", LARGE, name)
    show(f"{name} on 50,000 sites ({seconds:.0f} s)", memory, "GB", at_most=1)
