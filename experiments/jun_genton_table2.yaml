description: Power of split_domain on the plane (Jun and Genton, Table 2)
replicates: 1000
# The blocks are the paper's c = 0.5, 1 and 1.5.
blocks:
  - generator: {name: plane_paciorek, rows: 20}
    test:
      name: split_domain
      variance: overlapping_blocks
      block: [2, 4, 7]
      lags: &lags
        - [[1, 0], [0, 1]]
        - [[1, 0], [0, 1], [1, 1], [-1, 1]]
        - [[1, 0], [0, 1], [1, 1], [-1, 1], [2, 1], [1, 2], [-2, 1], [-1, 2]]
  - generator: {name: plane_paciorek, rows: 40}
    test: {name: split_domain, variance: overlapping_blocks, block: [3, 6, 9], lags: *lags}
# A cell is a known difference where our 4,000 replicates with seed=1 lie more than two standard
# errors from the printed rate.
published:
  replicates: 1000
  cells: jun_genton_table2.published.csv
  layout: {rows: [c], columns: [grid, lags]}
  reasons:
    subsampling: >-
      The paper does not say which sites and windows its subsampling uses, nor how it applies the
      finite-sample adjustment. This reading is the closest known.
claims:
  - says: Power is much larger at n = 40 than at n = 20
    where: {generator.rows: 40}
    minus: {generator.rows: 20}
    matched_on: [test.lags]
    at_least: 0.2
quick:
  replicates: 200
readings:
  - Equation (4.2) means exp(−√Q), with x from 1 to 2n and y from 1 to n.
