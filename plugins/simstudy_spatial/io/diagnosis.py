"""What in a user's field could mislead a test: fill values, constant cells, trends and seasons."""

from collections.abc import Sequence

import numpy as np

from simstudy import UsageError
from simstudy_spatial.data.cautions import CycleLeft, TrendLeft
from simstudy_spatial.data.field import GridField
from simstudy_spatial.data.points import PointField

# With either sign.
USUAL_FILLS = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 99999, 32767, 32768, 9.99e8)
SAMPLED_CELLS = 1000


class UndeclaredFill(UsageError):
    """A value looks like a mark for missing data. `finding` says so, without the advice."""

    def __init__(self, value: float, fills: Sequence[float], where: str) -> None:
        self.finding = (
            f"The value {value:g}{where} lies far from all others, and looks like a mark for "
            "missing data."
        )
        marks = ",".join(f"{mark:g}" for mark in (*fills, value))
        super().__init__(
            f"{self.finding} If it is, add --fill={marks}; if not, add --fill=nan.",
            fix={"fill": marks},
        )


def without_fill(values: np.ndarray, fills: Sequence[float], where: str = "") -> np.ndarray:
    """Make `fills` NaN, in place, and refuse a value that looks like an undeclared one.

    NaN among the fills turns that check off. `where` goes into the message.
    """
    for fill in fills:
        values[np.isclose(values, fill, 1e-5, 0)] = np.nan
    ends = np.array([np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)])
    if np.abs(ends).max() >= 0.999e20 and (unwritten := _unwritten(values)).any():
        values[unwritten] = np.nan
        return without_fill(values, fills, where)
    usual = np.isclose(np.abs(ends)[:, None], USUAL_FILLS, 1e-6, 0).any(axis=1)
    for end in ends[usual & ~np.isnan(fills).any()]:
        if len(others := values[(values != end) & ~np.isnan(values)]):
            spread = np.ptp(
                np.quantile(others, [0.25, 0.75] if np.sum(values == end) > 1 else [0, 1])
            )
            if np.abs(others - end).min() > spread / 2:
                raise UndeclaredFill(end, fills, where)
    return values


def _unwritten(values: np.ndarray) -> np.ndarray:
    """Huge values mark what was never written, unless the data are that large, as counts of molecules are."""
    sizes = np.abs(values)
    if len(np.unique(sizes[sizes > 1e17][:100_000])) <= 20:
        return np.asarray(sizes >= 0.999e20)
    return np.asarray(
        np.isin(sizes, [1e20, float(np.float32(1e20)), np.inf])
        | np.isclose(sizes, 9.96921e36, 1e-6)
    )


def cautions(data: GridField | PointField) -> list[str]:
    """About a field as the test will see it."""
    field = data if isinstance(data, GridField) else data.as_row()
    if field.times < 2:
        return []
    complete = np.flatnonzero(field.missing == 0)
    chosen = complete[:: max(1, -(-len(complete) // SAMPLED_CELLS))]
    low, high, sample = np.full(field.grid.shape, np.inf), np.full(field.grid.shape, -np.inf), []
    for _, values in field.slices():
        low, high = np.fmin(low, np.fmin.reduce(values)), np.fmax(high, np.fmax.reduce(values))
        sample.append(values.reshape(len(values), -1)[:, chosen])
    flat = (high - low <= 1e-9 * np.max(high - low)) & (field.missing < field.times - 1)
    found = []
    if flat.any():
        y, x = (axis[np.argmax(flat)] for axis in data.places()[:2])
        found.append(
            f"{flat.sum():,} cells do not vary in time, such as the one at "
            f"({y:g}, {x:g}). That alone breaks "
            f"isotropy and stationarity. If they stand for land or ice, mark them as missing "
            f"(--fill) and use cov_isotropy or split_domain."
        )
    series = np.concatenate(sample)[:, ~flat.ravel()[chosen]]
    if field.times >= 20 and series.size:
        series = series - series.mean(axis=0)
        series /= np.linalg.norm(series, axis=0)
        found += _trend(series) + _season(series)
    return found


def _trend(series: np.ndarray) -> list[str]:
    """Slow noise loads on every low polynomial; a trend, on the line alone."""
    polynomials = np.linalg.qr(
        np.polynomial.legendre.legvander(np.linspace(-1, 1, len(series)), 6)
    )[0]
    shares = np.mean((polynomials.T @ series) ** 2, axis=1)
    if shares[1] < 0.02 + 4 / len(series) or shares[1] < 6 * np.median(shares[2:]):
        return []
    return [
        TrendLeft(
            f"A linear trend is left, with {shares[1]:.0%} of the variance. It counts as covariance: "
            f"add trend to --remove."
        )
    ]


def _season(series: np.ndarray) -> list[str]:
    """A peak of the mean periodogram that stands far above the frequencies on both sides."""
    times, finer = len(series), 8
    shares = 2 / times * np.mean(np.abs(np.fft.rfft(series, finer * times, axis=0)) ** 2, axis=1)
    peak = 2 * finer + int(np.argmax(shares[2 * finer :] - shares[finer:-finer]))
    peak += int(np.argmax(shares[peak : peak + finer]))
    sides = [
        shares[max(peak - 4 * finer, finer // 2) : peak - finer + 1],
        shares[peak + finer : peak + 4 * finer],
    ]
    if shares[peak] < 0.03 + 6 / times or any(
        shares[peak] < 6 * np.median(side) for side in sides if len(side)
    ):
        return []
    period = finer * times / peak
    usual = min((12, 6, 4, 24, 52, 360, 365), key=lambda p: abs(p - period))
    period = usual if abs(1 / usual - 1 / period) < 0.1 / times else period
    caution = CycleLeft(
        f"A cycle of about {period:.3g} time steps is left, with {min(shares[peak], 1):.0%} of the "
        f"variance. It counts as covariance: add seasonal to --remove, and its length to --period."
    )
    caution.period = period
    return [caution]


def may_be_degrees(y: np.ndarray, x: np.ndarray) -> list[str]:
    """A caution if planar coordinates look like degrees, at latitudes where that would matter."""
    fit = np.abs(y).max() <= 90 and np.abs(x).max() <= 360 and np.abs(y).min() > 20
    if not fit or not (np.any(y % 1) or np.any(x % 1)):
        return []
    return [
        "The coordinates are taken to be on a plane. If they are longitudes and latitudes, add "
        "--crs EPSG:4326, or the directions will be wrong."
    ]
