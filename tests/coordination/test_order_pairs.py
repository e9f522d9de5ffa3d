"""Tables 2.3 to 2.7 of Matei (2005)."""

import re

import numpy as np
import pytest

from pysampling.coordination import order_overlap
from pysampling.designs import Order
from pysampling.errors import ApproximationWarning
from tests.checks import UNEVEN, lognormal_pik

# fmt: off
FIRST = np.array([172192, 199673, 167972, 83301, 52490, 18503, 43962, 225073, 255619, 84072, 122143, 226835, 241416, 191487, 114779, 248597, 182376, 99840, 19807, 249863]) / 1e6
SECOND = np.array([25246, 130083, 222296, 62166, 231067, 161529, 86747, 52452, 79211, 44691, 14400, 100582, 106913, 96061, 44966, 104245, 230550, 27754, 33286, 145756]) / 1e6
TABLES = {
    "uniform": (1.432562, [23150, 123215, 160935, 56760, 48963, 16982, 40065, 48847, 74724, 40649, 13074, 95023, 101446, 90079, 41100, 98964, 175591, 25203, 17787, 140006], 0.016160),
    "exponential": (1.459720, [23948, 125185, 162475, 58253, 50267, 17500, 41182, 50306, 76553, 41837, 13536, 97031, 103441, 92083, 42338, 100943, 176797, 26022, 18333, 141689], 0.016406),
    "pareto": (1.483987, [24842, 126658, 163493, 59766, 51627, 18108, 42390, 51750, 78173, 43116, 14084, 98692, 105036, 93807, 43659, 102536, 177518, 26956, 18973, 142803], 0.016740),
}
# fmt: on


@pytest.mark.filterwarnings("ignore:.*rescaled")
@pytest.mark.parametrize("shape", TABLES)
def test_printed_tables(shape):
    total, units, normalised = TABLES[shape]
    designs = Order(FIRST, shape), Order(SECOND, shape)
    assert order_overlap(*designs).pik == pytest.approx(np.array(units) / 1e6, abs=2e-6)
    assert order_overlap(*designs).overlap == pytest.approx(total, abs=2e-6)
    assert order_overlap(*designs, n12=1).pik[0] == pytest.approx(normalised, abs=1e-6)


def test_a_design_overlaps_itself_wholly():
    assert order_overlap(Order(UNEVEN), Order(UNEVEN)).pik == pytest.approx(
        Order(UNEVEN).pik, abs=1e-10
    )


def test_near_the_simulated_overlap_with_births_and_deaths():
    one, other = Order([*lognormal_pik(300, 60), 0]), Order([0, *lognormal_pik(300, 40, seed=1)])
    numbers = np.random.default_rng(1).random((2000, 301))
    simulated = np.mean([(one.draw(prn=u) & other.draw(prn=u)).sum() for u in numbers])
    assert order_overlap(one, other).overlap == pytest.approx(simulated, rel=0.02)


def test_a_turnover_in_small_samples_gets_a_warning_with_the_true_overlap():
    one, other = Order([1 / 15] * 150 + [0] * 50), Order([0] * 50 + [1 / 15] * 150)
    ranks = np.random.default_rng(1).random((20_000, 200))
    limit = np.minimum(np.sort(ranks[:, :150])[:, 9], np.sort(ranks[:, 50:])[:, 9])
    true = (ranks[:, 50:150] <= limit[:, None]).sum(axis=1).mean()
    with pytest.warns(ApproximationWarning, match="too high") as caught:
        order_overlap(one, other)
    assert float(re.search(r"n12=([\d.]+)", str(caught[0].message))[1]) == pytest.approx(
        true, rel=0.015
    )
