description: Size and power of every sphere test on fields that are not Gaussian, or not AR(1)
replicates: 2000
blocks:
  - generator: &nulls
      - {name: hard_field, marginal: [gaussian, t, lognormal, rain]}
      - {name: hard_field, smoothness: 2.5}
      - {name: hard_field, marginal: t, time: ar, rho: 0.6, seasons: 3, anomalies: true}
      - {name: hard_field, time: [two_scales, changing_variance]}
      - {name: hard_field, time: [two_scales, independent], seasons: 3, anomalies: true}
      - {name: hard_field, time: ar, rho: 0.95}
      - {name: hard_field, times: 48}
    test: [cov_isotropy, cov_axial]
  - generator: *nulls
    test: &all
      - name: [cov_isotropy, cov_axial, sh_eigenvalue, sh_correlation, sh_variance, sh_omnibus, sh_axial]
      - {name: split_domain, axis: lon}
    replicates: 200
  - generator:
      - {name: hard_field, marginal: [gaussian, t, rain], stretch: 1.2, axis: [polar, equatorial]}
    test: *all
    replicates: 200
  # The same twelve nulls on the ocean alone, and at 60 and 12 stations.
  - generator:
      - {<<: &ocean {name: hard_field, sites: ocean, n_lat: 22, n_lon: 44}, marginal: [gaussian, t, lognormal, rain]}
      - {<<: *ocean, smoothness: 2.5}
      - {<<: *ocean, marginal: t, time: ar, rho: 0.6, seasons: 3, anomalies: true}
      - {<<: *ocean, time: [two_scales, changing_variance]}
      - {<<: *ocean, time: [two_scales, independent], seasons: 3, anomalies: true}
      - {<<: *ocean, time: ar, rho: 0.95}
      - {<<: *ocean, times: 48}
      - {<<: &stations {name: hard_field, sites: stations, stations: [60, 12]}, marginal: [gaussian, t, lognormal, rain]}
      - {<<: *stations, smoothness: 2.5}
      - {<<: *stations, marginal: t, time: ar, rho: 0.6, seasons: 3, anomalies: true}
      - {<<: *stations, time: [two_scales, changing_variance]}
      - {<<: *stations, time: [two_scales, independent], seasons: 3, anomalies: true}
      - {<<: *stations, time: ar, rho: 0.95}
      - {<<: *stations, times: 48}
    test: cov_isotropy
  # Unequal instruments, at 40 stations on the plane and on the sphere.
  - generator: &network {name: hard_field, sites: [plane, stations], stations: 40, times: 240, design_seed: 1}
    design: &instruments
      - {noise: 0.3}
      - {gain: 0.1}
      - {noise: 0.3, gain: 0.1, gaps: 0.1}
      - {time: ar, rho: 0.5, drift: 0.2}
    test: {name: cov_isotropy, instruments: any}
  - {generator: *network, design: {noise: 0.3}, test: {name: cov_isotropy, instruments: noise}}
  - {generator: *network, design: *instruments, test: {name: cov_isotropy, instruments: same}, replicates: 200}
  - generator: *network
    design: {stretch: 1.2}
    test: {name: cov_isotropy, instruments: [same, any]}
    replicates: 500
claims:
  - says: With `instruments`, the size is at most 8% at stations that differ, and where the field drifts
    where: {instruments: [noise, any], kind: size}
    at_most: 0.08
  - says: With instruments=same, unequal noise is nearly always rejected
    where: {instruments: same, noise: 0.3}
    at_least: 0.9
    quick: false
  - says: The tests of the covariance have a size of at most 8% on every isotropic field
    where: {test: [cov_isotropy, cov_axial], kind: size, stretch: 1, design_seed: 0}
    at_most: 0.08
  - says: On average their size is at most 6.5%
    where: {test: [cov_isotropy, cov_axial], kind: size, design_seed: 0}
    mean: true
    at_most: 0.065
  - says: sh_omnibus rejects most isotropic fields that have heavy tails or look like rain
    where: {test: sh_omnibus, kind: size, marginal: [t, rain]}
    at_least: 0.5
  - says: sh_omnibus and sh_axial reject most isotropic fields that vary on two time scales
    where: {test: [sh_omnibus, sh_axial], kind: size, time: two_scales}
    at_least: 0.5
  - says: cov_isotropy nearly always sees a polar stretch of 1.2 in a Gaussian field
    where: {test: cov_isotropy, kind: power, marginal: gaussian, generator.axis: polar, design_seed: 0}
    at_least: 0.8
  - says: With heavy tails or rain it has less power, but still some
    where: {test: cov_isotropy, kind: power, marginal: [t, rain]}
    at_least: 0.05
    clearly: true
readings:
  - These are this project's own claims. Those on `instruments` were written before the run. Those on power describe the full run, and were written after it.
  - No claim bounds a size from below. On a field that lasts, cov_isotropy asks two tests to agree, and is conservative.
quick:
  replicates: 100
  blocks:
    - generator: *nulls
      test: [cov_isotropy, cov_axial, sh_omnibus, sh_axial]
    - generator: {name: hard_field, marginal: [gaussian, rain], stretch: 1.2}
      test: cov_isotropy
    - generator: {<<: *stations, marginal: [t, rain], time: two_scales}
      test: cov_isotropy
    - {generator: *network, design: {noise: 0.3, gain: 0.1}, test: {name: cov_isotropy, instruments: any}}
