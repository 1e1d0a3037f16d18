description: Held-out RMSE, CRPS and coverage of four covariances, on simulated fields
replicates: 20
generator:
  - {name: sphere_product, sites: 1000, times: 1, range: 1, latitude_range: [.inf, 0.4]}
  - name: sphere_var1
    innovation: jun_stein
    n_lat: 30
    n_lon: 60
    lat_range: [-87, 87]
    lon_range: [0, 360]
    times: 1
    range: 3000
test: {name: kriging, covariance: [isotropic, separable, product, jun_stein], train: 300, held_out: 700}
