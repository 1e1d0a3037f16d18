"""A shipped plugin's results change only together with its `revision`."""

import json

import pytest
from numpy.testing import assert_allclose

from recorded import cases
from simstudy.plugin import registry

RECORDED = json.loads(cases.OUTPUTS.read_text("utf-8"))
CASES = list(cases.cases())
ADVICE = "If the change is meant, raise the plugin's `revision` and run `python tests/recorded/cases.py`."
# Kriging's optimiser stops within this of its maximum. All else is good to rounding.
TOLERANCES = {"kriging": 1e-3}


@pytest.mark.parametrize(("revisions", "compute"), CASES, ids=["-".join(r) for r, _ in CASES])
def test_outputs_are_as_recorded(revisions, compute):
    tolerance = max(TOLERANCES.get(name, 1e-7) for name in revisions)
    for key, numbers in compute().items():
        assert RECORDED[key]["revisions"] == revisions, "Run `python tests/recorded/cases.py`."
        assert_allclose(numbers, RECORDED[key]["numbers"], tolerance, 1e-9, err_msg=key + ADVICE)


def test_every_shipped_plugin_is_recorded():
    plugins = registry.available("generator", "test", "estimator", "calculation")
    ours = {p.module for p in registry._entry_points() if p.dist.name == "simstudy"}
    shipped = {name for name, cls in plugins.items() if cls.__module__.split(".")[0] in ours}
    assert shipped == {name for revisions, _ in CASES for name in revisions}
