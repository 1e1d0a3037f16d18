description: Three estimators of a log hazard ratio (Morris, White and Crowther 2019, section 7)
replicates: 1600
generator: survival_trial
test: [exponential_fit, weibull_fit, cox_fit]
design: {gamma: [1, 1.5]}
truth: log_ratio

published:
  replicates: 1600
  cells: morris_survival.published.csv
  layout: {rows: [measure, generator.gamma], columns: [model]}
claims:
  - says: The exponential model is biased towards zero where the hazard is not constant
    where: {test: exponential_fit, gamma: 1.5, measure: bias}
    at_least: 0
    clearly: true
readings:
  - >-
    The published values are the measures of the authors' own 9,600 estimates, from Tim Morris's
    repository simtutorial (MIT licence), as rsimsum 0.13.0 computes them.
