description: AR(1) fields are rejected if they are not prewhitened (Sahoo et al., section 4.2)
replicates: 1000
precision: 0.008

# The paper names no degree. These are the lowest and the highest that Table 3 has for both spectra.
blocks:
  - generator: {name: sphere_isotropic, n_lat: 20, n_lon: 50, decay: [2, 3], ar1: true}
    test: {name: sh_eigenvalue, degree: [3, 5], fit_degree: 18, prewhiten: false}
  - generator: {name: sphere_isotropic, n_lat: 73, n_lon: 96, decay: [2, 3], ar1: true}
    test: {name: sh_eigenvalue, degree: [5, 29], fit_degree: 47, prewhiten: false}
  - generator: {name: sphere_isotropic, n_lat: 100, n_lon: 200, decay: [2, 3], ar1: true}
    test: {name: sh_eigenvalue, degree: [5, 74], fit_degree: 85, prewhiten: false}

claims:
  - says: Untreated, the Type-I error is more than 99% for each grid and spectrum
    at_least: 0.99

quick:
  replicates: 10
