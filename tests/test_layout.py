"""Modules that lie in subfolders keep their flat names."""

import importlib

import pytest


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
