import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray
from pandas.testing import assert_frame_equal

import simstudy
import toy

TOY = ("generator=normals", "test=z", "replicates=40")
SPHERE = ("generator=sphere_isotropic", "test=sh_eigenvalue")
EXPERIMENT = "generator: {name: normals, shift: [0, 1e-1]}\ntest: [z, coin]\nreplicates: 30\n"


@pytest.mark.slow
def test_multirun_and_list_give_the_same_numbers_in_one_table(cli):
    across = cli("run", "-m", *TOY, "generator.shift=0,1", "out=a")
    within = cli("run", *TOY, "generator.shift=[0,1]", "out=b")
    assert across.status == 0
    assert across.out == within.out
    assert across.out.count("95% interval") == 1
    assert_frame_equal(simstudy.load("a").replicates, simstudy.load("b").replicates)
    assert sorted(path.name for path in Path().iterdir()) == ["a", "b"]


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_own_experiment_saved_anywhere(cli, encoding):
    Path("mon étude (1).yaml").write_text("# été\n" + EXPERIMENT, encoding, newline="\r\n")
    assert cli("run", "experiment=mon étude (1).yaml", "generator.n=3", "out=là bas").status == 0
    summary = pd.read_parquet("là bas/summary.parquet")
    assert list(summary["generator.shift"]) == [0, 0, 0.1, 0.1]
    assert set(summary["generator.n"]) == {3}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("generator=sphere_axail", "test=z"), ["Did you mean 'sphere_axial'"]),
        ((*SPHERE, "test.degre=3"), ["Did you mean 'degree'"]),
        ((*SPHERE, "test.degree=30"), ["degree=30", "20 × 50", "18 or less"]),
        (("-m", *SPHERE, "test.degree=3,30"), ["degree=30"]),
        ((*SPHERE, "replicates=0"), ["replicates must be"]),
        ((*SPHERE, "replicats=3"), ["Did you mean 'replicates'"]),
        ((*SPHERE, "level=5"), ["0.05"]),
        ((*SPHERE, "generator.decay=2,3"), ["-m"]),
        ((*SPHERE, "generator.decay=[2"), ["Cannot read"]),
        (("generator=normals", "test=sh_eigenvalue"), ["takes GridField", "ndarray"]),
        (("generator=normals",), ["No test"]),
        (("experiment=sahoo_tabel2",), ["Did you mean 'sahoo_table2'"]),
        ((*TOY, "plugins=[absent.py]"), ["absent.py"]),
    ],
)
def test_mistakes_are_refused_before_any_work(cli, arguments, words):
    assert cli("run", *arguments, "out=o").refused(*words)
    assert not list(Path().iterdir())


def test_hydra_flags(cli):
    assert (
        "psi: 0.3" in cli("run", "--cfg", "job", "generator=sphere_axial", "generator.psi=0.3").out
    )


def test_list(cli):
    assert {"sphere_axial", "sh_eigenvalue", "sahoo_table2"} <= set(cli("list").out.split())
    assert "psi = 0" in cli("list", "sphere_axial").out
    assert "t_test" in cli("list", toy.T_TEST).out
    assert cli("lsit").refused("Did you mean 'list'")


def test_listing_imports_nothing_heavy():
    script = "import sys; from simstudy.cli.main import main; main(['list']); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    heavy = {
        "pyshtools",
        "libpysal",
        "pandas",
        "scipy.special",
        "scipy.sparse",
        "numba",
        "matplotlib",
        "xarray",
    }
    assert not heavy & set(loaded.stdout.split())


def test_sample_is_the_data_set_of_the_study(cli):
    assert cli("sample", "-o", "x.csv", "generator=normals", "--replicate", "2").status == 0
    stored = toy.run(tests="coin", replicates=3).replicates["statistic"][2]
    assert pd.read_csv("x.csv").iloc[0, 0] == pytest.approx(stored)


def test_sample_writes_grids(cli):
    for name in ("x.nc", "x.png"):
        assert cli("sample", "-o", name, SPHERE[0], "generator.times=9").status == 0
    assert xarray.load_dataset("x.nc")["field"].shape == (9, 20, 50)
    assert Path("x.png").read_bytes().startswith(b"\x89PNG")
    assert (
        cli("apply", "x.nc", "--json", "test=sh_eigenvalue", "test.degree=2").json["details"][
            "times"
        ]
        == 8
    )


def test_a_log_gets_plain_lines_of_progress(cli):
    log = cli("run", *TOY, "n_jobs=1", "out=o").err
    lines = [line.partition(",")[0] for line in log.split("\n") if "results," in line]
    assert lines == ["0%: 0/40 results", "100%: 40/40 results"]
