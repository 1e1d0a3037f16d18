description: The cosine variance estimator beside the paper's, on the data of Tables 1–3
replicates: 1000
blocks:
  - generator:
      - {name: plane_stationary, rows: 20, range: [2, 5, 8]}
      - {name: plane_paciorek, rows: 20}
    test:
      - name: split_domain
        lags: &plane
          - [[1, 0], [0, 1]]
          - [[1, 0], [0, 1], [1, 1], [-1, 1]]
          - [[1, 0], [0, 1], [1, 1], [-1, 1], [2, 1], [1, 2], [-2, 1], [-1, 2]]
      - {name: split_domain, lags: *plane, variance: overlapping_blocks, block: [2, 4, 7]}
  - generator:
      - {name: plane_stationary, rows: 40, range: [2, 5, 8]}
      - {name: plane_paciorek, rows: 40}
    test:
      - {name: split_domain, lags: *plane}
      - {name: split_domain, lags: *plane, variance: overlapping_blocks, block: [3, 6, 9]}
  - generator: {name: sphere_var1, innovation: [exponential, jun_stein]}
    test:
      - &cosine
        name: split_domain
        splits: 1
        axis: [lon, lat]
        lags:
          - [[1, 0, 0], [2, 0, 0]]
          - [[0, 1, 1], [0, 2, 1], [0, 1, 2], [0, 2, 2]]
      - {<<: *cosine, variance: blocks, block: [5, 10, 20]}
claims:
  - says: cosine stays within 3–6% in all 18 planar null settings
    where: {generator: plane_stationary, test.variance: cosine}
    at_least: 0.03
    at_most: 0.06
  - says: cosine stays within 3–6% in every true null of Table 3
    where: {generator: sphere_var1, kind: size, test.variance: cosine}
    at_least: 0.03
    at_most: 0.06
  - says: On the same data the paper's estimators reject true nulls more often, on average
    where: {kind: size, test.variance: [blocks, overlapping_blocks]}
    minus: {kind: size, test.variance: cosine}
    matched_on: [scenario, test.axis, test.lags]
    mean: true
    at_least: 0
    clearly: true
    quick: false
quick:
  replicates: 100
