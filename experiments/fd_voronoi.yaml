description: Power of the q-ABE and FD tests on Voronoi cells (Santi et al., Figures 7–9)
replicates: 500
generator:
  name: voronoi_sar
  alpha: [-1.05, -0.6, -0.35, -0.05, 0, 0.15, 0.4, 0.85]
  sigma: [1, 0.5, 0.25]
test:
  - {name: qabe, sectors: 2, angle: [0, 30, 60, 90]}
  - {name: qabe, sectors: 4, angle: [0, 30, 60]}
  - {name: fd, harmonics: [2, 3]}
quick:
  replicates: 50
claims:
  - says: At α = 0 the tests have their size
    where: {kind: size}
    mean: true
    at_least: 0.04
    at_most: 0.06
  - says: 2-ABE loses power from ψ = 0° to 60°
    where: {kind: power, test.sectors: 2, test.angle: 0}
    minus: {test.sectors: 2, test.angle: 60}
    mean: true
    at_least: 0
    clearly: true
  - says: 2-ABE loses power from ψ = 60° to 90°
    where: {kind: power, test.sectors: 2, test.angle: 60}
    minus: {test.sectors: 2, test.angle: 90}
    mean: true
    at_least: 0
    clearly: true
  - says: At ψ = κ = 90° and σ = 1, the power of 2-ABE equals its size
    where: {kind: power, test.sectors: 2, test.angle: 90, generator.sigma: 1}
    mean: true
    at_most: 0.06
  - says: The same holds at σ = ¼
    where: {kind: power, test.sectors: 2, test.angle: 90, generator.sigma: 0.25}
    mean: true
    at_most: 0.06
    known:
      value: 0.091
      se: 0.005
      reason: >-
        The two half-planes balance only in the limit. On one finite design a small difference
        remains, and little noise lets the test see it.
  - says: 4-ABE has more power at ψ = 30° and 60° than at 0°
    where: {kind: power, test.sectors: 4, test.angle: [30, 60]}
    minus: {test.sectors: 4, test.angle: 0}
    mean: true
    at_least: 0
    clearly: true
  - says: 4-ABE has the same power at ψ = 30° as at 60° (within 0.05 on average)
    where: {kind: power, test.sectors: 4, test.angle: 30}
    minus: {test.sectors: 4, test.angle: 60}
    mean: true
    at_least: -0.05
    at_most: 0.05
  - says: FD has more power than the ABE tests, on average
    where: {kind: power, test: fd}
    minus: {test: qabe}
    mean: true
    at_least: 0
    clearly: true
  - says: At σ = 1 and the two largest |α|, no ABE test beats FD with two harmonics
    where: {test.harmonics: 2, generator.sigma: 1, generator.alpha: [-1.05, 0.85]}
    minus: {test: qabe}
    at_least: 0
  - says: FD has the same power with two harmonics as with three (within 0.05)
    where: {kind: power, test.harmonics: 2}
    minus: {test.harmonics: 3}
    at_least: -0.05
    at_most: 0.05
figures:
  - {title: "Figure 7: 2-ABE", x: generator.alpha, where: {test.sectors: 2, generator.sigma: 1}}
  - {title: "Figure 8: 4-ABE", x: generator.alpha, where: {test.sectors: 4, generator.sigma: 1}}
  - title: "Figure 9: q-ABE beside FD"
    x: generator.alpha
    where:
      generator.sigma: 1
      method: [qabe, "qabe(angle=60, sectors=4)", fd, "fd(harmonics=3)"]
readings:
  - In equation (17), ω − κ is taken round the circle. Estimates are not constrained to |f| < 1.
  - Power depends on the cells and regressors, which design_seed fixes for all replicates.
  - >-
    In the paper's Table 2, the row q = 6, ψ = π/12 contradicts itself: its log-likelihood gives p = 0.413.
  - >-
    The paper's soybean estimates look like those with three counties that have no neighbour kept as
    rows of zeros. With our own basins and contiguity, ρ is then 0.403 (printed 0.419), and one to three
    harmonics give p = 0.105, 0.126 and 0.028 (printed 0.079, 0.123 and 0.024), if degrees are taken for a plane. Dropping the three
    raises ρ to 0.763.
  - >-
    The soybean map does not show anisotropy. Its residuals have heavy tails and unequal variances, under which fd
    rejects a true null far too often, as `simstudy calibrate` shows on that map. areal_isotropy does not reject it.
  - >-
    The lag test changes when a constant is added to the response, which the paper does not mention.
    shift_invariant=true does not.
