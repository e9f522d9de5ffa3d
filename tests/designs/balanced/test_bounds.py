import numpy as np
import pandas as pd
import pytest

from pysampling import designs
from pysampling.errors import InputError, LandingWarning
from tests.checks import assert_means, lognormal_pik

RANDOM = np.random.default_rng(1)
PIK, X = lognormal_pik(120, 20), RANDOM.lognormal(size=(120, 2))
LABELS = pd.DataFrame(
    {
        name: RANDOM.integers(count, size=120)
        for name, count in zip("abcd", (9, 7, 8, 6), strict=True)
    }
)


def excess(draws, labels):
    return np.abs((draws - PIK) @ pd.get_dummies(labels.astype(str)).to_numpy(float))


@pytest.mark.filterwarnings("error")
def test_two_crossed_partitions_always_stay_within_a_floor_and_a_ceiling():
    draws = designs.Cube(PIK, X, bounds=LABELS[["a", "b"]]).draw(1200, rng=1)
    assert excess(draws, LABELS[["a", "b"]]).max() < 1 and (draws.sum(axis=1) == 20).all()
    assert_means(draws[:, PIK > 0.03], PIK[PIK > 0.03])
    plain = designs.MaxEntropy(PIK).draw(1200, rng=1)
    assert (
        np.median(np.abs((draws / PIK - 1) @ X), axis=0)
        < 0.8 * np.median(np.abs((plain / PIK - 1) @ X), axis=0)
    ).all()


def test_bounds_that_cannot_all_hold_give_way_with_a_warning_and_the_sizes_never():
    with pytest.warns(LandingWarning, match="misses bounds by"):
        draws = designs.Cube(PIK, X, LABELS.d, bounds=LABELS[["a", "b", "c"]]).draw(400, rng=1)
    assert excess(draws, LABELS[["d"]]).max() < 1 and (draws.sum(axis=1) == 20).all()
    assert excess(draws, LABELS).max() < 2
    assert_means(draws[:, PIK > 0.05], PIK[PIK > 0.05])


@pytest.mark.filterwarnings("error")
def test_limits_of_the_users_own():
    groups = pd.DataFrame({"first": np.arange(120) < 10, "odd": np.arange(120) % 2 == 1})
    draws = designs.Cube(PIK, X, bounds=(groups, {"odd": 0, "first": 1}, np.inf)).draw(300, rng=1)
    assert draws[:, :10].any(axis=1).all()
    with pytest.raises(InputError, match=r"5 to inf for 'first'.*must enclose"):
        designs.Cube(PIK, X, bounds=(groups, 5, np.inf))
