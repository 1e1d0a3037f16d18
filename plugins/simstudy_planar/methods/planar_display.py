"""`planar_isotropy` for a reader: in words, and as variograms."""

from typing import Any

import numpy as np

import simstudy
from simstudy_planar.points import FittedMatern
from simstudy_spatial.numerics.scores import compass, normal_scores

MOST_SITES = 1200  # for the variograms
SIMULATIONS = 199
BINS = 9


def explain(result: simstudy.Result, *, is_mapped: bool) -> str:
    """The ratio and the angle, never without their intervals."""
    details = result.details
    start, stop = details["angle_interval"]
    interval = f"{100 * details['confidence']:g}% interval"
    ratio, ratios = details["ratio"], _ratios(*details["ratio_interval"])
    axis = f"the axis {compass(details['angle'])}"
    if stop - start < 179.99:
        sentences = [
            f"The correlation reaches {ratio:.2f} times as far ({interval} {ratios}) along {axis} as across "
            f"it. That axis lies {details['angle']:.0f}° anticlockwise from east ({interval} {start:.0f}° "
            f"to {stop:.0f}°)."
        ]
    else:
        sentences = [
            f"The correlation may reach equally far in all directions. The best guess is {ratio:.2f} times "
            f"as far ({interval} {ratios}) along {axis} as across it, but any direction is possible."
        ]
    sentences.append("A linear trend was taken out.")
    if is_mapped:
        sentences.append("Directions are those on a stereographic map about the sites' centre.")
    return " ".join(sentences)


def _ratios(low: float, high: float) -> str:
    """An interval of ratios. A lower limit above 1 is never rounded to 1."""
    lower = "1" if low == 1 else f"{low:.2f}" if low >= 1.005 else "just above 1"
    return f"{lower} to {high:.2f}" if np.isfinite(high) else f"from {lower}, with no upper limit"


class _Variograms:
    """Semivariograms of the normal scores, less their trend, in four directions."""

    def __init__(self, null: FittedMatern) -> None:
        self.regressors = null.patch.regressors
        first, second = np.triu_indices(len(null.values), 1)
        steps = null.patch.steps
        reach = np.abs(steps).max() / 2.5
        near = (np.abs(steps) < reach) & (steps != 0)
        self.first, self.second, steps = first[near], second[near], steps[near]
        sector = np.round(np.degrees(np.angle(steps)) / 45).astype(int) % 4
        self.cells = sector * BINS + ((np.abs(steps) / reach) ** 0.7 * BINS).astype(int)
        counts = np.bincount(self.cells, minlength=4 * BINS)
        self.counts = np.where(counts >= 5, counts, np.nan)
        self.distances = self._means(np.abs(steps))

    def _means(self, values: np.ndarray) -> np.ndarray:
        return np.reshape(np.bincount(self.cells, values, 4 * BINS) / self.counts, (4, BINS))

    def of(self, values: np.ndarray) -> np.ndarray:
        """(direction, bin), over the residuals' variance."""
        z = normal_scores(values)
        z -= self.regressors @ (z @ self.regressors)
        return self._means((z[self.first] - z[self.second]) ** 2 / 2 / z.var())


def plot(
    points: np.ndarray, z: np.ndarray, null: FittedMatern, result: simstudy.Result, figure: Any
) -> None:
    """A map with the fitted ellipse, and a panel for each of four directions."""
    from matplotlib.patches import Ellipse

    ratio, angle = result.details["ratio"], result.details["angle"]
    axes = figure.subplot_mosaic("mmab;mmcd")
    figure.set_size_inches(12, 5.5)
    some = slice(None, None, len(z) // 40_000 + 1)
    size = float(np.clip(12_000 / len(z[some]), 1, 50))
    dots = axes["m"].scatter(*points[some].T, size, z[some], cmap="viridis", linewidths=0)
    figure.colorbar(dots, label="normal score", shrink=0.8)
    length = np.ptp(points, axis=0).max() / 3
    axes["m"].add_patch(
        Ellipse(points.mean(axis=0), length, length / ratio, angle=angle, fill=False)
    )
    title = (
        f"Ratio {ratio:.2f} ({_ratios(*result.details['ratio_interval'])}); p = {result.pvalue:.2g}"
    )
    axes["m"].set(aspect="equal", xlabel="x", ylabel="y", title=title)
    axes["m"].locator_params(nbins=4)

    # The directions are fixed. Along the fitted axis, even an isotropic field would seem extreme.
    variograms, rng = _Variograms(null), simstudy.stream("envelope")
    simulated = [variograms.of(null.draw(rng)) for _ in range(SIMULATIONS)]
    lower, upper = np.quantile(simulated, [0.025, 0.975], axis=0)
    seen = variograms.of(null.values)
    for index, name in enumerate("abcd"):
        panel, x = axes[name], variograms.distances[index]
        panel.fill_between(x, lower[index], upper[index], color="0.85", label="95% under isotropy")
        panel.plot(x, seen[index], "o-", color="#0072B2", markersize=4, label="the data")
        panel.set(title=compass(45 * index), xlim=0, ylim=(0, 1.05 * np.nanmax([upper, seen])))
        panel.set(xlabel="distance" * (index > 1), ylabel="semivariogram" * (index % 2 == 0))
    axes["a"].legend(frameon=False, loc="upper left", fontsize="small")
