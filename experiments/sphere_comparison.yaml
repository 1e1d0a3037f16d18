description: Which test sees which anisotropy, on shared 20 × 50 fields of 360 time steps
replicates: 200
generator:
  - {name: sphere_isotropic, ar1: [false, true]}
  - {name: sphere_axial, psi: 0.15}
  - {name: sphere_land_ocean, epsilon: 0.1}
  - {name: sphere_karhunen_loeve, order_decay: [0, 0.01]}
  - {name: sphere_karhunen_loeve, kappa: 1}
  - {name: sphere_karhunen_loeve, correlation: exponential, phi: 3, smoothness: 2}
  - {name: sphere_product, latitude_range: [.inf, 2]}
  - &global
    name: sphere_var1
    n_lat: 20
    n_lon: 50
    lat_range: [-90, 90]
    lon_range: [0, 360]
    times: 360
    range: 3000
  - {<<: *global, errors: heavy_tailed}
  - {<<: *global, range: 1000}
  - {<<: *global, innovation: jun_stein}
test:
  - name: [sh_eigenvalue, sh_correlation, sh_variance, sh_omnibus, sh_axial, cov_isotropy, cov_axial]
  - {name: split_domain, axis: [lon, lat]}
claims:
  - says: cov_isotropy has power of at least 0.9 on every anisotropic field
    where: {test: cov_isotropy, kind: power}
    at_least: 0.9
  - says: The two tests of the covariance reject at most 8% of the fields for which their null holds
    where: {test: [cov_isotropy, cov_axial], kind: size}
    mean: true
    at_most: 0.08
quick:
  replicates: 60
  test: [cov_isotropy, cov_axial]
