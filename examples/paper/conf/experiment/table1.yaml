description: Sizes of tests of equal means (Brown and Forsythe 1974, part of Table 1)
replicates: 3000
generator: normal
test: [f, welch]
design:
  sizes: [[11, 16, 16, 21]]
  sds: [[1, 1, 1, 1], [3, 2, 2, 1], [1, 2, 2, 3]]
null: shift == 0

published:
  replicates: 10000
  cells:
    - {generator.sds: [1, 1, 1, 1], test: F, percent: 4.9}
    - {generator.sds: [3, 2, 2, 1], test: F, percent: 10.8}
    - {generator.sds: [1, 2, 2, 3], test: F, percent: 4.0}
    - {generator.sds: [1, 1, 1, 1], test: Welch, percent: 5.0}
    - {generator.sds: [3, 2, 2, 1], test: Welch, percent: 5.5}
    - {generator.sds: [1, 2, 2, 3], test: Welch, percent: 5.4}
claims:
  - says: The F test is liberal where the small groups vary most
    where: {test: F, generator.sds: [3, 2, 2, 1]}
    at_least: 0.05
    clearly: true
readings:
  - The figures are second-hand, from Designing Monte Carlo Simulations in R by Miratrix and Pustejovsky.
