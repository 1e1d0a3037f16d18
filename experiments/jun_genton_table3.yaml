description: Size and power of split_domain on the sphere (Jun and Genton, Table 3)
replicates: 1000
generator: {name: sphere_var1, innovation: [exponential, jun_stein]}
# The paper's rate is the share of (replicate, split) pairs rejected. One random split in each
# replicate has the same expectation.
test:
  name: split_domain
  splits: 1
  variance: blocks
  axis: [lon, lat]
  block: [5, 10, 20]
  lags:
    - [[1, 0, 0], [2, 0, 0]]
    - [[0, 1, 1], [0, 2, 1], [0, 1, 2], [0, 2, 2]]
# Our recorded rates come from 4,000 replicates with seed=1.
published:
  replicates: 1000
  cells: jun_genton_table3.published.csv
  layout: {rows: [test.axis, test.block], columns: [study, lags]}
  reasons:
    power: >-
      No known reading of the field (4.3) gives both printed power columns. This one follows the
      printed formulas, and its other 18 cells agree.
quick:
  replicates: 300
readings:
  - Blocks are disjoint, and both times of a pair lie in the block.
  - >-
    A latitude split with longitude lags is not a true null even for an isotropic field, since a step in
    longitude has another length at each latitude. The paper prints those cells as sizes; here their kind
    is power.
  - >-
    On the Pacific winds, as in the paper, latitude splits reject, and longitude splits do not once both
    means are removed. Unlike there, latitude splits also reject with the second set of lags.
