"""Which covariance predicts January's zonal wind at 500 hPa best?

    python examples/era_interim.py eraint_uvz.nc

The file is ECMWF's ERA-Interim sample, from the repository pydata/xarray-data.
"""

import sys

import xarray

import simstudy

wind = xarray.open_dataset(sys.argv[1])["u"].sel(level=500, month=1)
print(f"{'covariance':12}{'log-likelihood':>15}{'RMSE':>8}{'CRPS':>8}{'coverage':>10}  ranges")
for name in ("isotropic", "separable", "product", "jun_stein"):
    found = simstudy.apply(simstudy.create("kriging", covariance=name), wind)
    value = {key: estimate.value for key, estimate in found.estimates.items()}
    ranges = ", ".join(f"{number:.2f}" for key, number in value.items() if key.endswith("range"))
    scores = f"{value['rmse']:8.2f}{value['crps']:8.2f}{value['coverage']:10.3f}"
    print(f"{name:12}{found.details['log_likelihood']:15.1f}{scores}  {ranges}")
