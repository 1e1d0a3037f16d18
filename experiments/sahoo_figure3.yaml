description: Power of sh_eigenvalue against land and ocean (Sahoo et al., Figure 3)
replicates: 1000

# The null has many replicates, since the claim about the size needs them.
blocks:
  - generator: {name: sphere_land_ocean, epsilon: 0}
    test: &coarse {name: sh_eigenvalue, degree: [3, 5, 10, 15], fit_degree: 18, prewhiten: false}
  - generator: {name: sphere_land_ocean, n_lat: 73, n_lon: 96, epsilon: 0}
    test: &medium {name: sh_eigenvalue, degree: [5, 10, 25], fit_degree: 47, prewhiten: false}
  - generator: {name: sphere_land_ocean, n_lat: 100, n_lon: 200, epsilon: 0}
    test: &fine {name: sh_eigenvalue, degree: [5, 10, 25, 45], fit_degree: 85, prewhiten: false}
  - generator: {name: sphere_land_ocean, epsilon: &values [0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3]}
    test: *coarse
    replicates: 300
  - generator: {name: sphere_land_ocean, n_lat: 73, n_lon: 96, epsilon: *values}
    test: *medium
    replicates: 100
  - generator: {name: sphere_land_ocean, n_lat: 100, n_lon: 200, epsilon: *values}
    test: *fine
    replicates: 100

quick:
  replicates: 100
  blocks:
    - generator: {name: sphere_land_ocean, epsilon: [0, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3]}
      test: *coarse

claims:
  - says: At ε = 0 the test has its size
    where: {kind: size}
    at_least: 0.036
    at_most: 0.064
  - says: Power rises with ε
    rises_with: generator.epsilon
  - says: Power rises with the degree
    where: {kind: power}
    rises_with: test.degree
  - says: The test is powerful even for ε < 0.1 (power 0.8 at ε = 0.075 and degree 25)
    where: {generator.epsilon: 0.075, test.degree: 25}
    at_least: 0.8
    quick: false
    known:
      value: 0.617
      se: 0.024
      reason: >-
        The paper gives no number, and this threshold is ours. At degree 25 power falls short of it;
        at degree 45 it is 0.88.
  - says: A denser grid has more power, through the higher degree that it allows
    where: {kind: power, generator.n_lat: [73, 100], test.degree: 25}
    minus: {generator.n_lat: 20, test.degree: 5}
    matched_on: [generator.epsilon]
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
  - The formula for g_l divides by zero at l = 0, so g_0 = 1.
