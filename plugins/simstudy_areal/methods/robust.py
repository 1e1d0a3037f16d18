"""A test of isotropy for areas that holds on real maps. The method is this project's own."""

import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

import simstudy
from simstudy_areal.areas import ArealData, Areas
from simstudy_areal.fitted import FittedSigns
from simstudy_areal.methods.assumptions import elongation
from simstudy_areal.numerics.robust import RobustScore
from simstudy_spatial.numerics.scores import compass, sandwich_statistic

SECTORS = 8
FEW_AREAS, FEW_ELONGATED_AREAS = 100, 200
USUAL_LEVEL = 0.05


def _pvalue(score: np.ndarray, variance: np.ndarray) -> float:
    statistic, df = sandwich_statistic(score, variance)
    return float(scipy.special.chdtrc(df, statistic))


@simstudy.register("areal_isotropy", replaceable=True)
@dataclass(frozen=True)
class ArealIsotropy(simstudy.HypothesisTest):
    """Isotropy of areal data, also with unequal variances, heavy tails, a trend or elongated cells.

    It asks whether neighbours' residuals are more alike along one axis than across it. The areas may
    lie on the plane or on the sphere. `angle` in the details is the axis of the strongest dependence,
    in degrees anticlockwise from east.

    Parameters
    ----------
    odd : bool
        Also test whether dependence differs between opposite directions. That rests on the regressors,
        and is liberal where they are smooth.
    careful : bool
        Allow for dependence between links that share an area. That holds the level better where the
        correlation reaches far, and costs some power on a small map.

    Examples
    --------
    >>> data = simstudy.create("hard_areas", even=0.5).sample(simstudy.stream(0))
    >>> simstudy.apply(ArealIsotropy(), data).pvalue < 0.05
    True
    """

    revision = 1
    takes = ArealData
    null = "isotropy"

    odd: bool = False
    careful: bool = False

    def _design(self, areas: Areas) -> RobustScore:
        return areas.once((RobustScore, self.odd), lambda: RobustScore(areas, odd=self.odd))

    def check(self, design: Areas) -> None:
        """Refuse too few areas, and links that show no direction."""
        self._design(design)

    def run(self, data: ArealData, rng: np.random.Generator) -> simstudy.Result:
        """Test one data set. No random numbers are used."""
        design = self._design(data.areas)
        fit = design.fit(data.y)
        score, variance = design.score(fit, careful=self.careful)
        statistic, df = sandwich_statistic(score, variance)

        def angle() -> float:
            cosine, sine = np.linalg.lstsq(variance, score, 1e-9)[0][:2]
            return float(np.degrees(np.arctan2(sine, cosine)) / 2 % 180)

        details = simstudy.Details(
            {"df": df}, rho=lambda: float(fit.rho / design.scale), angle=angle
        )
        return simstudy.Result(statistic, float(scipy.special.chdtrc(df, statistic)), details)

    def check_assumptions(self, data: ArealData) -> list[str]:
        """Its χ² reference needs many areas, and its plain variance a short reach."""
        count, found = len(data.areas), []
        if count < FEW_ELONGATED_AREAS:
            found += [
                f"With fewer than {FEW_ELONGATED_AREAS} areas the test can reject up to three times as "
                f"often as it should, since {reason}. Distrust a p-value that is only just small."
                for reason in elongation(data.areas)
            ]
        if self.careful:
            return found

        design = self._design(data.areas)
        fit = design.fit(data.y)
        plain = _pvalue(*design.score(fit))
        careful = _pvalue(*design.score(fit, careful=True))
        if plain <= USUAL_LEVEL < careful:
            found.append(
                "This p-value may be too small, since links that share an area seem to be dependent. "
                f"test.careful=true allows for that, and gives p = {careful:.3g}."
            )
        elif count < FEW_AREAS:
            found.append(
                f"With fewer than {FEW_AREAS} areas the test can reject twice as often as it should, "
                "above all where they differ much in size. Add test.careful=true."
            )
        return found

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
        text = (
            f"Neighbours are most alike along the axis {compass(angle)} ({angle:.0f}° from east). "
        )
        if result.pvalue > USUAL_LEVEL:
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
