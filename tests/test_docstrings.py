"""Everything public is documented, and its examples run."""

import doctest
import importlib
import inspect

import numpy as np
import pytest

import simstudy
from simstudy.plugin import parameters, registry

PACKAGES = ["spatial", "sphere", "areal", "stationarity", "covariance"]
MODULES = [
    simstudy,
    simstudy.toolkit,
    *(importlib.import_module(f"simstudy_{name}") for name in PACKAGES),
]
PUBLIC = {
    name: getattr(module, name)
    for module in MODULES
    for name in module.__all__
    if callable(getattr(module, name))
}
SHIPPED = {
    name: cls
    for name, cls in registry.available().items()
    if getattr(cls, "function", cls).__module__.split(".")[0].removeprefix("simstudy_")
    in [*PACKAGES, "classic"]
}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_its_sections_and_examples_that_run(name):
    thing = PUBLIC[name]
    text = inspect.getdoc(thing)
    try:
        arguments = inspect.signature(thing).parameters
    except ValueError:  # an exception class that adds none
        arguments = {}
    described = text.partition("Parameters\n---")[2]
    assert [argument for argument in arguments if argument not in described] == []
    if inspect.isfunction(thing) and thing.__annotations__["return"] not in (None, "None"):
        assert "Returns\n---" in text or "Yields\n---" in text
    if name == "r_function":
        pytest.importorskip("rpy2")
    names = vars(inspect.getmodule(thing)) | PUBLIC | {"simstudy": simstudy, "np": np}
    examples = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(examples)
    assert tried
    assert not failed


@pytest.mark.parametrize("name", SHIPPED)
def test_list_shows_a_description_of_each_parameter(cli, name):
    shown = " ".join(cli("list", name).out.split())
    for key, parameter in parameters.declared(SHIPPED[name]).items():
        assert parameter.help, key
        assert parameter.help[:20] in shown


def test_help_shows_what_a_user_needs_and_no_helper():
    import pydoc

    shown = pydoc.plain(pydoc.render_doc(simstudy))
    assert "run(generators" in shown
    assert "listing(" not in shown
    assert "listing(" in pydoc.plain(pydoc.render_doc(simstudy.toolkit))
