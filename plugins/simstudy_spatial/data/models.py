"""A fitted covariance model: in words, as a line for gstat, and as a model of GSTools."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

import simstudy
from simstudy.toolkit import require
from simstudy_spatial.numerics.covariances import EARTH_RADIUS


def model_of(
    smoothness: float,
    reach: float,
    sill: float,
    nugget: float,
    *,
    ratio: float = 1.0,
    angle: float = 90.0,
    scale: str,
    space: str,
) -> dict[str, Any]:
    """What a test gives as `details["model"]`.

    At the distance h along the longest axis, the covariance is sill · m(√(2ν)·h/range), where m is
    Matérn's function. The nugget adds to that at 0.

    Parameters
    ----------
    reach : float
        The geometric mean of the two ranges.
    angle : float
        Of the longest axis, in degrees anticlockwise from east.
    space : {"plane", "map", "sphere"}
        Distances are in the data's units; in km on a map of a small region; or chords in km.
    """
    return {
        "family": "matern",
        "smoothness": smoothness,
        "range": reach * ratio**0.5,
        "minor_range": reach / ratio**0.5,
        "azimuth": (90 - angle) % 180,
        "sill": sill,
        "nugget": nugget,
        "scale": scale,
        "space": space,
    }


def _number(value: float, digits: int = 4) -> str:
    return f"{float(f'{value:.{digits}g}'):g}"


def in_words(model: Mapping[str, Any]) -> str:
    """One sentence."""
    unit = "" if model["space"] == "plane" else " km"
    reach = f"range {_number(model['range'])}{unit}"
    if model["range"] > model["minor_range"]:
        where = " at the equator" * (model["space"] == "sphere")
        across = f"{_number(model['minor_range'])}{unit} across{where}"
        reach += f" at azimuth {model['azimuth']:.0f}° and {across}"
    values = {"identity": "values", "log": "logarithms", "sqrt": "square roots"}.get(
        model["scale"], f"{model['scale']} values"
    )
    return (
        f"Model of the {values}: Matérn with smoothness {model['smoothness']:g}, {reach}, sill "
        f"{_number(model['sill'])} and nugget {_number(model['nugget'], 2)}."
    )


def as_vgm(model: Mapping[str, Any]) -> str:
    """The call of gstat's `vgm`, or nothing for a stretch on the sphere, which gstat lacks."""
    is_stretched = model["range"] > model["minor_range"]
    if is_stretched and model["space"] == "sphere":
        return ""
    # gstat's Matérn function takes h/range itself.
    reach = model["range"] / math.sqrt(2 * model["smoothness"])
    anis = f", anis = c({model['azimuth']:.1f}, {model['minor_range'] / model['range']:.4g})"
    return (
        f'vgm({_number(model["sill"])}, "Mat", {_number(reach)}, {_number(model["nugget"])}, '
        f"kappa = {model['smoothness']:g}{anis * is_stretched})"
    )


def described(text: str, model: Mapping[str, Any]) -> str:
    """A test's words, followed by its model and the line for gstat."""
    lines = textwrap.wrap(f"{text} {in_words(model)}", 100)
    return "\n".join([*lines, *(f"For gstat: {line}" for line in [as_vgm(model)] if line)])


def to_gstools(result: simstudy.Result) -> Any:
    """The model that a test of isotropy has fitted, for kriging with GSTools.

    It holds for the values on the model's `scale`, at these positions:

    - On a plane: (x, y).
    - On the sphere, if it is isotropic: (latitude, longitude).
    - In a small region of the sphere, if it is stretched: km east and north, on a map that keeps angles.
    - On the globe, if it is stretched: km from the centre of the earth, with z towards the north pole.

    Parameters
    ----------
    result : Result
        From `simstudy.apply` with `planar_isotropy`, `globe_isotropy` or `cov_isotropy`.

    Returns
    -------
    gstools.Matern

    Examples
    --------
    >>> field = simstudy.create("hard_plane", stretch=4, sites=80).sample(simstudy.stream(0))
    >>> bool(to_gstools(simstudy.apply("planar_isotropy", field)).anis[0] < 1)
    True
    """
    require(
        "model" in getattr(result, "details", ()),
        "This result has no fitted model. Give one of planar_isotropy, globe_isotropy or cov_isotropy.",
    )
    try:
        import gstools
    except ImportError:
        raise simstudy.UsageError(
            "This needs GSTools. Install simstudy with its [kriging] extra."
        ) from None
    model = result.details["model"]
    # GSTools' Matérn function takes √ν·h/len_scale, and its angles run anticlockwise from x.
    major, minor = model["range"] / math.sqrt(2), model["minor_range"] / math.sqrt(2)
    common = {"var": model["sill"], "nugget": model["nugget"], "nu": model["smoothness"]}
    if model["space"] != "plane" and major == minor:
        return gstools.Matern(latlon=True, geo_scale=EARTH_RADIUS, len_scale=major, **common)
    if model["space"] == "sphere":
        lengths = [minor, minor, major] if model["azimuth"] == 0 else [major, major, minor]
        return gstools.Matern(dim=3, len_scale=lengths, **common)
    angle = math.radians(90 - model["azimuth"])
    return gstools.Matern(dim=2, len_scale=[major, minor], angles=angle, **common)
