description: Critical values of the Dickey–Fuller statistics, and their limits (Fuller 1976)
plugins: [unit_root.py]
replicates: 100000
generator: random_walk
test: {name: dickey_fuller, statistic: [tau, n_rho], terms: [none, constant, trend]}
design: {n: [25, 50, 100, 250, 500]}
"null": true
critical_values: {levels: [0.01, 0.025, 0.05, 0.1, 0.9, 0.95, 0.975, 0.99], limit_in: n}
quick: {replicates: 20000}

published:
  replicates: 20000
  cells: dickey_fuller.published.csv
  layout: {rows: [statistic, terms, n], columns: [level]}
readings:
  - >-
    The numbers are second-hand. They come from the R package fUnitRoots, which cites Hamilton's Tables
    B.5 and B.6, and were not compared with the print.
  - The table's number of replicates is unknown. 20,000 is an assumption, made before our run.
  - Our values at n = ∞ are extrapolated from the five others, by a cubic in 1/n.
