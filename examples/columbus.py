"""Does crime in Columbus, Ohio, spill over more from some directions? Writes columbus.png.

The data are Anselin's (1988), as libpysal ships them.
"""

import geopandas
import libpysal
from matplotlib.figure import Figure

import simstudy
from simstudy_areal import ArealData

frame = geopandas.read_file(libpysal.examples.get_path("columbus.shp"))
weights = libpysal.examples.get_path("columbus.gal")
data = ArealData.from_frame(frame, "CRIME ~ INC + HOVAL", weights, id="POLYID")

test = simstudy.create("fd", harmonics=1, bootstrap=999)
result = simstudy.apply(test, data)
print(test.explain(data, result))
print(f"p = {result.pvalue:.3f} by the bootstrap, {result.details['chi_squared_pvalue']:.3f} by χ²")

figure = Figure(layout="constrained")
test.plot(data, result, figure)
figure.savefig("columbus.png", dpi=150)
