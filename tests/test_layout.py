"""Modules that lie in subfolders keep their flat names."""

import importlib

import networkx
import pytest

import simstudy


@pytest.mark.parametrize(
    ("flat", "home", "name"),
    [
        ("simstudy_spatial.tables", "simstudy_spatial.io.tables", "read_table"),
        ("simstudy_spatial.covariances", "simstudy_spatial.numerics.covariances", "jun_stein"),
        ("simstudy_sphere.tracy_widom", "simstudy_sphere.numerics.tracy_widom", "sf"),
        ("simstudy_sphere.generators", "simstudy_sphere.generators.harmonic", "SphereAxial"),
        ("simstudy_areal.isotropy", "simstudy_areal.methods.isotropy", "Fd"),
        ("simstudy_stationarity.guan", "simstudy_stationarity.methods.guan", "GuanIsotropy"),
    ],
)
def test_a_flat_path_gives_the_same_object(flat, home, name):
    one, other = (getattr(importlib.import_module(path), name) for path in (flat, home))
    assert one is other


def test_nothing_imports_in_a_circle():
    grimp = pytest.importorskip("grimp")
    packages = ["spatial", "sphere", "areal", "stationarity", "covariance", "classic"]
    graph = grimp.build_graph(
        "simstudy", *(f"simstudy_{name}" for name in packages), cache_dir=None
    )
    imports = networkx.DiGraph(
        (module, other)
        for module in graph.modules
        for other in graph.find_modules_directly_imported_by(module)
    )
    assert len(imports) > 200
    assert list(networkx.simple_cycles(imports)) == []


def test_a_message_shows_the_users_own_words_unchanged():
    for name in ("flag=true.csv", "--missing drop.csv"):
        with pytest.raises(simstudy.UsageError) as raised:
            simstudy.run("normal_groups", "anova_f", design=name)
        assert name in str(raised.value)
