"""The `simstudy` command: a module for each command, and in `config_*` what Hydra needs."""
