"""The split-domain test for a reader: its caveats, and the splits' p-values."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import simstudy
from simstudy_spatial.data.field import GridField
from simstudy_spatial.numerics.products import Lag


def explain(lags: Sequence[Lag], data: GridField, result: simstudy.Result) -> str:
    """What was compared."""
    names = "latitude, longitude, time" if data.grid.spherical else "x, y, time"
    shown = ", ".join(str((a, b, u) if data.grid.spherical else (b, a, u)) for a, b, u in lags)
    lines = [f"The result holds only for the lags ({names}) = {shown}."]
    if len(pvalues := result.details["pvalues"]) > 1:
        quartiles = ", ".join(f"{q:.2g}" for q in np.quantile(pvalues, [0.25, 0.5, 0.75]))
        lines += [
            f"The p-value is {len(pvalues)} times the smallest of as many splits, which change with seed=.",
            f"The splits' own p-values have quartiles {quartiles}.",
        ]
    return "\n".join(lines)


def box_plot(pvalues: Mapping[str, Sequence[float]], axes: Any) -> None:
    """A box for each set of splits' p-values, as in Figures 3, 7 and 9, on a logarithmic scale.

    Parameters
    ----------
    pvalues : mapping
        The p-values of the splits, by the label of each box.
    axes : matplotlib.axes.Axes
        Where to draw.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> box_plot({"longitude": [0.2, 0.5, 0.01]}, Figure().subplots())
    """
    sets = [np.maximum(values, 1e-300) for values in pvalues.values()]
    axes.boxplot(sets, whis=(0, 100), widths=0.5, medianprops={"color": "#D55E00", "linewidth": 2})
    for position, values in enumerate(sets, 1):
        axes.scatter(
            position + np.linspace(-0.15, 0.15, len(values) + 2)[1:-1],
            values,
            8,
            "#0072B2",
            alpha=0.4,
            linewidths=0,
        )
    axes.axhline(0.05, color="0.4", linestyle=":", label="0.05")
    axes.set_xticks(range(1, len(sets) + 1), list(pvalues))
    axes.set(yscale="log", ylabel="p-value of a split")


def plot(axis: int | None, data: GridField, result: simstudy.Result, figure: Any) -> None:
    """The splits' p-values, and the field's size with the most telling split marked."""
    figure.set_size_inches(10, 4.2)
    left, right = figure.subplots(1, 2, width_ratios=[1, 2])
    pvalues = result.details["pvalues"]
    label = f"{len(pvalues)} splits" if len(pvalues) > 1 else "1 split"
    box_plot({label: pvalues}, left)
    if len(pvalues) > 1:
        left.axhline(
            0.05 / len(pvalues),
            color="k",
            linestyle="--",
            linewidth=1,
            label="0.05 over all splits",
        )
    left.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=2)
    if axis is None:
        sizes = np.concatenate(
            [np.ma.masked_invalid(v**2).mean(axis=(1, 2)).filled(np.nan) for _, v in data.slices()]
        )
        right.plot(np.sqrt(sizes), color="#0072B2", linewidth=1)
        right.axvline(data.times / 2, color="k")
        right.set(xlabel="time step", ylabel="root mean square", title="The two halves")
        return
    grid, counts = data.grid, data.times - data.missing
    squares = sum(np.nansum(values**2, axis=0) for _, values in data.slices())
    mesh = right.pcolormesh(
        grid.lon, grid.lat, np.sqrt(squares / np.where(counts, counts, np.nan)), rasterized=True
    )
    figure.colorbar(mesh, label="root mean square")
    marked = (grid.lat, grid.lon)[axis][result.details["side"]]
    edge = np.ones(len(marked))
    frame = right.get_xaxis_transform() if axis else right.get_yaxis_transform()
    right.plot(
        *((marked, edge) if axis else (edge, marked)),
        "ks",
        markersize=3.5,
        transform=frame,
        clip_on=False,
    )
    x, y = ("longitude", "latitude") if grid.spherical else ("x", "y")
    right.set(xlabel=x, ylabel=y, title="■ marks one side of the split with the smallest p-value")
