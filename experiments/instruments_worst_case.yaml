description: The same search for cov_isotropy at stations, whose instruments may differ
generator: hard_field
test: cov_isotropy
design:
  marginal: [gaussian, t, lognormal, rain]
  time: [ar, two_scales]
  rho: between(0.0, 0.95)
  drift: [0, 0.02, 0.1, 0.3]
  seasons: [0, 0.3, 3]
  noise: between(0.0, 0.6)
  gain: between(0.0, 0.5)
  sites: [stations, plane]
  stations: between(12, 40, log=true)
  range: between(0.2, 1.5, log=true)
  smoothness: between(0.5, 2.5, log=true)
  gaps: [0, 0.2]
  times: between(60, 360, log=true)
  design_seed: [0, 1, 2]
exclude: drift > 0 and (time != 'ar' or marginal == 't')
