"""Lets `simstudy run -m` see each batch of jobs before the user's own launcher gets it.

Hydra takes a launcher only from the namespace `hydra_plugins`, and imports all that it finds there in
every program. So this module imports nothing of simstudy. The work is in `simstudy.cli.jobs`.
"""

from collections.abc import Sequence
from typing import Any

from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext
from omegaconf import DictConfig


class CheckingLauncher(Launcher):
    """Hands each batch to the task's own `launch`, with the launcher that the user has `chosen`."""

    def __init__(self, chosen: DictConfig) -> None:
        self.chosen = chosen

    def setup(self, *, hydra_context: HydraContext, task_function: Any, config: DictConfig) -> None:
        """Put the user's launcher back in the config, and set it up."""
        config.hydra.launcher = self.chosen
        launcher = Plugins.instance().instantiate_launcher(hydra_context, task_function, config)
        self._multirun = task_function.multirun(launcher, hydra_context, config)

    def launch(
        self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int
    ) -> Sequence[JobReturn]:
        """Check the jobs, and run them."""
        return list(self._multirun.launch(job_overrides, initial_job_idx))
