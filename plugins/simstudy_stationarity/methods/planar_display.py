"""`planar_isotropy` for a reader: in words, and as variograms."""

import textwrap
from typing import Any

import numpy as np

import simstudy
from simstudy_spatial.numerics.scores import compass, normal_scores
from simstudy_stationarity.points import FittedMatern

MOST_SITES = 1200  # for the variograms
SIMULATIONS = 199
BINS = 9


def explain(result: simstudy.Result, *, is_mapped: bool) -> str:
    """The ratio and the angle, never without their intervals."""
    details = result.details
    (low, high), (start, stop) = details["ratio_interval"], details["angle_interval"]
    sentences = [
        f"The correlation reaches {details['ratio']:.1f} times as far (95% interval {low:.1f} to {high:.1f}) "
        f"along the axis {compass(details['angle'])} as across it."
    ]
    where = f"That axis lies {details['angle']:.0f}° anticlockwise from east"
    if stop - start < 180:
        sentences.append(f"{where} (95% interval {start:.0f}° to {stop:.0f}°).")
    else:
        sentences.append(f"{where}, but its interval holds every direction.")
    if result.pvalue > 0.05:
        sentences.append("An isotropic field can show such a ratio by chance.")
    table = ["smoothness  ratio  angle  p by the likelihood ratio  fit, less the best"]
    best = min(fit["deviance"] for fit in details["by_smoothness"])
    for fit in details["by_smoothness"]:
        table.append(
            f"{fit['smoothness'] or 'a wave':>10}  {fit['ratio']:5.2f}  {fit['angle']:4.0f}°  "
            f"{fit['pvalue']:25.3g}  {(best - fit['deviance']) / 2:18.1f}"
        )
    caveats = [
        "The ratio and the table take the normal scores for a Gaussian field with one variance. The test "
        "needs less, so trust its p-value over theirs. A linear trend was taken out."
    ]
    if is_mapped:
        caveats.append("Directions are those on a stereographic map about the sites' centre.")
    paragraphs = [textwrap.fill(" ".join(each), 100) for each in (sentences, caveats)]
    return "\n\n".join([paragraphs[0], "\n".join(table), paragraphs[1]])


class _Variograms:
    """Semivariograms of the normal scores, less their trend, in four directions."""

    def __init__(self, null: FittedMatern) -> None:
        self.regressors = null.patch.regressors
        first, second = np.triu_indices(len(null.values), 1)
        steps = null.patch.steps[first, second]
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
    low, high = result.details["ratio_interval"]
    title = f"Ratio {ratio:.1f} ({low:.1f} to {high:.1f}); p = {result.pvalue:.2g}"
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
