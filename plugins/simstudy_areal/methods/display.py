"""Fitted models for a reader: a table, caveats and a plot."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

import simstudy
from simstudy_areal.numerics.fitting import Fit

_STARS = ((0.001, "***"), (0.01, "**"), (0.05, "*"), (0.1, "."), (2, ""))


def _entry(value: float, se: float) -> str:
    pvalue = 2 * scipy.special.ndtr(-abs(value / se))
    digits = ".4f" if 1e-3 <= se < 1e4 else ".4g"
    return f"{value:{digits}} [{se:{digits}}] {next(s for limit, s in _STARS if pvalue < limit):3}"


def table(fits: Mapping[str, Fit]) -> str:
    """Coefficients and likelihood-ratio tests of nested fits, the first of which is isotropic."""
    first, columns = next(iter(fits.values())), []
    for heading, fit in fits.items():
        column = {"": f"{heading}    "}
        column |= {n: _entry(v, fit.standard_errors[n]) for n, v in fit.coefficients.items()}
        column |= {f"β {name}": _entry(*pair) for name, pair in fit.regressors.items()}
        column["log-likelihood"] = f"{fit.log_likelihood:.4f}    "
        if df := len(fit.coefficients) - len(first.coefficients):
            ratio = max(2 * (fit.log_likelihood - first.log_likelihood), 0)
            column["p, isotropy (χ²)"] = f"{scipy.special.chdtrc(df, ratio):.5g}    "
        columns.append(column)
    labels = dict.fromkeys(["", *first.coefficients, *columns[-1]])
    cells = [[label, *(column.get(label, "") for column in columns)] for label in labels]
    left, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    lines = [
        label.ljust(left) + "".join(c.rjust(w + 2) for c, w in zip(row, widths, strict=True))
        for label, *row in cells
    ]
    legend = "Standard errors are in brackets. *** p < 0.001, ** p < 0.01, * p < 0.05, . p < 0.1"
    return "\n".join([*map(str.rstrip, lines), legend])


def caveats(result: simstudy.Result, fit: Fit) -> str:
    """Facts about the fit."""
    lines, model = [], fit.likelihood.model
    if dropped := [name for name in model.basis.names if name not in model.names]:
        lines.append(f"Dropped as aliased or empty on these links: {', '.join(dropped)}.")
    if other := result.details.get("shift_invariant"):
        outcome = (
            other.get("error")
            or f"statistic {other['statistic']:.7g}, p = {other['pvalue']:.5g} by χ²."
        )
        lines.append(
            "This is the paper's test, whose result changes if a constant is added to the response.\n"
            f"With test.shift_invariant=true: {outcome}"
        )
    if (radius := result.details.get("spectral_radius") or fit.spectral_radius) >= 1:
        lines.append(f"The fitted process is not stable (spectral radius {radius:.3f}).")
    return "\n".join(lines)


def plot(fit: Fit, isotropic: Fit, figure: Any) -> None:
    """The estimate of f with its pointwise 95% band, beside the isotropic ρ."""
    omega = np.linspace(0, 2 * np.pi, 721)
    f, low, high = fit.curve(omega)
    figure.set_size_inches(10, 4.2)
    flat, polar = figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2, projection="polar")
    for axes in (flat, polar):
        axes.fill_between(
            omega, low, high, color="#0072B2", alpha=0.2, linewidth=0, label="95% band"
        )
        axes.plot(omega, f, color="#0072B2", label="estimate of f")
        axes.plot(
            omega,
            np.full_like(omega, isotropic.coefficients["rho"]),
            "k--",
            linewidth=1,
            label="isotropic ρ",
        )
        axes.set_xticks(np.arange(4) * np.pi / 2, ["east", "north", "west", "south"])
    flat.set(xlim=(0, 2 * np.pi), xlabel="direction of the neighbour", ylabel="dependence f")
    flat.legend(frameon=False)
    polar.set_ylim(min(0, np.nanmin(low)), np.nanmax(high))
    polar.yaxis.get_major_locator().base.set_params(nbins=4)
    polar.tick_params(axis="x", pad=9)
