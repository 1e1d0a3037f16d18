"""The patterns of Hydra's tutorials: groups, packages, targets, structured configs and plugins."""

import functools
import subprocess
import sys
from pathlib import Path

import hydra
import pandas as pd
import pytest
import yaml
from omegaconf import OmegaConf

import simstudy
import toy
from simstudy.cli.arguments import study_of
from simstudy.study.cells import make_plan

QUICK = ["replicates=20", "n_jobs=1", "progress=false"]
LAB = """
from scipy import stats

def draw(rng, n=10, shift=0.0, dist=None):
    return shift + (rng.normal(size=n) if dist is None else dist.rvs(n, random_state=rng))

def t_test(data, alternative="two-sided"):
    return stats.ttest_1samp(data, 0, alternative=alternative)

class Beyond:
    def __init__(self, limit): self.limit = limit
    def __call__(self, data): return bool(data.mean() > self.limit)
"""
FILES = {
    "own_lab.py": LAB,
    "conf/generator/light.yaml": "_target_: own_lab.draw\nn: 5",
    "conf/generator/heavy.yaml": "_target_: own_lab.draw\ndist: {_target_: scipy.stats.t, df: 3}",
    "conf/test/both.yaml": "_target_: own_lab.t_test",
    "conf/test/upper.yaml": "_target_: own_lab.t_test\nalternative: greater",
    "conf/test/far.yaml": "_target_: own_lab.Beyond\nlimit: -9\nlabel: Always",
    "conf/test/loose.yaml": "defaults: [z]\ninflation: 2",
}


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text, "utf-8")


@pytest.fixture(autouse=True)
def _project(_own_folder, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "own_lab", raising=False)
    for path, text in FILES.items():
        write(path, text)


def cells(*words):
    return make_plan(study_of(["config_dir=conf", *words])).keys()


