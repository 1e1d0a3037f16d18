description: Size and power of the planar tests on fields with the traits of real ones
replicates: 2000
blocks:
  - generator: &band {name: hard_plane, layout: band, sites: 155, design_seed: 1}
    design: &nulls
      - {range: 0.1}
      - {range: 0.4}
      - {nugget: 0.5}
      - {marginal: lognormal}
      - {trend: 1}
      - {patchy: 0.5}
      - {covariate: 1}
      - {smoothness: 2.5}
      - {hole: true, nugget: 0.05}
    test: planar_isotropy
  - generator: &layouts {name: hard_plane, design_seed: 1}
    design: &awkward
      - {layout: clustered, smoothness: 2.5}
      - {layout: corner, smoothness: 2.5}
      - {sites: 50, smoothness: 2.5}
      - {layout: grid, sites: 400, trend: 1}
      - {hole: true, nugget: 0.3, range: 0.06}
    test: planar_isotropy
  - {generator: *band, design: *nulls, test: &older [maity_isotropy, guan_scattered], replicates: 200}
  - generator: *layouts
    design: &stretched
      - {layout: band, sites: 155, stretch: 2}
      - {layout: band, sites: 155, stretch: 2, marginal: lognormal}
      - {layout: even, stretch: 2}
      - {layout: clustered, stretch: 2}
    test: planar_isotropy
    replicates: 1000
  - {generator: *layouts, design: *stretched, test: *older, replicates: 200}
claims:
  - says: planar_isotropy has a size of at most 8% on every isotropic field
    where: {test: planar_isotropy, kind: size}
    at_most: 0.08
  - says: It sees a twofold stretch more often than maity_isotropy does
    where: {test: planar_isotropy, kind: power}
    minus: {test: maity_isotropy, kind: power}
    at_least: 0
    clearly: true
    quick: false
  - says: It sees a twofold stretch at least half the time
    where: {test: planar_isotropy, kind: power}
    at_least: 0.5
readings:
  - These are this project's own claims, written before the run. The test was developed on other sites.
  - No claim bounds a size from below. The test takes the most cautious of its variances, and is conservative.
quick:
  replicates: 200
  blocks:
    - {generator: *band, design: *nulls, test: planar_isotropy}
    - {generator: *layouts, design: *stretched, test: planar_isotropy}
