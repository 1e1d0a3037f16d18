defaults:
  - experiment: table1
  - _self_

test: [f, welch, rival]
out: results/paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      generator.shift: 0, 1, 2
  callbacks:
    write_up:
      _target_: write_up.WriteUp