def command(*words):
    line = [sys.executable, "-m", "simstudy", "run", "--config-dir", "conf", *QUICK, *words]
    done = subprocess.run(line, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_targets_give_the_numbers_of_the_same_functions_in_python(cli):
    words = "generator=light", "generator.shift=0.5", "test=[both,upper,far]", "out=o"
    assert cli("run", "--config-dir", "conf", *QUICK, *words).status == 0
    import own_lab

    upper = functools.partial(own_lab.t_test, alternative="greater")
    tests = {"both": own_lab.t_test, "upper": upper, "Always": own_lab.Beyond(-9)}
    direct = toy.run(functools.partial(own_lab.draw, n=5, shift=0.5), tests, replicates=20)
    pd.testing.assert_frame_equal(simstudy.load("o").replicates, direct.replicates)


def test_a_parameter_is_instantiated():
    (generator,) = study_of(["config_dir=conf", "generator=heavy", "test=z"]).blocks[0].generators
    assert generator.arguments["dist"].var() == pytest.approx(3)


@pytest.mark.parametrize(
    ("words", "methods"),
    [
        (["test=[loose,z]"], ["loose", "z"]),
        (["test=loose"], ["z(inflation=2)"]),
        (["test=upper"], ["upper"]),
        (["test=[loose,z]", "test.used=3"], ["loose(inflation=2, used=3)", "z(used=3)"]),
        (["test=[loose,z]", "test.loose.used=3"], ["loose(inflation=2, used=3)", "z"]),
        (["+test@test.a=both", "+test@test.b=far"], ["both", "Always"]),
        (["+test@test.a=loose", "+test@test.b=loose"], ["a", "b"]),
        (["experiment=e.yaml"], ["z(used=2)"]),
        (["experiment=e.yaml", "test=coin"], ["coin"]),
        (["experiment=e.yaml", "+test=loose", "+test=coin"], ["z(used=2)", "loose", "coin"]),
        (["experiment=e.yaml", "+test=[both,upper]"], ["z(used=2)", "both", "upper"]),
        (["experiment=child.yaml"], ["coin", "upper"]),
        (["config_name=conf/blocks.yaml"], ["loose", "z", "upper"]),
    ],
)
def test_options_side_by_side(words, methods):
    write("e.yaml", "test: {name: z, used: 2}")
    write("conf/blocks.yaml", "blocks: [{test: [loose, z]}, {test: upper}]")
    write("child.yaml", "defaults: [e]\ntest: [coin, upper]")
    assert [method for _, method in cells("generator=normals", *words)] == methods


def test_a_config_of_ones_own_is_composed_as_hydra_does():
    write("more/site/big.yaml", "n: 40")
    write(
        "conf/main.yaml",
        "defaults: [generator: light, test@test.a: both, site: big, _self_]\n"
        "generator: {n: '${site.n}'}\nhydra: {searchpath: ['file://more']}",
    )
    assert cells("config_name=main") == [("draw(n=40)", "both")]
    assert cells("config_name=main", "generator=normals", "test=z") == [("normals(n=40)", "z")]


def test_structured_configs():
    write(
        "schemas.py",
        "from dataclasses import dataclass\nfrom hydra.core.config_store import ConfigStore\n"
        "@dataclass\nclass Large:\n    name: str = 'normals'\n    n: int = 50\n"
        "ConfigStore.instance().store('typed_large', Large, group='generator')",
    )
    words = "plugins=[schemas.py]", "generator=typed_large", "test=z"
    assert cells(*words) == [("normals(n=50)", "z")]
    with pytest.raises(simstudy.UsageError, match="many"):
        cells(*words, "generator.n=many")


def test_values_for_interpolation(cli):
    write("e.yaml", "vars: {size: 6}\ngenerator: {name: normals, n: '${vars.size}'}\ntest: z")
    assert cells("experiment=e.yaml", "vars.size=7") == [("normals(n=7)", "z")]
    assert cells("experiment=e.yaml", "+base=8", "generator.n=${base}") == [("normals(n=8)", "z")]
    assert cli("run", "experiment=e.yaml", "+replicats=5").refused("'replicates'")
    assert cli("run", "experiment=e.yaml", "+shift=5").refused("generator.shift")
    write("e.yaml", "alpha: 0.01\ngenerator: normals\ntest: z")
    assert cli("run", "experiment=e.yaml").refused("alpha")


def test_what_is_typed_reaches_every_block():
    write(
        "e.yaml", "test: z\nblocks: [{generator: {name: normals, n: 7, shift: 1}, exclude: n > 1}]"
    )
    found = cells("experiment=e.yaml", "~generator.n", "~exclude", "generator.shift=2")
    assert found == [("normals(shift=2)", "z")]


@pytest.mark.slow
@pytest.mark.parametrize("values", ["shuffle(range(4,9))", "4,5"])
def test_each_job_lands_in_the_folder_of_its_own_value(cli, values):
    words = "generator=normals", "test=z", f"generator.n={values}", "out=r/${generator.n}"
    assert cli("run", "-m", *QUICK, *words).status == 0
    folders = sorted(Path("r").iterdir())
    assert folders[0].name == "4"  # the default
    for folder in folders:
        assert list(simstudy.load(folder).summary["generator.n"]) == [int(folder.name)]


@pytest.mark.slow
def test_hydras_own_folders(cli):
    words = ["generator=normals", "test=z", "generator.n=5,6", "hydra.sweep.dir=sweep"]
    assert cli("run", "-m", *QUICK, *words, "out=${hydra:runtime.output_dir}").status == 0
    assert simstudy.load("sweep/1").cells == [("normals(n=6)", "z")]
    assert cli("run", "-m", *QUICK, *words, "hydra.job.chdir=true", "out=o").status == 0
    assert len(simstudy.load("o").cells) == 2
    assert cli("run", "-m", *QUICK, *words, "out=d/${hydra:job.override_dirname}").status == 0
    assert len(list(Path("d").glob("generator.n=[56],*/summary.parquet"))) == 2


def test_a_file_may_name_a_plugin_of_the_file_that_it_includes():
    write("theirs.py", "import simstudy\nsimstudy.register('of_the_base')(lambda data: 0.5)")
    write("base.yaml", "plugins: [theirs.py]\ngenerator: normals")
    write("e.yaml", "defaults: [base]\ntest: of_the_base")
    assert cells("experiment=e.yaml") == [("normals", "of_the_base")]


def test_a_whole_design_replaces_that_of_an_experiment():
    found = cells("experiment=brown_forsythe_table1", "test=james", "design={shift:[0,1]}")
    assert found == [("normal_groups", "james"), ("normal_groups(shift=1)", "james")]


def test_too_many_jobs_are_refused_before_they_are_listed(cli):
    assert cli("run", "-m", "generator=normals", "test=z", "seed=range(1000000000)").refused(
        "1,000"
    )


@pytest.mark.slow
def test_the_joblib_launcher():
    launcher = "hydra/launcher=joblib", "hydra.launcher.n_jobs=2"
    command("-m", *launcher, "generator=light", "test=both,upper", "out=o")
    assert sorted(simstudy.load("o").cells) == [("draw(n=5)", "both"), ("draw(n=5)", "upper")]


@pytest.mark.slow
def test_optuna_gets_each_jobs_figure():
    sweeper = ["hydra/sweeper=optuna", "hydra.sweeper.n_trials=4", "hydra.sweeper.n_jobs=1"]
    sweeper += ["hydra.sweeper.direction=maximize", "hydra.sweeper.sampler.seed=0"]
    study = "generator=light", "test=upper", "generator.shift=interval(0,1)", "objective=power"
    command("-m", *sweeper, *study, "hydra.sweep.dir=sweep", "out=o")
    best = yaml.safe_load(Path("sweep/optimization_results.yaml").read_text())
    rates = simstudy.load("o").summary["rejection_rate"]
    assert (len(rates), best["best_value"]) == (4, rates.max())
    assert rates.min() < rates.max()


def test_an_objective_needs_one_cell(cli):
    assert cli("run", "generator=normals", "test=[z,coin]", "objective=power").refused("one cell")


@pytest.mark.slow
def test_other_commands_see_the_groups(cli):
    assert "own_lab.t_test" in cli("list", "--config-dir", "conf").out
    words = "--config-dir", "conf", "generator=light", "test=upper", "n_jobs=1", "replicates=300"
    found = cli("solve", *words, "--vary", "generator.shift", "--between", "0.1,3", "--json").json
    assert abs(found["value"] - 1.359) < found["ci_high"] - found["ci_low"]  # from the noncentral t


def test_from_config_in_a_program_of_ones_own():
    sys.path.append(str(Path.cwd()))
    write("conf/app.yaml", "defaults: [test@study.test.a: upper, _self_]\nsize: 3")
    with hydra.initialize_config_dir(str(Path("conf").absolute()), version_base="1.3"):
        config = hydra.compose("app", ["+study.generator={name:normals,n:${size}}"])
        OmegaConf.update(config, "study.n_jobs", 1, force_add=True)
        assert simstudy.from_config(config.study).cells == [("normals(n=3)", "a")]
        given = {"experiment": "morris_survival", "test": "cox_fit", "replicates": 3, "n_jobs": 1}
        assert list(simstudy.from_config(given).summary["replicates"]) == [3, 3]
        assert hydra.compose("app").size == 3  # the program's own Hydra is as it was
    with pytest.raises(simstudy.UsageError, match="'replicates'"):
        simstudy.from_config({"generator": "normals", "test": "z", "replicats": 3})


def test_run_takes_what_hydra_makes():
    sys.path.append(str(Path.cwd()))
    made = hydra.utils.instantiate({"_target_": "own_lab.draw", "_partial_": True, "n": 3})
    listed = OmegaConf.create({"name": "normals", "n": [5, 6]})
    scenarios = toy.run([made, listed], replicates=2).summary["scenario"]
    assert list(scenarios) == ["draw(n=3)", "normals(n=5)", "normals(n=6)"]
