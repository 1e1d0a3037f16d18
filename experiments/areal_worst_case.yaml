description: The region of isotropic maps that `simstudy worst-case` searches for areal_isotropy
generator: hard_areas
test: areal_isotropy
design:
  process: [lag, error, car, distance]
  rho: between(0.0, 0.95)
  range: between(1.0, 20.0, log=true)
  errors: [normal, heavy_tailed, poisson]
  spread: between(0.0, 1.5)
  clustered: [false, true]
  trend: between(0.0, 2.0)
  omitted: between(0.0, 6.0)
  layout: [voronoi, uneven, lattice]
  cells: between(30, 600, log=true)
  elongation: between(1.0, 3.0, log=true)
  knn: [0, 4, 6, 10, 20]
  design_seed: [0, 1, 2]
# The test refuses an elongated rook lattice, whose links cannot tell direction from distance.
exclude: layout == 'lattice' and elongation > 1
