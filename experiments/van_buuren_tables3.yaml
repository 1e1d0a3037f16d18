description: Imputing a missing x or y in a regression (van Buuren 2018, Tables 3.1 and 3.2)
plugins: [van_buuren.py]
replicates: 10000
generator: {chain: [gas_use, delete_half]}
test:
  - {chain: [impute, pool]}
  - listwise
design:
  missing: [y, x]
  test.method: [norm.predict, norm.nob, norm, norm.boot]
truth: -0.29

published:
  replicates: 10000
  cells: van_buuren_tables3.published.csv
  layout: {rows: [missing, imputation], columns: [measure]}
readings:
  - >-
    The numbers are second-hand. They come from the sources of Flexible Imputation of Missing Data, 2nd
    edition, and were not compared with the print.
  - That x is normal, with mean 5 and SD 3, comes from a script for the book and not from the chapter.
  - As in the R package mice, norm.nob and norm.boot divide the residual sum of squares by n − 3.
