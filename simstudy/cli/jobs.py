"""Hydra's task function for `simstudy run`, and what is done around the jobs of a multirun."""

import itertools
import math
import os
import shutil
import traceback
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import JobReturn, JobStatus
from hydra.experimental.callback import Callback
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf, open_dict

from simstudy.cli.config_overrides import parsed
from simstudy.cli.config_resolve import Job, to_outlines
from simstudy.cli.configured import objective_of
from simstudy.cli.waiting import AT_TIME_LIMIT, launch_and_wait
from simstudy.errors import UsageError, describe, listing, note, require
from simstudy.plugin import registry
from simstudy.results.computing import run_plan
from simstudy.store.records import RunRecord
from simstudy.store.resume import admit
from simstudy.study.cells import NoCells, Plan, make_plan

MAX_JOBS = 1000
SWEEP_FOLDER = "simstudy-jobs"  # by default, Hydra's files for each multirun lie in it


class CheckJobs(Callback):
    """Puts our launcher in front of the one that the user has chosen."""

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        """Hydra calls this before it makes the launcher."""
        config.hydra.launcher = {
            "_target_": "hydra_plugins.simstudy_launcher.CheckingLauncher",
            "_recursive_": False,
            "chosen": OmegaConf.to_container(config.hydra.launcher),
        }


@dataclass
class Task:
    """Runs one job, and keeps what the command is to show at the end.

    Attributes
    ----------
    plans : list of Plan
        Those of the jobs so far.
    errors : list of str
        A line for each job that has failed.
    refusal : UsageError or None
        Why a single job did not run.
    """

    is_dry: bool
    plans: list[Plan] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    refusal: UsageError | None = None
    sources: dict[str, tuple[str, str]] = field(default_factory=dict)  # of the plugin files
    folder: Path | None = None  # Hydra's own, for a multirun

    def __reduce__(self) -> tuple[Any, ...]:
        """A launcher sends it to other machines, which need only the plugins."""
        return Task, (False, [], [], None, self.sources)

    def __call__(self, config: DictConfig) -> float | None:
        """Gives the figure that `objective` names."""
        hydra = HydraConfig.get()
        if hydra.mode == RunMode.MULTIRUN:
            return self._one_of_many(config)
        if hydra.runtime.choices["hydra/launcher"] != "basic":
            note("warning: as in any Hydra program, the launcher is used only with -m.")
        try:
            plan, objective = planned(config)
            self.add(plan)
            return None if self.is_dry else _run(plan, objective)
        except UsageError as error:
            if _has_callbacks(hydra):  # they are to see that it failed
                raise
            self.refusal = error  # raised, it would get a further line from Hydra
            return None

    def _one_of_many(self, config: DictConfig) -> float | None:
        for name, (path, source) in self.sources.items():  # as they were when it was submitted
            registry.load_source(name, path, source)
        try:
            plan, objective = planned(config)
            if plan.study.settings.progress:
                note(f"Job {HydraConfig.get().job.num + 1}: {listing(list(plan.scenarios), 2)}")
            return _run(plan, objective)
        except NoCells:
            return None
        except Exception as error:
            if type(error).__name__ == "UncompletedJobError":  # from submitit's signal
                raise UsageError(AT_TIME_LIMIT) from None
            if not isinstance(error, UsageError):
                traceback.print_exc()
            raise UsageError(describe(error)) from None  # which any launcher can send back

    def add(self, plan: Plan) -> None:
        """Take in a job's plan, or refuse it for its store."""
        out, seed = out_of(plan), plan.study.settings.seed
        require(
            all(each.study.settings.seed == seed for each in self.plans if out_of(each) == out),
            "One store holds one seed. For more data sets raise replicates=; for another seed "
            "run again with another out=.",
        )
        admit(out, RunRecord.of(plan))
        self.plans.append(plan)

    def multirun(self, launcher: Launcher, context: HydraContext, config: DictConfig) -> "Multirun":
        """For `CheckingLauncher`."""
        _require_few_jobs(config, context)
        self.sources, self.folder = dict(registry.file_sources), Path(config.hydra.sweep.dir)
        return Multirun(self, launcher, context, config)

    def tidy_up(self) -> None:
        """Remove Hydra's folder, unless it has a failed job's logs or the user's own files."""
        if self.folder is None or self.folder.parent.name != SWEEP_FOLDER or self.errors:
            return
        shutil.rmtree(self.folder / ".submitit", ignore_errors=True)
        for folder in self.folder.glob("*/"):
            with suppress(OSError):
                folder.rmdir()
        if [each.name for each in self.folder.glob("*")] in ([], ["multirun.yaml"]):
            shutil.rmtree(self.folder, ignore_errors=True)
            with suppress(OSError):  # another multirun is using it
                self.folder.parent.rmdir()


class DryRunDone(Exception):
    """Ends a sweep once its jobs are known."""


