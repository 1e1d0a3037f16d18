description: Highest stable and accurate degrees of three grids (Sahoo et al., Table 1)

# Computed exactly from the aliasing covariances. l_corr uses the printed l_reg.
calculations:
  - says: l_reg, 20 × 50
    of: {name: sh_fit_degree, n_lat: 20, n_lon: 50}
    published: 18
  - says: l_reg, 73 × 96
    of: {name: sh_fit_degree, n_lat: 73, n_lon: 96}
    published: 47
  - says: l_reg, 100 × 200
    of: {name: sh_fit_degree, n_lat: 100, n_lon: 200}
    published: 85
    known:
      value: 98
      reason: &rule >-
        The paper's condition-number rule still holds at degree 98. An overflow would stop it at 85.
  - says: l_corr, 20 × 50, decay 2, printed formula
    of: {name: sh_accurate_degree, n_lat: 20, n_lon: 50, decay: 2, fit_degree: 18, rule: by_degree}
    published: 6
    known:
      value: 2
      reason: &by_degree >-
        The printed formula for r_l gives much lower degrees than the printed table.
  - says: l_corr, 20 × 50, decay 3, printed formula
    of: {name: sh_accurate_degree, n_lat: 20, n_lon: 50, decay: 3, fit_degree: 18, rule: by_degree}
    published: 17
    known:
      value: 5
      reason: *by_degree
  - says: l_corr, 73 × 96, decay 2, printed formula
    of: {name: sh_accurate_degree, n_lat: 73, n_lon: 96, decay: 2, fit_degree: 47, rule: by_degree}
    published: 30
    known:
      value: 10
      reason: *by_degree
  - says: l_corr, 73 × 96, decay 3, printed formula
    of: {name: sh_accurate_degree, n_lat: 73, n_lon: 96, decay: 3, fit_degree: 47, rule: by_degree}
    published: 47
    known:
      value: 18
      reason: *by_degree
  - says: l_corr, 100 × 200, decay 2, printed formula
    of: {name: sh_accurate_degree, n_lat: 100, n_lon: 200, decay: 2, fit_degree: 85, rule: by_degree}
    published: 74
    known:
      value: 47
      reason: *by_degree
  - says: l_corr, 100 × 200, decay 3, printed formula
    of: {name: sh_accurate_degree, n_lat: 100, n_lon: 200, decay: 3, fit_degree: 85, rule: by_degree}
    published: 85
    known:
      value: 49
      reason: *by_degree
  - says: l_corr, 20 × 50, decay 2, pooled
    of: {name: sh_accurate_degree, n_lat: 20, n_lon: 50, decay: 2, fit_degree: 18, rule: pooled}
    published: 6
    known:
      value: 5
      reason: &pooled >-
        One correlation over all coefficients up to l comes closest; the paper does not give its spectrum's α.
  - says: l_corr, 20 × 50, decay 3, pooled
    of: {name: sh_accurate_degree, n_lat: 20, n_lon: 50, decay: 3, fit_degree: 18, rule: pooled}
    published: 17
  - says: l_corr, 73 × 96, decay 2, pooled
    of: {name: sh_accurate_degree, n_lat: 73, n_lon: 96, decay: 2, fit_degree: 47, rule: pooled}
    published: 30
    known:
      value: 24
      reason: *pooled
  - says: l_corr, 73 × 96, decay 3, pooled
    of: {name: sh_accurate_degree, n_lat: 73, n_lon: 96, decay: 3, fit_degree: 47, rule: pooled}
    published: 47
  - says: l_corr, 100 × 200, decay 2, pooled
    of: {name: sh_accurate_degree, n_lat: 100, n_lon: 200, decay: 2, fit_degree: 85, rule: pooled}
    published: 74
    known:
      value: 69
      reason: *pooled
  - says: l_corr, 100 × 200, decay 3, pooled
    of: {name: sh_accurate_degree, n_lat: 100, n_lon: 200, decay: 3, fit_degree: 85, rule: pooled}
    published: 85
  - says: l_reg, 100 × 200, with overflow (inferred)
    of: {name: sh_fit_degree, n_lat: 100, n_lon: 200, overflow: true}
    published: 85
  - says: l_corr, 20 × 50, decay 2, pooled, with overflow (inferred)
    of: {name: sh_accurate_degree, n_lat: 20, n_lon: 50, decay: 2, fit_degree: 18, rule: pooled, overflow: true}
    published: 6
    known:
      value: 5
      reason: r₆ is 0.998985, and an estimate from simulated fields may well pass 0.999.
  - says: l_corr, 20 × 50, decay 3, pooled, with overflow (inferred)
    of: {name: sh_accurate_degree, n_lat: 20, n_lon: 50, decay: 3, fit_degree: 18, rule: pooled, overflow: true}
    published: 17
  - says: l_corr, 73 × 96, decay 2, pooled, with overflow (inferred)
    of: {name: sh_accurate_degree, n_lat: 73, n_lon: 96, decay: 2, fit_degree: 47, rule: pooled, overflow: true}
    published: 30
  - says: l_corr, 73 × 96, decay 3, pooled, with overflow (inferred)
    of: {name: sh_accurate_degree, n_lat: 73, n_lon: 96, decay: 3, fit_degree: 47, rule: pooled, overflow: true}
    published: 47
  - says: l_corr, 100 × 200, decay 2, pooled, with overflow (inferred)
    of: {name: sh_accurate_degree, n_lat: 100, n_lon: 200, decay: 2, fit_degree: 85, rule: pooled, overflow: true}
    published: 74
  - says: l_corr, 100 × 200, decay 3, pooled, with overflow (inferred)
    of: {name: sh_accurate_degree, n_lat: 100, n_lon: 200, decay: 3, fit_degree: 85, rule: pooled, overflow: true}
    published: 85
readings:
  - >-
    The rows "with overflow" set the harmonics with l + m > 170 to zero, as code that divides by (l + m)!
    would. That one cause moves three cells onto their printed values. It is an inference, found among
    many readings, and we have not seen the authors' code. Our own harmonics are exact.
  - The grids have equally spaced latitudes that include both poles. Weights are exact cell areas.
  - >-
    The paper does not give its Legendre–Matérn α. C_l = l^−decay with C_0 = 1.5 fits this table best,
    and is used for all of the paper's results.
  - The numbers are computed exactly from the aliasing covariances, with no simulation.
