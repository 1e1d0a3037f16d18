description: The region of isotropic fields that `simstudy worst-case` searches for cov_isotropy
generator: {name: hard_field, n_lat: 10, n_lon: 20, anomalies: true}
test: cov_isotropy
design:
  marginal: [gaussian, t, lognormal, rain]
  time: [independent, ar, two_scales, changing_variance]
  rho: between(0.0, 0.95)
  seasons: between(0.0, 3.0)
  sites: [grid, ocean, stations, plane]
  stations: between(12, 60, log=true)
  range: between(0.2, 1.5, log=true)
  smoothness: between(0.5, 2.5, log=true)
  gaps: between(0.0, 0.2)
  times: between(120, 360, log=true)
  design_seed: [0, 1, 2]
