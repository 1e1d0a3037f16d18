description: The region of isotropic fields on grids that `simstudy worst-case` searches for cov_isotropy
generator: {name: hard_field, n_lat: 7, n_lon: 12}
test: cov_isotropy
design:
  marginal: [gaussian, t, lognormal, rain]
  time: [ar, two_scales, changing_variance]
  rho: between(0.0, 0.95)
  drift: [0, 0.02, 0.1, 0.3]
  seasons: [0, 0.3, 3]
  sites: [grid, ocean, square]
  range: between(0.2, 1.5, log=true)
  smoothness: between(0.5, 2.5, log=true)
  gaps: [0, 0.2]
  times: between(60, 360, log=true)
exclude: drift > 0 and (time != 'ar' or marginal == 't')
