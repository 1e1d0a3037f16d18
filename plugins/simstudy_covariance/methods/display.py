"""The tests of the covariance for a reader: in words, and as maps."""

import textwrap
from typing import Any

import numpy as np

import simstudy
from simstudy.toolkit import verdict_level
from simstudy_covariance.methods import kriging
from simstudy_covariance.methods.judging import Model
from simstudy_covariance.methods.kriging import correlations
from simstudy_covariance.methods.records import Record
from simstudy_covariance.numerics.axial import Axial
from simstudy_covariance.numerics.folds import Means
from simstudy_covariance.numerics.instruments import Instruments
from simstudy_spatial.data.models import described
from simstudy_spatial.numerics.covariances import EARTH_RADIUS

MOST_BARS = 220
_DIRECTIONS = {
    "east–west": "#D55E00",
    "northeast–southwest": "#009E73",
    "north–south": "#0072B2",
    "northwest–southeast": "#CC79A7",
}


def means_in_words(means: Means, space_mean: bool = False) -> str:
    """Such as "each site's mean, its seasons of period 12 and its trend"."""
    parts = ["each site's mean"]
    if means.periods:
        parts.append("its seasons of period " + " and ".join(f"{p:g}" for p in means.periods))
    if means.trend:
        parts.append("its trend")
    if space_mean:
        parts.append("what all sites share at each step")
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"


def explain(result: simstudy.Result, record: Record, model: Model) -> str:
    """How large the departure is, of which kind, and what the test did to the data."""
    details, axial, level = result.details, isinstance(model, Axial), verdict_level()
    share, quality = details["anisotropic_share"], "axially symmetric" if axial else "isotropic"
    low, high = map(_percent, details["anisotropic_share_interval"])
    sentences = [
        f"About {_percent(share)} of the whitened {details['of']} is not {quality} "
        f"({100 * (1 - level):g}% interval {low} to {high})."
    ]
    names = {"direction": "direction", "place": "longitude" if axial else "place"}
    found = [n for n in names if details["parts"].get(n, 1) <= level / len(details["parts"])]
    found.sort(key=details["shares"].get, reverse=True)
    if result.pvalue > level:
        sentences.append("Chance can explain that.")
    elif found:
        less = f", and less with {names[found[1]]}" if len(found) > 1 else ""
        sentences.append(f"It changes with {names[found[0]]}{less}.")
    else:
        sentences.append("It follows no broad pattern of direction or place.")
    dropped = f" ({record.dropped:,} have too many gaps, or do not vary)" if record.dropped else ""
    sentences.append(
        f"The test took out {details['removed']}, and used {details['sites']:,} of the "
        f"{record.available:,} sites{dropped}."
    )
    if isinstance(model, Instruments):
        sentences.append(f"Each may have its own noise{' and gain' * model.with_gains}.")
    elif details["of"] == "covariance" and "place" in details["parts"]:
        sentences.append("Variances that differ by site count as a departure.")
    if "model" in details:
        return described(" ".join([kriging.in_words(details, level), *sentences]), details["model"])
    return textwrap.fill(" ".join(sentences), 100)


def _percent(share: float) -> str:
    """A share above 0 is never rounded to 0."""
    return f"{share:.1%}" if share >= 0.001 else f"{100 * share:.1g}%"


def _bearings(record: Record) -> np.ndarray:
    """From each site to each other one, in radians anticlockwise from east."""
    north, east = record.y - record.y[:, None], record.x - record.x[:, None]
    if record.spherical:
        lat, turn = np.radians(record.y), np.radians(east)
        east = np.sin(turn) * np.cos(lat)
        north = np.outer(np.cos(lat), np.sin(lat)) - np.outer(np.sin(lat), np.cos(lat)) * np.cos(
            turn
        )
    return np.asarray(np.arctan2(north, east))


