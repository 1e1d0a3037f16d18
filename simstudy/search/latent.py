"""A random generator whose draws are functions of given standard normals.

Each draw is the quantile of its law at Φ(z), for the next normals z. So a small step in z is a small
step in the data, whatever the user's generator does with the draws. Any law that is not here is drawn
afresh each time. That is still right, but lets the data move less well.
"""

import functools
import math
from typing import Any

import numpy as np
from scipy import special, stats

LONGEST_TABLE = 10_000  # values of a discrete law
FAR = 12.0  # no normal lies beyond this, at any level that a test can resolve


def _by_halves(z: np.ndarray, lower: Any, upper: Any, *shapes: Any) -> np.ndarray:
    """Quantiles at Φ(z). Above the median they come from the upper tail, where Φ(z) would round to 1."""
    shapes, is_low, tail = np.broadcast_arrays(z, *shapes)[1:], z < 0, special.ndtr(-np.abs(z))
    found = np.empty(z.shape)
    for half, quantile in ((is_low, lower), (~is_low, upper)):
        found[half] = quantile(*(shape[half] for shape in shapes), tail[half])
    return found


@functools.lru_cache(maxsize=256)
def _thresholds(law: Any, shapes: tuple[float, ...]) -> tuple[int, np.ndarray] | None:
    """A discrete law's smallest value, and the z at which each next one begins."""
    mean, sd = law.mean(*shapes), law.std(*shapes)
    if not np.isfinite(mean + sd):
        return None
    first, last = law.support(*shapes)
    first, last = max(first, mean - FAR * sd - FAR**2), min(last, mean + FAR**2 / 2 * (sd + 1))
    if last - first > LONGEST_TABLE:
        return None
    values = np.arange(math.floor(first), last)
    below, above = law.cdf(values, *shapes), law.sf(values, *shapes)
    return math.floor(first), np.where(below < 0.5, special.ndtri(below), -special.ndtri(above))


def _discrete(law: Any, z: np.ndarray, *shapes: Any) -> np.ndarray:
    is_one_law = all(np.ndim(shape) == 0 for shape in shapes)
    if is_one_law and (table := _thresholds(law, tuple(map(float, shapes)))):
        return table[0] + np.searchsorted(table[1], z)
    found = _by_halves(
        z, lambda *a: law.ppf(a[-1], *a[:-1]), lambda *a: law.isf(a[-1], *a[:-1]), *shapes
    )
    if np.isnan(found).any():
        raise ValueError(f"a parameter of the {law.name} law is out of its range")
    return found.astype(np.int64)


def _plain(values: Any, size: Any) -> Any:
    """One draw is a Python number, as NumPy gives it."""
    return values.item() if size is None and np.ndim(values) == 0 else values


def _require(condition: Any, message: str) -> None:
    """NumPy refuses such parameters, and so a plain study would count a failure."""
    if not np.all(condition):
        raise ValueError(message)


