"""A test of isotropy for areas that holds on real maps. The method is this project's own."""

import functools
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

import simstudy
from simstudy.toolkit import verdict_level
from simstudy_areal.areas import ArealData, Areas
from simstudy_areal.fitted import FittedSigns
from simstudy_areal.methods.assumptions import elongation
from simstudy_areal.numerics.robust import RobustScore
from simstudy_spatial.data.doubts import require_distances
from simstudy_spatial.numerics.scores import compass, sandwich_statistic

SECTORS = 8
MOST_LEFTOVER = 0.1  # on elongated cells; see `RobustScore.leftover`. It was chosen by simulation


@simstudy.register("areal_isotropy")
@dataclass(frozen=True)
class ArealIsotropy(simstudy.HypothesisTest):
    """Isotropy of areal data, also with unequal variances, heavy tails, a trend or elongated cells.

    It asks whether neighbours' residuals are more alike along one axis than across it. The areas may
    lie on the plane or on the sphere. `angle` in the details is the axis of the strongest dependence,
    in degrees anticlockwise from east. `difference` says how much higher the residuals' correlation is
    along it than across it. It declines a very smooth response on elongated cells.

    Parameters
    ----------
    odd : bool
        Also test whether dependence differs between opposite directions. That rests on the regressors.

    Examples
    --------
    >>> data = simstudy.create("hard_areas", even=0.5).sample(simstudy.stream(0))
    >>> simstudy.apply(ArealIsotropy(), data).pvalue < 0.05
    True
    """

    revision = 2
    takes = ArealData
    null = "isotropy"
    explains_details = True

    odd: bool = False

    def _design(self, areas: Areas) -> RobustScore:
        return areas.once((RobustScore, self.odd), lambda: RobustScore(areas, odd=self.odd))

    def check(self, design: Areas) -> None:
        """Refuse too few areas, and links that show no direction."""
        self._design(design)

    def check_data(self, data: ArealData) -> None:
        """Refuse positions that may be no distances."""
        require_distances(data.areas.doubt)

    def run(self, data: ArealData, rng: np.random.Generator) -> simstudy.Result:
        """Test one data set. No random numbers are used."""
        design = self._design(data.areas)
        fit = design.fit(data.y)
        if design.leftover(fit) > MOST_LEFTOVER and (shapes := list(elongation(data.areas))):
            raise simstudy.Declined(
                f"the response has a smooth pattern that the regressors lack, and {shapes[0]}. Together "
                "those would pass for anisotropy. It needs a regressor for that pattern, or weights "
                "that go by distance, such as knn:8."
            )
        score, variance = design.score(fit)
        statistic, df = sandwich_statistic(score, variance)

        level = verdict_level()

        @functools.cache
        def excess() -> tuple[float, list[float], float]:
            """How much more alike neighbours are along an axis than across it; its interval; that axis."""
            to_waves = np.linalg.pinv(design.information(fit), 1e-9)
            estimate = to_waves @ score[:2]
            sizes, vectors = np.linalg.eigh(to_waves @ variance[:2, :2] @ to_waves)
            critical, turns = scipy.special.chdtri(df, level), np.linspace(0, 2 * np.pi, 720)
            # The edge of the region that the test does not reject.
            edge = (
                vectors * np.sqrt(critical * np.maximum(sizes, 0)) @ [np.cos(turns), np.sin(turns)]
            )
            lengths = 2 * np.linalg.norm(estimate + edge.T, axis=1)
            is_clear = sandwich_statistic(score[:2], variance[:2, :2])[0] > critical
            interval = [float(lengths.min()) if is_clear else 0.0, float(lengths.max())]
            angle = np.degrees(np.arctan2(estimate[1], estimate[0])) / 2 % 180
            return float(2 * np.linalg.norm(estimate)), interval, float(angle)

        details = simstudy.Details(
            {"df": df},
            rho=lambda: float(fit.rho / design.scale),
            angle=lambda: excess()[2],
            difference=lambda: excess()[0],
            difference_interval=lambda: excess()[1],
        )
        return simstudy.Result(statistic, float(scipy.special.chdtrc(df, statistic)), details)

    def null_model(self, data: ArealData) -> FittedSigns:
        """The isotropic fit, in which each area keeps its own residual."""
        design = self._design(data.areas)
        fit = design.fit(data.y)
        mean = data.y - fit.rho * (design.weights @ data.y) - fit.errors
        on_links = np.full(len(data.areas.angles), fit.rho / design.scale)
        return FittedSigns(data.areas, on_links, mean, "lag", "isotropy", fit.errors)

    def explain(self, data: ArealData, result: simstudy.Result) -> str:
        """The axis of the strongest dependence."""
        angle = result.details["angle"]
        low, high = result.details["difference_interval"]
        text = (
            f"Neighbours are most alike along the axis {compass(angle)} ({angle:.0f}° from east). Their "
            f"residuals' correlation is higher by {result.details['difference']:.2f} along it than across it "
            f"({100 * (1 - verdict_level()):g}% interval {low:.2g} to {high:.2f}). "
        )
        if result.pvalue > verdict_level():
            text += "Chance can explain that. "
        text += "The test allows for a linear trend, unequal variances, heavy tails and the cells' shapes."
        return textwrap.fill(text, 100)

    def plot(self, data: ArealData, result: simstudy.Result, figure: Any) -> None:
        """A map of the residuals, and how alike neighbours are in each direction."""
        design = self._design(data.areas)
        u, products = design.products(design.fit(data.y))
        figure.set_size_inches(11, 4.2)
        figure.set_layout_engine("constrained")
        left, right = figure.subplots(1, 2, width_ratios=[3, 2])
        size = float(np.clip(15_000 / len(u), 1, 80))
        dots = left.scatter(
            *data.areas.coords.T, size, u, cmap="RdBu_r", vmin=-2.5, vmax=2.5, linewidths=0
        )
        figure.colorbar(dots, label="residual, as a normal score", shrink=0.85)
        latitude = np.radians(data.areas.coords[:, 1].mean()) if data.areas.geographic else 0
        left.set(aspect=1 / max(np.cos(latitude), 0.3), title="What the isotropic fit leaves")
        sectors = np.round(design.links.angle * SECTORS / np.pi).astype(int) % SECTORS
        for sector in np.unique(sectors):
            own = products[sectors == sector]
            half = 1.96 * np.linalg.norm(own) / len(own)
            right.errorbar(180 * sector / SECTORS, own.mean(), half, fmt="o", color="#0072B2")
        right.axhline(0, color="k", linestyle="--", linewidth=1)
        right.set_xticks([0, 45, 90, 135], ["E–W", "NE–SW", "N–S", "NW–SE"])
        right.set(
            title=f"By direction, with 95% intervals (p = {result.pvalue:.2g})",
            ylabel="neighbours' correlation, less that under isotropy",
        )
