"""Skewed variates and jitter, against R."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rcompat
from rcompat.regression import compare_with_r

VARIATES = {
    "rexp": [[1, 0.3, 250]],
    "rgamma": [[0, 1e-3, 0.3, 0.999, 1, 1.5, 3.686, 3.7, 9, 13.022, 14, 500, 1e9], [1, 0.7]],
    "rchisq": [[0, 0.5, 1, 2, 7, 40]],
    "rchisq, non-central": [[0, 0.5, 3], [0, 0.7, 12, 90]],
    "rlnorm": [[0, 5], [1, 0, 2.5]],
    "rpois": [[0, 1e-3, 0.9, 4, 9.99, 10, 10.5, 13, 30, 400, 1e6, 1e10]],
}


@pytest.mark.live_r
@pytest.mark.parametrize("name", VARIATES)
def test_variates_in_every_regime(name):
    function = name.split(",")[0]
    compare_with_r(
        function,
        getattr(rcompat, function),
        [200_000, *VARIATES[name]],
        seed=[1, 2],
        rtol=0,
        atol=0,
    ).check()


@pytest.mark.parametrize("name", VARIATES)
def test_recorded_variates(name, same_as_r):
    function = name.split(",")[0]
    same_as_r(function, getattr(rcompat, function), [52, *VARIATES[name]], rtol=1e-15, atol=0)


@pytest.mark.live_r
@given(
    st.lists(
        st.sampled_from([0, 1, -2.5, 0.0015, 0.0025, 1e6, np.nan])
        | st.floats(-1e4, 1e4).filter(lambda x: abs(x) > 1e-9),
        min_size=1,
        max_size=8,
    ).filter(lambda x: np.isfinite(x).any()),
    st.sampled_from([{}, {"factor": 3}, {"amount": 0}, {"amount": 0.1}]),
)
def test_jitter(x, options):
    compare_with_r("jitter", rcompat.jitter, [np.array(x, float)], options, rtol=0, atol=0).check()
