"""The test that "Choosing a test" recommends for a field, with the reason."""

from collections.abc import Sequence

from simstudy_spatial.data.field import Field
from simstudy_spatial.data.maps import fits_a_plane

FEWEST_STEPS = 40  # of a record, for cov_isotropy
Advice = tuple[dict[str, str], str]  # the test with any other flags; a sentence


def for_field(data: Field, select_a_step: str) -> Advice:
    """The test, or none. `select_a_step` is a value of --select that picks one time step, if any does."""
    if getattr(data, "second", None) is not None:
        return (
            {},
            "No test of isotropy takes a second variable. It is for test=split_domain test.cross=true.",
        )
    if data.times == 1 and not fits_a_plane(data):
        return {"test": "globe_isotropy"}, _because("one map that is too large for a plane")
    if data.times == 1:
        return {"test": "planar_isotropy"}, _because("one field")
    if data.times < FEWEST_STEPS:
        example = f", as with --select {select_a_step}" if select_a_step else ""
        return {}, (
            f"No test of isotropy takes a record of {data.times} time steps: cov_isotropy needs "
            f"{FEWEST_STEPS}, and those of one map take one. Use a longer record, or pick one step{example}."
        )
    kind = "a record at stations" if data.has_instruments else "a field over time"
    return {"test": "cov_isotropy"}, _because(kind)


def for_polygons(variable: str, covariates: Sequence[str], factors: Sequence[str] = ()) -> Advice:
    """The test for values on areas, which are read again with a formula."""
    changes = {"test": "areal_isotropy", "formula": formula_for(variable, covariates, factors)}
    return changes | {"var": "", "covariates": ""}, _because("areas")


def _because(kind: str) -> str:
    return f"It is the recommended test of isotropy for {kind}."


def formula_for(response: str, regressors: Sequence[str] = (), factors: Sequence[str] = ()) -> str:
    """A regression in formulaic's notation."""
    left, *right = (
        name if name.isidentifier() else f"`{name}`" for name in (response, *regressors)
    )
    right = [
        f"C({term})" if name in factors else term
        for name, term in zip(regressors, right, strict=True)
    ]
    return f"{left} ~ {' + '.join(right) or 1}"
