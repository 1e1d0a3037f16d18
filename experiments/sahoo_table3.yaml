description: Size of sh_eigenvalue on AR(1) fields, prewhitened (Sahoo et al., Table 3)
replicates: 1000

# fit_degree is the l_reg printed in Table 1.
blocks:
  - generator: {name: sphere_isotropic, n_lat: 20, n_lon: 50, decay: 2, ar1: true}
    test:
      name: sh_eigenvalue
      degree: [3, 4, 5]
      fit_degree: 18
  - generator: {name: sphere_isotropic, n_lat: 20, n_lon: 50, decay: 3, ar1: true}
    test:
      name: sh_eigenvalue
      degree: [3, 4, 5, 8, 10, 15]
      fit_degree: 18
  - generator: {name: sphere_isotropic, n_lat: 73, n_lon: 96, decay: 2, ar1: true}
    test:
      name: sh_eigenvalue
      degree: [5, 10, 15, 20, 24, 27, 29]
      fit_degree: 47
  - generator: {name: sphere_isotropic, n_lat: 73, n_lon: 96, decay: 3, ar1: true}
    test:
      name: sh_eigenvalue
      degree: [5, 10, 15, 20, 24, 27, 29, 35, 40, 45, 47]
      fit_degree: 47
  - generator: {name: sphere_isotropic, n_lat: 100, n_lon: 200, decay: 2, ar1: true}
    test:
      name: sh_eigenvalue
      degree: [5, 10, 15, 25, 35, 45, 55, 65, 70, 74]
      fit_degree: 85
  - generator: {name: sphere_isotropic, n_lat: 100, n_lon: 200, decay: 3, ar1: true}
    test:
      name: sh_eigenvalue
      degree: [5, 10, 15, 25, 35, 45, 55, 65, 70, 74, 80, 85]
      fit_degree: 85

published:
  replicates: 1000
  cells: sahoo_table3.published.csv
  layout: {rows: [test.degree], columns: [grid, generator.decay]}

quick:
  replicates: 60
readings:
  - >-
    Each coefficient is regressed on its own lag with no intercept, and the T − 1 residuals are tested.
    The fields start from their stationary law.
  - >-
    The paper's climate example uses daily HadCM3 temperatures, which we lack. On the monthly ones of the
    same years, isotropy is also rejected under each of its three models, with statistics that fall in the
    same order: about 502, 210 and 125, beside the printed 959, 717 and 329.
