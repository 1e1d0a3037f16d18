description: Size of split_domain on the plane (Jun and Genton, Table 1)
replicates: 4000  # with the paper's 1,000, one small rate is inconclusive
# The blocks are the paper's c = 0.5, 1 and 1.5.
blocks:
  - generator: {name: plane_stationary, rows: 20, range: [2, 5, 8]}
    test:
      name: split_domain
      variance: overlapping_blocks
      block: [2, 4, 7]
      lags: &lags
        - [[1, 0], [0, 1]]
        - [[1, 0], [0, 1], [1, 1], [-1, 1]]
        - [[1, 0], [0, 1], [1, 1], [-1, 1], [2, 1], [1, 2], [-2, 1], [-1, 2]]
  - generator: {name: plane_stationary, rows: 40, range: [2, 5, 8]}
    test: {name: split_domain, variance: overlapping_blocks, block: [3, 6, 9], lags: *lags}
# A cell is a known difference where our 4,000 replicates with seed=1 lie more than two standard
# errors from the printed rate.
published:
  replicates: 1000
  cells: jun_genton_table1.published.csv
  layout: {rows: [generator.range, c], columns: [grid, lags]}
  reasons:
    subsampling: >-
      The paper does not say which sites and windows its subsampling uses, nor how it applies the
      finite-sample adjustment. This reading is the closest known.
claims:
  - says: The test is oversized with strong dependence, small windows and two lags
    where: {generator.range: 8, test.block: [2, 3], test.lags: "[[1,0],[0,1]]"}
    at_least: 0.05
    clearly: true
quick:
  replicates: 200
readings:
  - >-
    Equation (4.1) as printed is not positive definite. It means the spherical model
    1 − 3h/(2m) + h³/(2m³).
  - >-
    Each half keeps the sites whose partners at all lags lie in it. Windows are all b × b squares of
    those sites, and the p-value is the share of windows that reach the statistic.
  - This table and the next do not reproduce. A cell that agrees may do so by chance.
