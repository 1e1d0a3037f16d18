"""Four ways to impute a missing value, from sections 3.2 and 3.3 of van Buuren (2018).

Each step is batched, so the first axis of every array counts the replicates. Data are a mapping with
`x` and `y`, in which NaN is missing.
"""

import numpy as np

import simstudy

Pairs = dict[str, np.ndarray]


@simstudy.register("gas_use")
@simstudy.batched(size=1000)
def gas_use(rng: np.random.Generator, batch: int, n: int = 50) -> Pairs:
    """Temperatures x and gas use y, which falls by 0.29 for each degree. Both are rounded to 0.1."""
    x = rng.normal(5, 3, (batch, n)).round(1)
    return {"x": x, "y": (5.49 - 0.29 * x + rng.normal(0, 0.86, (batch, n))).round(1)}


@simstudy.register("delete_half")
@simstudy.batched
def delete_half(data: Pairs, rng: np.random.Generator, missing: str = "y") -> Pairs:
    """Each value of the variable `missing` is deleted with probability ½."""
    is_deleted = rng.random(data[missing].shape) < 0.5
    return data | {missing: np.where(is_deleted, np.nan, data[missing])}


class Line:
    """The least-squares line of y on x, along the last axis. Each pair counts as often as its weight."""

    def __init__(self, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> None:
        x, y = np.nan_to_num(x), np.nan_to_num(y)

        def total(values: np.ndarray) -> np.ndarray:
            return (weights * values).sum(axis=-1, keepdims=True)

        self.n = total(np.ones_like(x))
        self.mean_x, self.mean_y = total(x) / self.n, total(y) / self.n
        self.sxx = total((x - self.mean_x) ** 2)
        self.slope = total((x - self.mean_x) * y) / self.sxx
        self.rss = total((y - self.mean_y - self.slope * (x - self.mean_x)) ** 2)
        self.slope_variance = self.rss / (self.n - 2) / self.sxx


@simstudy.register("impute")
@simstudy.batched
def impute(data: Pairs, rng: np.random.Generator, scenario: dict, method: str = "norm") -> Pairs:
    """Completed copies, by regression on the other variable. They are on the second axis."""
    missing = scenario["missing"]
    target, other = data[missing][:, None], data["x" if missing == "y" else "y"][:, None]
    batch, _, n = target.shape
    copies = 2 if method == "norm.predict" else 5
    is_seen = ~np.isnan(target)
    weights = np.repeat(is_seen, copies, axis=1)
    if method == "norm.boot":
        weights = rng.multinomial(
            weights.sum(axis=-1), weights / weights.sum(axis=-1, keepdims=True)
        )
    line = Line(other, target, weights)

    level, slope, sd = line.mean_y, line.slope, np.sqrt(line.rss / (line.n - 3))
    if method == "norm":  # a draw from the posterior
        sd = np.sqrt(line.rss / rng.chisquare(line.n - 2))
        level = rng.normal(level, sd / np.sqrt(line.n))
        slope = rng.normal(slope, sd / np.sqrt(line.sxx))
    imputed = level + slope * (other - line.mean_x)
    if method != "norm.predict":
        imputed = imputed + sd * rng.normal(size=(batch, copies, n))
    completed = np.where(is_seen, target, imputed)
    return {
        name: completed if name == missing else np.repeat(other, copies, axis=1) for name in data
    }


@simstudy.register("pool")
@simstudy.batched
def pool(copies: Pairs) -> simstudy.Estimate:
    """The slope by Rubin's rules, with Barnard and Rubin's degrees of freedom."""
    _, count, n = copies["x"].shape
    line = Line(copies["x"], copies["y"], np.ones(n))
    slopes, within = line.slope[..., 0], line.slope_variance[..., 0].mean(axis=1)
    between = (1 + 1 / count) * slopes.var(axis=1, ddof=1)
    share = between / (within + between)
    observed_df = (n - 1) / (n + 1) * (n - 2) * (1 - share)
    df = 1 / (share**2 / (count - 1) + 1 / observed_df)
    return simstudy.Estimate(slopes.mean(axis=1), np.sqrt(within + between), df=df)


@simstudy.register("listwise")
@simstudy.batched
def listwise(data: Pairs) -> simstudy.Estimate:
    """The slope from the complete pairs."""
    line = Line(data["x"], data["y"], ~np.isnan(data["x"] + data["y"]))
    return simstudy.Estimate(line.slope, np.sqrt(line.slope_variance), df=line.n - 2)