@dataclass
class Multirun:
    """Checks every job of a batch before any starts, and goes on when one fails."""

    task: Task
    launcher: Launcher
    context: HydraContext
    config: DictConfig

    def launch(self, batch: Sequence[Sequence[str]], first: int) -> Sequence[JobReturn]:
        """Run the jobs that have these overrides, and the numbers from `first` on."""
        plans = self._checked(batch, first)
        has_objective = bool(OmegaConf.select(self.config, "objective"))
        if self.task.is_dry and not _is_basic(self.config.hydra.sweeper):
            raise DryRunDone  # its next jobs would depend on results
        if self.task.is_dry or (not has_objective and self._ran_together(plans)):
            return [JobReturn(overrides, status=JobStatus.COMPLETED) for overrides in batch]
        returns = launch_and_wait(self.launcher, batch, first, self.config)
        for number, (plan, returned) in enumerate(zip(plans, returns, strict=True), first + 1):
            if returned.status == JobStatus.FAILED:
                names = listing(list(plan.scenarios), 2) if plan else "no cells"
                cause = describe(returned._return_value)
                self.task.errors.append(f"job {number} ({names}) failed: {cause}")
                if not has_objective:  # or the sweeper would stop, and name only this one
                    returned.status, returned.return_value = JobStatus.COMPLETED, None
        return returns

    def _checked(self, batch: Sequence[Sequence[str]], first: int) -> list[Plan | None]:
        """None stands for a job whose cells are all excluded."""
        plans: list[Plan | None] = []
        for number, overrides in enumerate(batch, first):
            config = self.context.config_loader.load_sweep_config(self.config, list(overrides))
            with open_dict(config):
                config.hydra.job.id = config.hydra.job.num = number
            before = HydraConfig.instance().cfg
            HydraConfig.instance().set_config(config)
            try:
                if "runtime.output_dir" in str(OmegaConf.to_container(config)):
                    folder = Path(str(config.hydra.sweep.dir), str(config.hydra.sweep.subdir))
                    OmegaConf.set_readonly(config.hydra, False)
                    config.hydra.runtime.output_dir = os.path.abspath(folder)
                    HydraConfig.instance().set_config(config)
                plans.append(plan := planned(config)[0])
                self.task.add(plan)
            except NoCells:
                if len(plans) == len(batch) - 1 and not self.task.plans:
                    raise
                plans.append(None)
            finally:
                HydraConfig.instance().cfg = before
            OmegaConf.copy_cache(config, self.config)  # so that ${now:…} is one time for all
        return plans

    def _ran_together(self, plans: list[Plan | None]) -> bool:
        """Jobs that would run here in turn, and differ only in their cells, are quicker as one study."""
        hydra, studies = self.config.hydra, [plan.study for plan in plans if plan]
        if _has_callbacks(hydra) or hydra.job.env_set or hydra.job.chdir or hydra.output_subdir:
            return False
        if not _is_basic(hydra.launcher) or not studies:
            return False
        first = studies[0]
        if first.settings.max_time or first.settings.shard:  # which hold for each job
            return False
        if any((s.settings, s.experiment) != (first.settings, first.experiment) for s in studies):
            return False
        try:
            blocks = [block for study in studies for block in study.blocks]
            run_plan(make_plan(replace(first, blocks=blocks)), isolate=True)
        except UsageError:  # one at a time, the others go on, and the error names its job
            return False
        return True


def planned(config: DictConfig) -> tuple[Plan, str | None]:
    """The plan and the objective of the job that Hydra is running."""
    hydra = HydraConfig.get()
    found = to_outlines(config, Job.of(hydra))
    plan = make_plan(found.with_store(hydra.runtime.cwd if hydra.job.chdir else "").study())
    require(
        found.objective is None or len(plan.replicates) == 1,
        f"objective={found.objective} needs one cell in each job, and this has {len(plan.replicates)}. "
        "Sweep with -m and commas, and not with a list.",
    )
    return plan, found.objective


def _run(plan: Plan, objective: str | None) -> float | None:
    results = run_plan(plan, isolate=True)
    return None if objective is None else objective_of(results, objective)


def out_of(plan: Plan) -> Path:
    """The store of a job's plan."""
    assert plan.study.settings.out is not None
    return plan.study.settings.out


def _has_callbacks(hydra: Any) -> bool:
    return len(hydra.callbacks) > 1  # one is ours


def _is_basic(plugin: DictConfig) -> bool:
    return str(plugin._target_).endswith((".BasicLauncher", ".BasicSweeper"))


def _require_few_jobs(config: DictConfig, context: HydraContext) -> None:
    """Before the sweeper lists them all, which could fill the memory."""
    if not _is_basic(config.hydra.sweeper):
        return
    swept: Any = OmegaConf.to_container(config.hydra.sweeper)
    typed: Any = OmegaConf.to_container(config.hydra.overrides.task)
    counts = {}
    for word in (*(f"{key}={value}" for key, value in (swept["params"] or {}).items()), *typed):
        override, count = parsed(word, context.config_loader), 1
        if override.is_sweep_override() and override.is_discrete_sweep():
            count = len(list(itertools.islice(override.sweep_string_iterator(), MAX_JOBS + 1)))
        require(count, f"No {override.key_or_group} matches {word.partition('=')[2]}.")
        counts[override.get_key_element()] = count
    require(
        math.prod(counts.values()) <= MAX_JOBS,
        f"A multirun takes at most {MAX_JOBS:,} jobs. Sweep within a job instead, with a list such "
        "as 'generator.n=[10,20]'.",
    )