class Latent(np.random.Generator):
    """Stands in for the `rng` of a generator.

    Parameters
    ----------
    fresh : numpy.random.Generator
        For more normals, and for the laws that are drawn afresh.

    Attributes
    ----------
    normals : array (data set, normal)
        It is lengthened when it runs out.
    is_in_rows : bool
        Whether every draw for a batch has so far had the data sets on its first axis.
    """

    def __init__(self, fresh: np.random.Generator) -> None:
        # With a seed of no name, all the steps of a chain draw from this very object.
        super().__init__(np.random.SFC64(fresh.integers(2**63)))
        self.fresh, self.is_in_rows = fresh, True
        self.begin(np.empty((1, 0)))

    def begin(self, normals: np.ndarray) -> None:
        """Start on one data set, or on a batch of them."""
        self.normals, self._used = normals, 0

    def _next(self, size: Any, *parameters: Any) -> np.ndarray:
        """The normals for a draw of this size, or else of the parameters' shape."""
        if size is None:
            shape = np.broadcast_shapes(*map(np.shape, parameters))
        else:
            shape = (int(size),) if np.ndim(size) == 0 else tuple(map(int, size))
        rows = len(self.normals)
        if rows > 1 and shape[:1] != (rows,):  # so it is unknown which data set gets which number
            self.is_in_rows = False
            return self.fresh.standard_normal(shape)
        start, self._used = self._used, self._used + math.prod(shape) // rows
        if (lacking := self._used - self.normals.shape[1]) > 0:
            self.normals = np.hstack([self.normals, self.fresh.standard_normal((rows, lacking))])
        return self.normals[:, start : self._used].reshape(shape).copy()

    def _filled(self, values: np.ndarray, size: Any, dtype: Any, out: Any) -> Any:
        if out is None:
            return _plain(np.asarray(values, dtype), size)
        out[...] = values
        return out

    def spawn(self, n_children: int) -> list[Any]:
        return [self] * n_children

    # Laws with a formula in a normal, a uniform or an exponential number.

    def standard_normal(self, size: Any = None, dtype: Any = float, out: Any = None) -> Any:
        return self._filled(self._next(size if out is None else out.shape), size, dtype, out)

    def random(self, size: Any = None, dtype: Any = float, out: Any = None) -> Any:
        z = self._next(size if out is None else out.shape)
        return self._filled(
            np.minimum(special.ndtr(z), 1 - np.finfo(dtype).epsneg), size, dtype, out
        )

    def standard_exponential(
        self, size: Any = None, dtype: Any = float, method: Any = None, out: Any = None
    ) -> Any:
        z = self._next(size if out is None else out.shape)
        return self._filled(-special.log_ndtr(-z), size, dtype, out)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        _require(np.greater_equal(scale, 0), "scale < 0")
        return _plain(np.asarray(loc) + np.asarray(scale) * self._next(size, loc, scale), size)

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        return _plain(np.exp(self.normal(mean, sigma, size)), size)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        share = special.ndtr(self._next(size, low, high))
        return _plain(np.asarray(low) + np.subtract(high, low) * share, size)

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        _require(np.greater_equal(scale, 0), "scale < 0")
        return _plain(-np.asarray(scale) * special.log_ndtr(-self._next(size, scale)), size)

    def weibull(self, a: Any, size: Any = None) -> Any:
        return _plain(
            np.power(self.exponential(np.ones_like(a, float), size), np.divide(1, a)), size
        )

    def pareto(self, a: Any, size: Any = None) -> Any:
        return _plain(np.expm1(self.exponential(np.divide(1, a), size)), size)

    def rayleigh(self, scale: Any = 1.0, size: Any = None) -> Any:
        return _plain(np.sqrt(self.exponential(2 * np.square(scale), size)), size)

    def power(self, a: Any, size: Any = None) -> Any:
        return _plain(np.exp(-self.exponential(np.divide(1, a), size)), size)

    def triangular(self, left: Any, mode: Any, right: Any, size: Any = None) -> Any:
        rise, fall = np.subtract(mode, left), np.subtract(right, mode)
        _require((rise >= 0) & (fall >= 0) & (rise + fall > 0), "mode is not in left < right")
        z, width = self._next(size, left, mode, right), rise + fall
        below, above = special.ndtr(z), special.ndtr(-z)
        rising, falling = np.sqrt(below * width * rise), np.sqrt(above * width * fall)
        return _plain(np.where(below * width < rise, left + rising, right - falling), size)

    def laplace(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        z = self._next(size, loc, scale)
        standard = -np.sign(z) * (math.log(2) + special.log_ndtr(-np.abs(z)))
        return _plain(np.asarray(loc) + np.asarray(scale) * standard, size)

    def logistic(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        z = self._next(size, loc, scale)
        standard = special.log_ndtr(z) - special.log_ndtr(-z)
        return _plain(np.asarray(loc) + np.asarray(scale) * standard, size)

    def gumbel(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        standard = -np.log(-special.log_ndtr(self._next(size, loc, scale)))
        return _plain(np.asarray(loc) + np.asarray(scale) * standard, size)

    def standard_cauchy(self, size: Any = None) -> Any:
        z = self._next(size)
        return _plain(np.sign(z) / np.tan(np.pi * special.ndtr(-np.abs(z))), size)

    # Laws with a quantile function.

    def standard_gamma(
        self, shape: Any, size: Any = None, dtype: Any = float, out: Any = None
    ) -> Any:
        _require(np.greater_equal(shape, 0), "shape < 0")
        z = self._next(size if out is None else out.shape, shape)
        found = _by_halves(z, special.gammaincinv, special.gammainccinv, shape)
        return self._filled(np.where(np.equal(shape, 0), 0.0, found), size, dtype, out)

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        shape, scale = np.broadcast_arrays(shape, scale)
        return _plain(scale * self.standard_gamma(shape, size), size)

    def chisquare(self, df: Any, size: Any = None) -> Any:
        return self.gamma(np.divide(df, 2), 2.0, size)

    def f(self, dfnum: Any, dfden: Any, size: Any = None) -> Any:
        dfnum, dfden = np.broadcast_arrays(dfnum, dfden)
        return _plain(
            self.chisquare(dfnum, size) / dfnum * dfden / self.chisquare(dfden, size), size
        )

    def noncentral_chisquare(self, df: Any, nonc: Any, size: Any = None) -> Any:
        """A chi-square whose degrees of freedom are raised by twice a Poisson count."""
        _require(np.greater(df, 0), "df <= 0")
        if size is None and (shape := np.broadcast_shapes(np.shape(df), np.shape(nonc))):
            size = shape
        return self.chisquare(np.add(df, 2 * self.poisson(np.divide(nonc, 2), size)), size)

    def noncentral_f(self, dfnum: Any, dfden: Any, nonc: Any, size: Any = None) -> Any:
        dfnum, dfden, nonc = np.broadcast_arrays(dfnum, dfden, nonc)
        numerator = self.noncentral_chisquare(dfnum, nonc, size) / dfnum
        return _plain(numerator * dfden / self.chisquare(dfden, size), size)

    def wald(self, mean: Any, scale: Any, size: Any = None) -> Any:
        """One of the two roots that a chi-square number gives (Michael, Schucany and Haas 1976)."""
        _require(np.minimum(mean, scale) > 0, "mean <= 0 or scale <= 0")
        half = np.divide(mean, scale) * self._next(size, mean, scale) ** 2 / 2
        ratio = 1 + half + np.sqrt(half * (half + 2))  # of the larger root to the mean
        is_larger = special.ndtr(-self._next(size, mean, scale)) < 1 / (1 + ratio)
        return _plain(np.asarray(mean) * np.where(is_larger, ratio, 1 / ratio), size)

    def standard_t(self, df: Any, size: Any = None) -> Any:
        _require(np.greater(df, 0), "df <= 0")
        z = self._next(size, df)
        return _plain(-np.sign(z) * special.stdtrit(df, special.ndtr(-np.abs(z))), size)

    def beta(self, a: Any, b: Any, size: Any = None) -> Any:
        _require(np.minimum(a, b) > 0, "a <= 0 or b <= 0")
        z = self._next(size, a, b)
        return _plain(_by_halves(z, special.betaincinv, special.betainccinv, a, b), size)

    def dirichlet(self, alpha: Any, size: Any = None) -> Any:
        parts = self.standard_gamma(alpha, (*np.atleast_1d(size or ()), len(alpha)))
        return parts / parts.sum(axis=-1, keepdims=True)

    # Counts.

    def binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        _require(np.greater_equal(p, 0) & np.less_equal(p, 1), "p < 0, p > 1 or p is NaN")
        # As NumPy does, this cuts a single n such as 7.5 down to a whole number.
        z, n, p = self._next(size, n, p), np.asarray(n if np.ndim(n) else int(n)), np.asarray(p)
        # A case or a genotype, often with a chance for each subject, has a quick formula.
        if n.ndim == 0 and n in (1, 2):
            count = (z > -special.ndtri(p**n)).astype(np.int64)
            return _plain(count + (n == 2) * (z > -special.ndtri(p * (2 - p))), size)
        return _plain(_discrete(stats.binom, z, n, p), size)

    def poisson(self, lam: Any = 1.0, size: Any = None) -> Any:
        return _plain(_discrete(stats.poisson, self._next(size, lam), lam), size)

    def negative_binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        return _plain(_discrete(stats.nbinom, self._next(size, n, p), n, p), size)

    def geometric(self, p: Any, size: Any = None) -> Any:
        return _plain(np.asarray(self.negative_binomial(1, p, size)) + 1, size)

    def hypergeometric(self, ngood: Any, nbad: Any, nsample: Any, size: Any = None) -> Any:
        z = self._next(size, ngood, nbad, nsample)
        return _plain(_discrete(stats.hypergeom, z, np.add(ngood, nbad), ngood, nsample), size)

    def multinomial(self, n: Any, pvals: Any, size: Any = None) -> Any:
        """Each count is binomial, given those before it."""
        pvals, left, counts = np.asarray(pvals, float), np.asarray(n), []
        chances_left = 1 - np.cumsum(pvals, axis=-1) + pvals
        for index in range(pvals.shape[-1] - 1):
            chance = pvals[..., index] / np.maximum(chances_left[..., index], 1e-300)
            counts.append(np.asarray(self.binomial(left, np.clip(chance, 0, 1), size)))
            left = left - counts[-1]
        return np.stack([*counts, left], axis=-1)

    def integers(
        self,
        low: Any,
        high: Any = None,
        size: Any = None,
        dtype: Any = np.int64,
        endpoint: bool = False,
    ) -> Any:
        low, high = (0, low) if high is None else (low, high)
        count = np.asarray(high, float) - np.asarray(low, float) + endpoint
        # Such a range is that of a seed for another library, and too large for a float's steps.
        if np.max(count, initial=0) > 2**40:
            return self.fresh.integers(low, high, size, dtype, endpoint)
        _require(count >= 1, "low >= high")
        steps = np.minimum(np.floor(count * special.ndtr(self._next(size, low, high))), count - 1)
        return (np.asarray(low) + steps.astype(np.int64)).astype(dtype)[()]

    # Orders. That of some normals is a random one, and changes little when they do.
    # NumPy's `choice` with replacement, and its `multivariate_normal`, call the methods above.

    def permutation(self, x: Any, axis: int = 0) -> Any:
        values = np.arange(x) if np.ndim(x) == 0 else np.asarray(x)
        return np.take(values, self._order(values.shape[axis]), axis)

    def shuffle(self, x: Any, axis: int = 0) -> None:
        if isinstance(x, np.ndarray):
            x[...] = np.take(x, self._order(x.shape[axis]), axis)
        else:
            x[:] = [x[index] for index in self._order(len(x))]

    def permuted(self, x: Any, *, axis: int | None = None, out: Any = None) -> Any:
        x = np.asarray(x)
        if axis is None:
            found = self.permutation(x.ravel()).reshape(x.shape)
        else:
            found = np.take_along_axis(x, np.argsort(self._next(x.shape), axis), axis)
        return self._filled(found, x.shape, x.dtype, out)

    def choice(
        self,
        a: Any,
        size: Any = None,
        replace: bool = True,
        p: Any = None,
        axis: int = 0,
        shuffle: bool = True,
    ) -> Any:
        if replace or size is None:
            return super().choice(a, size, True, p, axis, shuffle)
        values = np.arange(a) if np.ndim(a) == 0 else np.asarray(a)
        count, wanted = values.shape[axis], int(np.prod(size))
        _require(
            wanted <= count, "Cannot take a larger sample than population when replace is False"
        )
        if p is None:
            order = self._order(count)
        else:  # the first of some exponential waiting times is i's with a chance in proportion to pᵢ
            self.is_in_rows &= len(self.normals) == 1
            with np.errstate(divide="ignore"):
                order = np.argsort(self.standard_exponential(count) / np.asarray(p))
        return np.take(values, order[:wanted].reshape(size), axis)

    def _order(self, count: int) -> np.ndarray:
        # One order cannot serve a batch's data sets apart.
        self.is_in_rows &= len(self.normals) == 1
        return np.argsort(self._next(count))
