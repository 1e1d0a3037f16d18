description: Size and power of the four tests of isotropy for one field on the plane
replicates: 2000
blocks:
  - generator:
      - &grid {name: plane_stationary, rows: 12, columns: 18, covariance: exponential, range: 2}
      - {<<: *grid, anisotropy: 2, angle: [0, 45]}
    test:
      - {name: guan_isotropy, reference: [chi_squared, subsampling]}
      - {name: guan_isotropy, reference: [chi_squared, subsampling], window: [4, 2]}
      - {name: lu_symmetry, symmetry: [reflection, diagonal]}
      - guan_scattered
      - maity_isotropy
  - generator:
      - {name: plane_scattered}
      - {name: plane_scattered, anisotropy: 2, angle: [0, 45]}
    test:
      - {name: guan_scattered, reference: [chi_squared, subsampling]}
      - maity_isotropy
