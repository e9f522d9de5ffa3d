"""Skewed variates and jitter, against R."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rcompat
from rcompat.regression import call_r, compare_with_r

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


@pytest.mark.live_r
@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("sample", [15, 0.7 * 15]),
        ("sample", [90, 0.7 * 90]),
        ("sample", [8.5]),
        ("sample", [4.5, 7.9, True]),
        ("sample", [2.5, 2, False, [1, 2]]),
        ("rmultinom", [1.7, 4.9, [1, 2]]),
        ("rbinom", [2.5, 4, 0.5]),
        *[(name, [2.5, 1]) for name in ("rnorm", "rexp", "rgamma", "rchisq", "rlnorm", "rpois")],
        ("runif", [2.5]),
    ],
)
def test_fractional_sizes_are_truncated(name, arguments):
    compare_with_r(name, getattr(rcompat, name), arguments, seed=range(3)).check()


@pytest.mark.live_r
@pytest.mark.parametrize("seed", [1.9, -1.9, 0.7 * 90])
def test_fractional_seeds_are_truncated(seed):
    call_r("set.seed", [seed, "Mersenne-Twister", "Inversion", "Rejection"])
    rcompat.set_seed(seed)
    # The bridge draws a number of its own after each call.
    assert rcompat.runif(2)[1] == call_r("runif", [1])


@pytest.mark.live_r
def test_a_sample_of_a_table_names_the_way_to_r():
    matrix = np.arange(12).reshape(4, 3)
    frame = pd.DataFrame(matrix, columns=list("abc"))
    for x, parts in (matrix, "cells"), (frame, "columns"):
        with pytest.warns(rcompat.DiffersFromRWarning, match=parts) as caught:
            assert rcompat.sample(x, 2, rng=1).tolist() == [[0, 1, 2], [6, 7, 8]]
        way = str(caught[0].message).partition("write ")[2].partition(". To")[0]
        port = eval(
            f"lambda x, size: {way}",
            {"np": np, **{n: getattr(rcompat, n) for n in ("sample", "sample_int")}},
        )
        compare_with_r("sample", port, [x, 2], seed=range(3)).check()
