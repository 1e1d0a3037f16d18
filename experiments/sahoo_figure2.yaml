description: Power of sh_eigenvalue against axially symmetric fields (Sahoo et al., Figure 2)
replicates: 1000

# The null has many replicates, since the claim about the size needs them.
blocks:
  - generator: {name: sphere_axial, psi: 0}
    test: &coarse {name: sh_eigenvalue, degree: [3, 5, 10, 15], fit_degree: 18, prewhiten: false}
  - generator: {name: sphere_axial, n_lat: 73, n_lon: 96, psi: 0}
    test: &medium {name: sh_eigenvalue, degree: [5, 10, 25], fit_degree: 47, prewhiten: false}
  - generator: {name: sphere_axial, n_lat: 100, n_lon: 200, psi: 0}
    test: &fine {name: sh_eigenvalue, degree: [5, 10, 25, 45], fit_degree: 85, prewhiten: false}
  - generator: {name: sphere_axial, psi: &values [0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3]}
    test: *coarse
    replicates: 300
  - generator: {name: sphere_axial, n_lat: 73, n_lon: 96, psi: *values}
    test: *medium
    replicates: 300
  - generator: {name: sphere_axial, n_lat: 100, n_lon: 200, psi: *values}
    test: *fine
    replicates: 300

quick:
  replicates: 200
  blocks:
    - generator: {name: sphere_axial, psi: [0, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3]}
      test: *coarse

claims:
  - says: At ψ = 0 the test has its size
    where: {kind: size}
    at_least: 0.036
    at_most: 0.064
  - says: Power rises with ψ
    rises_with: generator.psi
  - says: Power rises with the degree
    where: {kind: power}
    rises_with: test.degree
  - says: Small departures are detected at a small degree (power 0.8 at ψ = 0.2 and degree 5)
    where: {generator.psi: 0.2, test.degree: 5}
    at_least: 0.8
  - says: A denser grid has more power, through the higher degree that it allows
    where: {kind: power, generator.n_lat: [73, 100], test.degree: 25}
    minus: {generator.n_lat: 20, test.degree: 5}
    matched_on: [generator.psi]
    mean: true
    at_least: 0
    clearly: true
    quick: false
  - says: On 100 × 200, little is gained beyond degree 25 (at most 0.1 on average)
    where: {kind: power, test.degree: 45}
    minus: {test.degree: 25}
    mean: true
    at_most: 0.1
    quick: false
readings:
  - The B's of one order are equicorrelated at ψ across degrees.
  - >-
    The paper says that every anisotropic field has correlated coefficients. That is false: they can be
    uncorrelated, with variances that depend on the order. See sphere_test_sizes.
