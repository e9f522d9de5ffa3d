"""The units that move a figure most, and the dominance of the largest."""

import numpy as np
import pandas as pd
import pytest

from pysampling import designs
from pysampling.errors import InputError
from pysampling.survey import Sample, figures

RANDOM = np.random.default_rng(2)
ROWS = pd.DataFrame({"firm": [f"f{k}" for k in range(120)], "trade": [*"ab"] * 60})
ROWS["p"] = np.append([1, 1], RANDOM.uniform(0.1, 0.5, 118))
ROWS["staff"] = RANDOM.uniform(5, 9, 120)
ROWS["sales"] = ROWS.staff * np.append([200, 10], RANDOM.lognormal(0, 0.5, 118))
FIRMS = Sample.from_design(ROWS, designs.Poisson(ROWS.p), np.ones(120, dtype=bool), id="firm")
BY_FIRM = ROWS.set_index(["trade", "firm"])


def test_each_domain_lists_its_largest_conditional_biases():
    table = FIRMS.influential("sales", "trade", n=3)
    expected = ((1 / BY_FIRM.p - 1) * BY_FIRM.sales).groupby("trade", group_keys=False).nlargest(3)
    pd.testing.assert_series_equal(table.bias, expected, check_names=False)
    effects = BY_FIRM.sales / BY_FIRM.p
    shares = effects / effects.groupby("trade").transform("sum")
    np.testing.assert_allclose(table.share, shares[table.index])
    assert FIRMS.influential("sales", n=2, rank="effect").index[0] == "f0"


def test_the_effect_on_a_ratio_is_what_it_loses_without_the_unit():
    rest = ROWS[2:]
    ratio, sample = figures.Ratio("sales", "staff"), Sample.from_rows(rest, "p", id="firm")
    top = sample.influential(ratio, n=1)
    without = Sample.from_rows(rest[rest.firm != top.index[0]], "p").estimate(ratio).estimate.item()
    loss = sample.estimate(ratio).estimate.item() - without
    assert top.effect.item() == pytest.approx(loss, rel=0.03)
    with pytest.raises(InputError, match="figure with 2 values"):
        sample.influential(figures.Proportion("trade"))


def test_a_dominant_firm_is_shown_and_flagged():
    effects = (BY_FIRM.sales / BY_FIRM.p).groupby("trade")
    for table in (
        FIRMS.total("sales", "trade", quality=True),
        FIRMS.ratio("staff", "sales", "trade", quality=True),
    ):
        np.testing.assert_allclose(table.dominance, effects.max() / effects.sum())
        assert table.flag.tolist() == ["review", "ok"]
    contrast = FIRMS.difference("sales", "trade", quality=True)
    assert contrast.dominance.item() == table.dominance.max()


def test_losses_do_not_hide_a_dominant_firm():
    profits = Sample.from_rows({"y": [60] + [10, -10] * 20}, 0.5).total("y", quality=True)
    assert profits.dominance.item() == pytest.approx(1)
