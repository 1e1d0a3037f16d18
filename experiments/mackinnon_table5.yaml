description: Sobel's test and two bootstraps of a mediated effect (MacKinnon, Lockwood and Williams 2004, Table 5)
plugins: [mediation_bootstrap.py]
replicates: 1000
generator: mediated_sample
test: [sobel_z, percentile_bootstrap, bc_bootstrap]
design: {n: [25, 50, 100, 200], a: &paths [0, 0.14, 0.39, 0.59], b: *paths}
exclude: a > b
"null": a == 0
quick: {replicates: 250}

published:
  replicates: 1000
  cells: mackinnon_table5.published.csv
  over: [generator.a, generator.b]
  layout: {rows: [kind, test], columns: [generator.n]}
readings:
  - >-
    The numbers are second-hand. They were read from a picture in the replisims project's repository
    mackinnon-2004, and not compared with the print.
  - Each size is an average over four pairs (a, b), and each power over six.
  - The table's other methods are left out.
