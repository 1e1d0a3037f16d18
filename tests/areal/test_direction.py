"""Along which axis neighbouring areas are more alike, and by how much."""

import numpy as np
import pytest

import simstudy
from simstudy_areal import ArealIsotropy, HardAreas


def plain_difference(data):
    """The residuals' correlation between neighbours east–west, less that north–south."""
    errors = ArealIsotropy()._design(data.areas).fit(data.y).errors
    one, other = data.areas.weights.nonzero()
    products = errors[one] * errors[other] / np.mean(errors**2)
    return 2 * np.polyfit(np.cos(2 * data.areas.angles), products, 1)[0]


@pytest.mark.parametrize("traits", [{"layout": "lattice", "even": 0.2}, {"even": 0.3}])
def test_the_difference_and_its_interval(traits):
    generator = HardAreas(**traits)
    maps = [generator.sample(simstudy.stream(seed)) for seed in range(100)]
    found = [ArealIsotropy().run(data, None).details for data in maps]
    truth = np.mean([plain_difference(data) for data in maps])
    # One map's difference has an SD of 0.07, and as a length it is a little too large.
    assert np.mean([each["difference"] for each in found]) == pytest.approx(truth, abs=0.03)
    low, high = np.transpose([each["difference_interval"] for each in found])
    assert np.mean((low <= truth) & (truth <= high)) >= 0.92
    assert np.mean([np.cos(np.radians(2 * each["angle"])) for each in found]) > 0.8
