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
  - name: [sh_eigenvalue, sh_correlation, sh_variance, sh_omnibus, sh_axial]
  - {name: split_domain, axis: [lon, lat]}
