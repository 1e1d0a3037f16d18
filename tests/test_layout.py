"""The source tree as a whole."""

import networkx
import pytest

import simstudy


def test_nothing_imports_in_a_circle():
    grimp = pytest.importorskip("grimp")
    packages = ["spatial", "sphere", "areal", "planar", "stationarity", "covariance", "classic"]
    graph = grimp.build_graph(
        "simstudy",
        *(f"simstudy_{name}" for name in packages),
        cache_dir=None,
        exclude_type_checking_imports=True,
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
