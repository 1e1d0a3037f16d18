import numpy as np
import pytest
from scipy import signal

import simstudy
from simstudy_spatial import GridField, remove

VALUES = simstudy.stream(0).standard_normal((48, 3, 4)) + 5


def removed(values, steps, **options):
    return remove(GridField(values, [0, 1, 2], [0, 1, 2, 3]), steps, **options).values


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        ("none", VALUES),
        ("grand_mean", VALUES - VALUES.mean()),
        ("time_mean", VALUES - VALUES.mean(0)),
        ("space_mean", VALUES - VALUES.mean((1, 2), keepdims=True)),
        ("trend", signal.detrend(VALUES, axis=0)),
        ("scale", VALUES / VALUES.std(0)),
    ],
)
def test_steps(step, expected):
    np.testing.assert_allclose(removed(VALUES, step), expected, atol=1e-12)


def test_several_periods_take_out_just_their_frequencies():
    spectrum = np.fft.rfft(VALUES, axis=0)
    spectrum[[0, 4, 8]] = 0
    np.testing.assert_allclose(
        removed(VALUES, "seasonal", period=[12, 6]), np.fft.irfft(spectrum, axis=0), atol=1e-12
    )


def test_missing_values_stay_missing_and_spoil_nothing():
    values = VALUES.copy()
    values[:, 0, 0] = values[3, 1, 1] = np.nan
    result = removed(values, "time_mean")
    assert np.array_equal(np.isnan(result), np.isnan(values))
    np.testing.assert_allclose(result[:, 1, 1], values[:, 1, 1] - np.nanmean(values[:, 1, 1]))


@pytest.mark.parametrize(
    ("steps", "message"),
    [("seasonal", "period=12"), ("tremd", "'trend'"), ("trend,scale", "do not vary")],
)
def test_mistakes(steps, message):
    with pytest.raises(simstudy.UsageError, match=message):
        removed(np.ones_like(VALUES), steps)
