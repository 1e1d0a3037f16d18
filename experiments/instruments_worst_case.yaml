description: The same search for cov_isotropy at stations with unequal instruments, on fields that may drift
generator: {name: hard_field, time: ar}
test: {name: cov_isotropy, instruments: any}
design:
  marginal: [gaussian, lognormal, rain]
  rho: between(0.0, 0.9)
  drift: between(0.0, 0.3)
  noise: between(0.0, 0.6)
  gain: between(0.0, 0.3)
  sites: [stations, plane]
  stations: between(12, 40, log=true)
  range: between(0.2, 1.5, log=true)
  smoothness: between(0.5, 2.5, log=true)
  gaps: between(0.0, 0.2)
  times: between(120, 360, log=true)
  design_seed: [0, 1, 2]
