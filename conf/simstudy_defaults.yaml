# What holds unless an experiment, a config of the user's own or the command line says otherwise.
defaults:
  - _self_
  - override /hydra/job_logging: none
  - override /hydra/hydra_logging: none

generator: {}
test: {}
replicates: 1000
seed: 0
level: 0.05          # a test rejects where p <= level
precision: null      # stop a cell once its 95% interval's half-width is this small
n_jobs: -1           # worker processes; -1 is one per core
timeout: null        # seconds allowed for one method on one data set
max_time: null       # stop cleanly after this many seconds; the same command continues
shard: null          # do one share of the study, such as 3/20
timed: false         # store the seconds of each fit
give_up: true        # stop a cell whose first 50 replicates all fail
retry_failed: false  # compute stored failures again
changed_code: refuse # or recompute, or keep: what to do when a plugin's code has changed
verify: true         # replay a few stored results before they are reused
progress: true
out: null            # the store's folder; by default results/EXPERIMENT or results/study
address: null        # the scheduler of backend=dask, as tcp://HOST:PORT
objective: null      # the measure that each job returns, for a sweeper such as Optuna's
# Also design, points, exclude, null, truth and same_draws, which have no defaults.

hydra:
  # The store records the config, so Hydra keeps no output folder of its own.
  output_subdir: null
  run:
    dir: .
  job:
    name: simstudy
    chdir: false
    config:
      override_dirname:
        exclude_keys: [out, experiment]
  sweep:
    dir: simstudy-jobs/${simstudy.launch:}  # it is removed once every job has succeeded
  callbacks:
    simstudy:
      _target_: simstudy.cli.jobs.CheckJobs
  help:
    app_name: simstudy run
    template: |
      usage: simstudy run [-m] [--dry-run] [--config-dir DIR] [--config-name NAME] OVERRIDE...

      Run a study. `simstudy list` shows the generators, tests and experiments.

        simstudy run generator=sphere_isotropic test=sh_eigenvalue 'test.degree=[3,5]'
        simstudy run -m generator=sphere_axial generator.psi=0,0.1 test=sh_eigenvalue out=results/axial
        simstudy run experiment=sahoo_table2 replicates=100

      A list sweeps a parameter within one job; commas with -m sweep it across jobs.
      --dry-run shows the cells, what is stored and the estimated time, and writes nothing.

      The config, with your overrides:

      $CONFIG
      --cfg job prints the config alone, and --hydra-help lists Hydra's other flags.
