description: The sample size at which a test of mediation has power 0.8 (Fritz and MacKinnon 2007, Table 3)
plugins: [mediation.py]
replicates: 10000
generator: mediation
blocks:
  - test: causal_steps
    design: {direct: [0, 0.14, 0.39, 0.59], a: &paths [0.14, 0.26, 0.39, 0.59], b: *paths}
  - test: [joint_significance, sobel]
    design: {a: *paths, b: *paths}
solve: {parameter: generator.n, between: [20, 30000], target: 0.8}
quick: {replicates: 2000}

published:
  replicates: 100000
  cells: fritz_mackinnon_table3.published.csv
  reasons:
    misprint: The 135 is probably a misprint for 125, which the replisims project also found.
    short: At 445 the power is 0.793. The replisims project found 453.
  known_shift:
    share: 0.0043
    reason: >-
      The printed sizes are about 0.4% too small for a power of 0.8, as we found with seed 1 and 40,000
      replicates. A search that stops at the first size to seem enough would do that.
  layout: {rows: [test, direct, a], columns: [b]}
readings:
  - >-
    The numbers are second-hand. They were read from a picture in the replisims project's
    repository fritz-2007, and not compared with the print.
  - The table's 48 cells for PRODCLIN and two bootstraps are left out.
  - The joint and Sobel tests do not depend on the direct effect, so they run with none.
  - A sample size is whole, so a printed one may lie 1 from ours for that reason alone.
