description: Variograms and convergence of the Karhunen–Loève sampler (Alegría and Cuevas-Pacheco, Figures 4.7 and 4.8)
calculations:
  - says: Simulated variograms match the model (largest of 100 gaps, in standard errors)
    of: {name: kl_variogram_error}
    published: 0
    within: 3.9  # the two-sided 1% point, shared among 100 gaps
  - says: Power of N at which the squared largest error falls
    of: {name: kl_convergence_rate}
    published: -2.009
    within: 0.05  # about three Monte Carlo standard errors
    known:
      value: -2.12
      reason: >-
        The rate depends on the grid and the values of N, which the paper does not give. Ours are
        100 × 200 and 16 to 256; the theory's limit is −2.
readings:
  - >-
    g_m is as Proposition 3.2 states it, and (2.6) is the covariance. Equation (3.4) is twice what (C3)
    then implies, and the sign of (C3) is opposite to that of (2.6) with Δℓ = ℓ₁ − ℓ₂.
  - The printed rate is that of the squared largest error.
