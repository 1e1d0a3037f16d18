description: Sizes of four tests of equal means (Brown and Forsythe 1974, Table 1)
replicates: 20000
generator: normal_groups
test: [anova_f, brown_forsythe, welch_anova, james]
design:
  - {sizes: [4, 4, 4, 4], sds: [1, 1, 1, 1]}
  - {sizes: [4, 4, 4, 4], sds: [1, 2, 2, 3]}
  - {sizes: [4, 8, 10, 12], sds: [1, 1, 1, 1]}
  - {sizes: [4, 8, 10, 12], sds: [1, 2, 2, 3]}
  - {sizes: [4, 8, 10, 12], sds: [3, 2, 2, 1]}
  - {sizes: [11, 11, 11, 11], sds: [1, 1, 1, 1]}
  - {sizes: [11, 11, 11, 11], sds: [1, 2, 2, 3]}
  - {sizes: [11, 16, 16, 21], sds: [1, 1, 1, 1]}
  - {sizes: [11, 16, 16, 21], sds: [3, 2, 2, 1]}
  - {sizes: [11, 16, 16, 21], sds: [1, 2, 2, 3]}
  - {sizes: [4, 4, 4, 4, 4, 4], sds: [1, 1, 1, 1, 1, 1]}
null: shift == 0

published:
  replicates: 10000
  cells: brown_forsythe_table1.published.csv
  layout: {rows: [row, sizes, SDs], columns: [nominal, statistic]}
  reasons:
    impossible: >-
      With equal group sizes, F* is F with fewer degrees of freedom, so it cannot reject more often. The
      transcribed value is above that of F.
    unexplained: The transcribed value is 3 to 4 SEs below a long run, and we know no reason.
readings:
  - >-
    The numbers are second-hand. They come from chapter 15 of Designing Monte Carlo Simulations in R, by
    Miratrix and Pustejovsky, and were not compared with the printed paper.
  - That the paper used 10,000 replicates is an assumption.
  - James's test is the first-order one.
