"""The elimination of the finest partition, against the same algebra on whole matrices."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pysampling.allocation.domains import anticipated, regression
from pysampling.allocation.domains.anticipated import Anticipated, VarianceModel


def frame(seed, levels):
    random = np.random.default_rng(seed)
    y = random.lognormal(size=(300, 2))
    labels = pd.DataFrame({k: random.integers(m, size=300) + 10 for k, m in enumerate(levels)})
    return y, (0.4 * y) ** 2, labels


@given(
    st.integers(0, 999),
    st.sampled_from([(12,), (3, 15), (2, 4, 9)]),
    st.sampled_from(["paper", "leverage"]),
)
@settings(max_examples=20)
def test_variances_and_slopes_are_the_same(seed, levels, formula):
    random = np.random.default_rng(seed)
    pik = random.uniform(0.05, 1.2, 300).clip(max=1)
    multipliers = random.random(2 * sum(levels))

    def figures():
        model = VarianceModel(*frame(seed, levels), None, formula)
        at = Anticipated(model, pik)
        slopes = at.slopes(multipliers)
        assert slopes.sum(axis=1) == pytest.approx(at.slopes_by_unit(multipliers))
        assert pik @ slopes == pytest.approx(multipliers * at.slopes_by_total(pik))
        return model.indicators.count, model.variances(pik), slopes

    whole = figures()
    with pytest.MonkeyPatch.context() as patch:
        for module in anticipated, regression:
            patch.setattr(module, "FEW_UNKNOWNS", 0)
        count, variances, slopes = figures()
    assert whole[0] == 0 < count
    assert variances == pytest.approx(whole[1])
    assert slopes == pytest.approx(whole[2], abs=1e-8)
