"""`simstudy apply` on a daily 1° field of up to ten years."""

import tempfile

import netCDF4
import numpy as np
from measure import command, show


def write(path, days):
    rng = np.random.default_rng(0)
    with netCDF4.Dataset(path, "w") as file:
        for name, values in (
            ("time", np.arange(days)),
            ("lat", np.arange(-89.5, 90)),
            ("lon", np.arange(0.5, 360)),
        ):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,))[:] = values
        variable = file.createVariable("tas", "f4", ("time", "lat", "lon"))
        for start in range(0, days, 73):
            variable[start : start + 73] = 280 + rng.standard_normal((73, 180, 360), np.float32)


with tempfile.TemporaryDirectory() as folder:
    times = []
    for years in (2, 5, 10):
        write(f"{folder}/tas.nc", 365 * years)
        arguments = ("apply", f"{folder}/tas.nc", "--remove", "seasonal", "--period", "365")
        seconds, peak = command(*arguments, "test=sh_eigenvalue", "test.degree=25")
        times.append(seconds)
        show(
            f"sh_eigenvalue at degree 25 on {years} years: memory ({seconds:.0f} s)",
            peak,
            "GB",
            at_most=2,
        )
    for name, slope in zip(("2 to 5", "5 to 10"), np.diff(times) / [3, 5], strict=True):
        show(f"  each further year, from {name}", slope, "s")
    seconds, peak = command(*arguments, "test=split_domain")
    show(f"split_domain on 10 years: memory ({seconds:.0f} s)", peak, "GB", at_most=2)
