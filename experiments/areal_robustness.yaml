description: Size and power of the areal tests on maps with the traits of real ones
replicates: 2000
blocks:
  - generator: &maps {name: hard_areas, layout: [voronoi, uneven], design_seed: 1}
    design: &nulls
      - {process: lag}
      - {errors: heavy_tailed}
      - {spread: 1.3}
      - {spread: 1.3, clustered: true}
      - {spread: 1.3, errors: poisson}
      - {trend: 1}
      - {omitted: 1}
      - {process: error, rho: 0.8}
      - {process: car, rho: 0.95}
      - {process: distance}
      - {process: distance, elongation: 2}
    test: areal_isotropy
  - generator: &voronoi {name: hard_areas, design_seed: 1}
    design: *nulls
    test: {name: fd, model: [lag, error]}
    replicates: 400
  - generator: *voronoi
    design: &alternatives
      - {even: 0.3}
      - {odd: 0.3}
      - {process: distance, stretch: 1.5}
    test: [{name: areal_isotropy, odd: [false, true]}, fd]
    replicates: 1000
  - generator: *voronoi
    design: [{spread: 1.3, clustered: true}, {process: car, rho: 0.95}]
    test: {name: fd, model: error, resample: wild, bootstrap: 19}
    replicates: 300
claims:
  - says: areal_isotropy has a size of at most 8% on every isotropic map
    where: {test: areal_isotropy, kind: size}
    at_most: 0.08
  - says: The error model of fd rejects too often under a conditional autoregression
    where: {test: fd, test.model: error, resample: normal, kind: size, rho: 0.95}
    at_least: 0.1
  - says: The wild bootstrap holds its level there, and where variances are clustered
    where: {test: fd, resample: wild}
    at_most: 0.08
    quick: false
  - says: areal_isotropy sees f(ω) = 0.5 + 0.3 cos 2ω at least 7 times in 10
    where: {test: areal_isotropy, test.odd: false, even: 0.3}
    at_least: 0.7
readings:
  - These are this project's own claims, written before the run. The test was developed on other maps.
  - No claim bounds a size from below. The test widens its variance where in doubt, and is conservative.
quick:
  replicates: 300
  blocks:
    - {generator: *maps, design: *nulls, test: areal_isotropy}
    - {generator: *voronoi, design: *alternatives, test: areal_isotropy}
    - {generator: *voronoi, design: {process: car, rho: 0.95}, test: {name: fd, model: error}}
