description: Held-out RMSE, CRPS and coverage of four covariances, on simulated fields (Venet and Fassò, section 4)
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
readings:
  - Venet and Fassò print no results. They propose a comparison of predictions, which this experiment makes.
  - >-
    In the separable model (8), the difference in longitude must be taken round the circle. That model has
    no one value at a pole.
  - >-
    A Matérn function of great-circle distance is a valid factor in Theorem 1 only up to smoothness ½.
    Above that, the chord is used.
  - The σ of equations (7) to (9) is a variance.
