description: Where globe_isotropy rejects most often, with skewness, a zonal mean, masks and crowded poles
generator: hard_globe
test: globe_isotropy
design:
  layout: [even, grid, continents, stations]
  marginal: [gaussian, lognormal, gamma, cubic, counts]
  range: between(0.1, 1.5, log=true)
  smoothness: between(0.5, 4.0)
  nugget: between(0.0, 0.3)
  zonal: between(0.0, 3.0)
  patchy: between(0.0, 0.7)
