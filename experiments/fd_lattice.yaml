description: Power of the FD test on a 20 × 20 lattice (Santi et al., Figure 6)
replicates: 1000
# The 181 pairs in steps of 0.1 with |ρ₁| + |ρ₂| < 1.
test: {name: fd, terms: [c2]}
blocks:
  - generator:
      name: lattice_sar
      rho_vertical: [0]
      rho_horizontal: [-0.9, -0.8, -0.7, -0.6, -0.5, -0.4, -0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
  - generator:
      name: lattice_sar
      rho_vertical: [0.1, -0.1]
      rho_horizontal: [-0.8, -0.7, -0.6, -0.5, -0.4, -0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8]
  - generator:
      name: lattice_sar
      rho_vertical: [0.2, -0.2]
      rho_horizontal: [-0.7, -0.6, -0.5, -0.4, -0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
  - generator:
      name: lattice_sar
      rho_vertical: [0.3, -0.3]
      rho_horizontal: [-0.6, -0.5, -0.4, -0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
  - generator:
      name: lattice_sar
      rho_vertical: [0.4, -0.4]
      rho_horizontal: [-0.5, -0.4, -0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3, 0.4, 0.5]
  - generator:
      name: lattice_sar
      rho_vertical: [0.5, -0.5]
      rho_horizontal: [-0.4, -0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3, 0.4]
  - generator:
      name: lattice_sar
      rho_vertical: [0.6, -0.6]
      rho_horizontal: [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]
  - generator:
      name: lattice_sar
      rho_vertical: [0.7, -0.7]
      rho_horizontal: [-0.2, -0.1, 0, 0.1, 0.2]
  - generator:
      name: lattice_sar
      rho_vertical: [0.8, -0.8]
      rho_horizontal: [-0.1, 0, 0.1]
  - generator:
      name: lattice_sar
      rho_vertical: [0.9, -0.9]
      rho_horizontal: [0]
  # The paper only argues that 2-ABE is blind here, and one row of pairs shows it.
  - generator: {name: lattice_sar, rho_vertical: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]}
    test: {name: qabe, sectors: 2}
quick:
  replicates: 50
claims:
  - says: Where ρ₁ = ρ₂, the FD test has its size
    where: {test: fd, kind: size}
    mean: true
    at_least: 0.04
    at_most: 0.06
  - says: Power rises sharply once |ρ₁ − ρ₂| exceeds 0.1 (by 0.5 from there to 0.3)
    where: {test: fd, derived.gap: 0.3}
    minus: {test: fd, derived.gap: 0.1}
    matched_on: [generator.rho_vertical]
    mean: true
    at_least: 0.5
  - says: Power basically equals 1 where |ρ₁ − ρ₂| exceeds 0.5
    where: {test: fd, derived.gap: [0.6, 0.7, 0.8, 0.9]}
    at_least: 0.99
  - says: The 2-ABE test cannot detect this anisotropy (its rate stays below 0.07 on average)
    where: {test: qabe, kind: power}
    mean: true
    at_most: 0.07
figures:
  - {title: "Figure 6: the FD test beside 2-ABE", x: derived.gap, by: [test]}
readings:
  - The paper's rates are in figures and a supplement, so its statements about them are checked.
  - The model has cos 2ω alone. On a rook lattice sin 2ω is rounding noise.
  - >-
    On a lattice, neighbours lie on sector boundaries, where the paper's floor formula misassigns
    them through rounding. Each joins the sector that starts there.