def _binned(distance: np.ndarray, values: np.ndarray, bins: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean distance and value in bins that are narrow at short distances."""
    index = np.minimum((np.sqrt(distance / distance.max()) * bins).astype(int), bins - 1)
    counts = np.bincount(index)
    kept = counts >= min(3, counts.max())
    means = [np.bincount(index, each)[kept] / counts[kept] for each in (distance, values)]
    return means[0], means[1]


def local_departures(record: Record, correlation: np.ndarray, *, axial: bool) -> np.ndarray:
    """For each site, how its correlation with its neighbours exceeds the null's: (site, 3).

    The columns are the mean excess, and the terms in cos 2θ and sin 2θ of the direction θ.
    """
    distance, count = record.sites.distance, len(correlation)
    pairs = np.triu_indices(count, 1)
    excess = correlation - np.interp(distance, *_binned(distance[pairs], correlation[pairs], 30))
    near = np.argsort(distance, axis=1, kind="stable")[:, 1 : 1 + int(np.clip(count // 5, 5, 40))]
    angles, excess = (np.take_along_axis(a, near, 1) for a in (2 * _bearings(record), excess))
    design = np.stack([np.ones_like(angles), np.cos(angles), np.sin(angles)], axis=2)
    # The small ridge steadies a site whose neighbours all lie along one line.
    gram = design.mT @ design + np.diag([0, 1.0, 1.0])
    found = np.linalg.solve(gram, design.mT @ excess[..., None])[..., 0]
    return np.asarray(found - _row_means(record, found) if axial else found)


def _row_means(record: Record, values: np.ndarray) -> np.ndarray:
    same = record.y[:, None] == record.y
    return np.asarray(same / same.sum(axis=1, keepdims=True) @ values)


def plot(
    record: Record, residuals: np.ndarray, result: simstudy.Result, figure: Any, *, axial: bool
) -> None:
    """Two maps, and for isotropy the correlation by distance in four directions."""
    from matplotlib.colors import LogNorm
    from matplotlib.ticker import NullLocator

    from simstudy_covariance.numerics.geometry import well_spread
    from simstudy_spatial.data.stations import unwrapped

    x = record.x
    if record.spherical:
        x = unwrapped(x)
        x = x - 360 * (x.min() > 180)
    stretch = 1 / max(np.cos(np.radians(record.y.mean())), 0.3) if record.spherical else 1.0
    shape = (np.ptp(record.y) * stretch or 1) / (np.ptp(x) or 1)
    wide = shape < 0.75
    if wide:
        axes = figure.subplot_mosaic("a;b" if axial else "aac;bbc")
        figure.set_size_inches(9 if axial else 13, 8 if shape > 0.25 else 6)
    else:
        axes = figure.subplot_mosaic("ab" if axial else "abc")
        figure.set_size_inches(15, 5.2)
    spread = np.sqrt(np.nanmean(residuals**2, axis=0))
    usual = _row_means(record, spread) if axial else np.median(spread)
    ratio = np.maximum(spread / np.maximum(usual, 1e-300), 1e-3)
    correlation = correlations(residuals)
    local = local_departures(record, correlation, axial=axial)
    dots = {"s": np.clip(45_000 / len(x), 25, 90), "edgecolors": "0.6", "linewidths": 0.2}
    against = "its latitude's mean" if axial else "the median site's"

    most = max(float(np.exp(np.quantile(np.abs(np.log(ratio)), 0.98))), 1.2)
    shown = axes["a"].scatter(
        x, record.y, c=ratio, cmap="PuOr_r", norm=LogNorm(1 / most, most), **dots
    )
    bar = figure.colorbar(shown, label=f"SD over {against}", shrink=0.85)
    bar.set_ticks([1 / most, 1, most], labels=[f"{1 / most:.2f}", "1", f"{most:.2f}"])
    bar.ax.yaxis.set_minor_locator(NullLocator())
    most = max(float(np.quantile(np.abs(local[:, 0]), 0.98)), 0.05)
    shown = axes["b"].scatter(
        x, record.y, c=local[:, 0], cmap="RdBu_r", vmin=-most, vmax=most, **dots
    )
    figure.colorbar(shown, label="excess correlation nearby", shrink=0.85)
    bars = well_spread(record.sites.points, min(MOST_BARS, len(x)))
    sizes, angles = np.hypot(*local[bars, 1:].T), np.arctan2(local[bars, 2], local[bars, 1]) / 2
    longest = max(float(np.quantile(sizes, 0.95)), 0.05)
    style = {
        "headwidth": 1,
        "headlength": 0,
        "headaxislength": 0,
        "pivot": "middle",
        "width": 0.003,
    }
    axes["b"].quiver(
        *(x[bars], record.y[bars], sizes * np.cos(angles), sizes * np.sin(angles)),
        scale=longest / 0.28,
        scale_units="inches",
        **style,
    )
    titles = (
        "Where the field varies more",
        f"Bars: the direction of most correlation (long: +{longest:.2f})",
    )
    labels = ("longitude", "latitude") if record.spherical else ("x", "y")
    for name, title in zip("ab", titles, strict=True):
        aspect = stretch if 0.25 < shape < 3 else "auto"
        axes[name].set(title=title, xlabel=labels[0], ylabel=labels[1], aspect=aspect)
    if not axial:
        _by_direction(record, correlation, axes["c"])
    low, high = result.details["anisotropic_share_interval"]
    figure.suptitle(
        f"{result.details['anisotropic_share']:.1%} of the {result.details['of']} is not "
        f"{'axially symmetric' if axial else 'isotropic'} ({_percent(low)} to {_percent(high)}); "
        f"p = {result.pvalue:.2g}"
    )


def _by_direction(record: Record, correlation: np.ndarray, axes: Any) -> None:
    pairs = np.triu_indices(len(correlation), 1)
    distance = record.sites.distance[pairs] * EARTH_RADIUS
    if not record.spherical:
        distance = np.hypot(*(np.subtract.outer(a, a)[pairs] for a in (record.x, record.y)))
    sector = np.round(np.angle(record.sites.doubled_bearing[pairs]) / (np.pi / 2)).astype(int) % 4
    for index, (name, colour) in enumerate(_DIRECTIONS.items()):
        chosen = (sector == index) & (distance <= distance.max() / 2) & (distance > 0)
        if chosen.any():
            curve = _binned(distance[chosen], correlation[pairs][chosen], 14)
            axes.plot(*curve, color=colour, marker="os^v"[index], markersize=4, label=name)
    axes.axhline(0, color="0.7", linewidth=0.8)
    axes.legend(frameon=False)
    unit = " (km)" if record.spherical else ""
    axes.set(title="Correlation by direction", xlabel=f"distance{unit}", ylabel="correlation")
