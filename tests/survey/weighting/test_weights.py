"""Fixed, bounded and trimmed weights, and totals as offices have them."""

import warnings

import numpy as np
import pandas as pd
import pytest

from pysampling.errors import (
    ApproximationWarning,
    CalibrationWarning,
    InfeasibleError,
    InputWarning,
)
from pysampling.survey import Sample

# The largest homes are certain, and test_take_all.py has what is said of that.
pytestmark = pytest.mark.filterwarnings(
    "error::pysampling.errors.SamplingWarning", "ignore:.* take-all units"
)
RANDOM = np.random.default_rng(1)
ROWS = pd.DataFrame({"home": np.arange(240) // 3, "staff": RANDOM.gamma(4, size=240)})
ROWS = ROWS.assign(
    region=RANDOM.choice(["n", "s"], 240), sex=RANDOM.choice(["f", "m"], 240), big=ROWS.home < 5
)
ROWS["p"] = np.where(ROWS.big, 1, RANDOM.uniform(0.02, 0.3, 80)[ROWS.home])
ROWS["y"] = 20 + 2 * ROWS.staff + RANDOM.normal(size=240)
SAMPLE = Sample.from_rows(ROWS, "p", cluster="home")
SIZE = (1 / ROWS.p).sum()
TOTALS = {"region": {"n": 0.55 * SIZE, "s": 0.45 * SIZE}, "staff": 4.2 * SIZE}


def assert_met(done):
    assert done.count("region").estimate.to_dict() == pytest.approx(TOTALS["region"])
    assert done.total("staff").estimate.item() == pytest.approx(TOTALS["staff"])
    assert done.total("staff").se.item() < 1e-6


@pytest.mark.parametrize("method", ["linear", "raking", "logit"])
def test_fixed_units_are_taken_out_of_the_totals(method):
    done = SAMPLE.calibrate(TOTALS, method, fixed="big")
    assert_met(done)
    big = ROWS[ROWS.big]
    rest = {
        "region": pd.Series(TOTALS["region"]) - big.region.value_counts(),
        "staff": TOTALS["staff"] - big.staff.sum(),
    }
    others = Sample.from_rows(ROWS[~ROWS.big], "p", cluster="home").calibrate(rest, method)
    assert done.rows.weight.tolist() == pytest.approx([1] * 15 + others.rows.weight.tolist())
    assert done.total("y").se.item() == pytest.approx(others.total("y").se.item())


@pytest.mark.parametrize(
    "options", [{}, {"same_within": "home"}, {"fixed": "big"}, {"bounds": (0.3, 3)}]
)
def test_weights_keep_their_bounds(options):
    done = SAMPLE.calibrate(TOTALS, "raking", weight_bounds=(1, 30), **options)
    assert_met(done)
    assert done.rows.weight.min() >= 1 - 1e-12 and done.rows.weight.max() == pytest.approx(30)
    assert (done.rows.groupby("home").weight.std().max() < 1e-9) == ("same_within" in options)
    with pytest.raises(InfeasibleError, match="weight_bounds"):
        SAMPLE.calibrate(TOTALS, "raking", weight_bounds=(1, 5), **options)


def test_unequal_weights_in_a_home_are_announced():
    sample = SAMPLE.with_answers(ROWS[["y"]][ROWS.index % 7 > 0]).adjust("sex")
    with pytest.warns(CalibrationWarning, match="will still differ"):
        assert_met(sample.calibrate(TOTALS, same_within="home"))


def test_sums_by_domain():
    sums = pd.Series({"s": 2.0 * SIZE, "n": 2.2 * SIZE}, name="staff").rename_axis("region")
    for totals in sums, {"region": sums.to_dict()}:
        table = SAMPLE.calibrate({"staff": totals}).total("staff", "region")
        assert table.estimate.to_dict() == pytest.approx(sums.to_dict())


def test_shares_with_a_population_size():
    shares = {"region": {"n": 0.55, "s": 0.45}, "staff": TOTALS["staff"]}
    assert_met(SAMPLE.calibrate(shares, population_size=SIZE))


def test_rounded_margins_are_reconciled():
    totals = {"region": {"n": 1000, "s": 1000}, "sex": {"f": 1001, "m": 1000}}
    with pytest.warns(InputWarning, match="scaled to 2000"):
        assert SAMPLE.calibrate(totals).count("sex").estimate["f"] == pytest.approx(
            1001 * 2000 / 2001
        )
    with pytest.raises(InfeasibleError, match="different populations"):
        SAMPLE.calibrate(totals | {"sex": {"f": 1100, "m": 1000}})


def test_the_variance_of_trimming_is_that_of_the_jackknife():
    random = np.random.default_rng(2)
    weights = random.lognormal(size=300)
    y = 5 + weights + random.normal(size=300)

    def total(kept):
        return Sample.from_weights({"y": y[kept]}, weights[kept]).trim(upper=4).total("y")

    left_out = [(300 / 299) * total(np.arange(300) != k).estimate.item() for k in range(300)]
    assert total(slice(None)).se.item() == pytest.approx(np.std(left_out) * 299**0.5, rel=0.02)


def test_trimming_says_what_it_breaks():
    with pytest.warns(CalibrationWarning, match="no longer meet"):
        SAMPLE.calibrate(TOTALS).trim(upper=30)
    with pytest.raises(InfeasibleError, match="mean weight"):
        SAMPLE.trim(upper=2)


def test_a_trimming_of_replicates_that_were_adjusted_elsewhere_is_announced():
    weights = np.tile([10.0, 30.0], 15)
    counts = 30 / 29 * (1 - np.eye(30))
    adjusted = counts * np.random.default_rng(1).normal(1, 0.03, (2, 30))[np.arange(30) % 2]
    plain, given = (
        Sample.from_replicates({"w": weights}, "w", weights[:, None] * factors, 29 / 30)
        for factors in (counts, adjusted)
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        plain.trim(upper=25)
    with pytest.warns(ApproximationWarning, match="seem to hold a calibration"):
        given.trim(upper=25)
