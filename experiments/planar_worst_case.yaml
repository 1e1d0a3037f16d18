description: The region of isotropic fields that `simstudy worst-case` searches for planar_isotropy
generator: hard_plane
test: planar_isotropy
design:
  layout: [even, clustered, corner, band, grid]
  sites: between(40, 200, log=true)
  range: between(0.03, 0.5, log=true)
  smoothness: between(0.3, 6.0, log=true)
  nugget: between(0.0000001, 0.7, log=true)  # a trace of noise already changes a smooth field
  marginal: [gaussian, lognormal, gamma, cubic, share, censored, rounded, counts, binary]
  trend: between(0.0, 2.0)
  patchy: between(0.0, 1.0)
  covariate: between(0.0, 2.0)
  hole: [false, true]
  design_seed: [0, 1]
