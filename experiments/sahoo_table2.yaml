description: Size of sh_eigenvalue on independent fields (Sahoo et al., Table 2)
replicates: 1000

# fit_degree is the l_reg printed in Table 1.
blocks:
  - generator: {name: sphere_isotropic, n_lat: 20, n_lon: 50, decay: 2}
    test:
      name: sh_eigenvalue
      degree: [3, 4, 5]
      fit_degree: 18
      prewhiten: false
  - generator: {name: sphere_isotropic, n_lat: 20, n_lon: 50, decay: 3}
    test:
      name: sh_eigenvalue
      degree: [3, 4, 5, 8, 10, 15]
      fit_degree: 18
      prewhiten: false
  - generator: {name: sphere_isotropic, n_lat: 73, n_lon: 96, decay: 2}
    test:
      name: sh_eigenvalue
      degree: [5, 10, 15, 20, 24, 27, 29]
      fit_degree: 47
      prewhiten: false
  - generator: {name: sphere_isotropic, n_lat: 73, n_lon: 96, decay: 3}
    test:
      name: sh_eigenvalue
      degree: [5, 10, 15, 20, 24, 27, 29, 35, 40, 45, 47]
      fit_degree: 47
      prewhiten: false
  - generator: {name: sphere_isotropic, n_lat: 100, n_lon: 200, decay: 2}
    test:
      name: sh_eigenvalue
      degree: [5, 10, 15, 25, 35, 45, 55, 65, 70, 74]
      fit_degree: 85
      prewhiten: false
  - generator: {name: sphere_isotropic, n_lat: 100, n_lon: 200, decay: 3}
    test:
      name: sh_eigenvalue
      degree: [5, 10, 15, 25, 35, 45, 55, 65, 70, 74, 80, 85]
      fit_degree: 85
      prewhiten: false

published:
  replicates: 1000
  cells: sahoo_table2.published.csv
  layout: {rows: [test.degree], columns: [grid, generator.decay]}

quick:
  replicates: 100
readings:
  - Fields are simulated to degree 150, beyond what each grid resolves. That aliasing is part of the study.
  - The harmonics are real, so there are (l + 1)² coefficients and the Tracy–Widom law is of order 1.
  - The χ multipliers of section 3.2 are needed. They make the statistic random even on fixed data.
