description: Size of the other harmonic tests at their default degrees, and the omnibus test's power
replicates: 1000
test: [sh_correlation, sh_variance, sh_axial, sh_omnibus]
blocks:
  - &smallest
    generator: {name: sphere_isotropic, ar1: [false, true]}
  - generator: {name: sphere_isotropic, n_lat: 73, n_lon: 96, ar1: [false, true]}
  - generator: {name: sphere_isotropic, n_lat: 100, n_lon: 200, ar1: [false, true]}
  - &power
    generator:
      - {name: sphere_land_ocean, epsilon: 0.1}
      - {name: sphere_karhunen_loeve, order_decay: 0.01}
    test: {name: [sh_eigenvalue, sh_omnibus], degree: 10}
claims:
  - says: Each test holds its level (3–6.5%) on each grid, with and without AR(1) dependence
    where: {kind: size}
    at_least: 0.03
    at_most: 0.065
  - says: At degree 10, sh_omnibus has power above 0.85 against both alternatives
    where: {kind: power, test: sh_omnibus}
    at_least: 0.85
  - says: sh_eigenvalue is blind to variances that fall with the order
    where: {generator: sphere_karhunen_loeve, test: sh_eigenvalue}
    at_most: 0.065
quick:
  replicates: 100
  blocks: [*smallest, *power]
