import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, sparse

import pysampling as ps
from pysampling import calib, checkcalibration, gencalib
from pysampling.errors import CalibrationWarning, InputError
from pysampling.estimation.calibration import Calibration
from pysampling.estimation.distances import named

METHODS = ["linear", "raking", "truncated", "logit"]


def problem(seed, units=40):
    """Totals that weights from 0.52 to 1.48 can meet, many of them at those limits."""
    random = np.random.default_rng(seed)
    X, d = (
        np.column_stack([np.ones(units), random.lognormal(size=(units, 3))]),
        random.uniform(1, 9, units),
    )
    g = np.where(X[:, 1] + random.normal(size=units) * random.uniform(0, 2) > 1, 1.48, 0.52)
    return X, d, (d * g) @ X


def solve(method, X, d, total, **options):
    bounds = {"bounds": (0.5, 1.5)} if method in ("truncated", "logit") else {}
    return calib(X, d, total, method=method, **bounds, **options)


@pytest.mark.parametrize("method", METHODS)
@given(seed=st.integers(0, 10**6), units=st.integers(5, 80))
def test_weights_are_found_whenever_they_exist(method, seed, units):
    X, d, total = problem(seed, units)
    g = solve(method, X, d, total)
    assert (d * g) @ X == pytest.approx(total, rel=1e-9)
    assert method in ("linear", "raking") or 0.5 <= g.min() <= g.max() <= 1.5


@pytest.mark.parametrize(
    ("method", "distance"),
    [
        ("linear", lambda g: (g - 1) ** 2),
        ("raking", lambda g: g * np.log(g) - g),
        ("logit", lambda g: (g - 0.5) * np.log(g - 0.5) + (1.5 - g) * np.log(1.5 - g)),
    ],
)
def test_the_weights_are_the_nearest_ones(method, distance):
    X, d, _ = problem(1, 12)
    total, q = d @ X * [1.05, 1.1, 1, 1.02], np.linspace(0.5, 2, 12)
    constraint = {"type": "eq", "fun": lambda g: (d * g) @ X / total - 1}
    best = optimize.minimize(
        lambda g: d / q @ distance(g),
        np.ones(12),
        bounds=[(0.501, 1.499)] * 12,
        constraints=constraint,
        tol=1e-13,
    )
    assert solve(method, X, d, total, q=q) == pytest.approx(best.x, abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_collinear_and_badly_scaled_columns_change_nothing(method):
    X, d, total = problem(2)
    mixing = np.column_stack(
        [np.diag([1e-9, 1, 1e12, 1e4]), [1, 2, 0, 0], np.zeros(4), [1e7, 0, 0, 1]]
    )
    assert solve(method, X @ mixing, d, total @ mixing) == pytest.approx(
        solve(method, X, d, total), abs=1e-7
    )


def test_instruments_equal_to_the_variables_give_plain_calibration():
    X, d, total = problem(3)
    assert gencalib(X, X, d, total, method="raking") == pytest.approx(solve("raking", X, d, total))


MARGINS = pd.DataFrame({"all": 1, "men": [1, 1, 0, 0], "women": [0, 0, 1, 1]})


@pytest.mark.parametrize(
    ("X", "total", "method", "message"),
    [
        (MARGINS, [4, 2, 3], "linear", "collinear.*'women'"),
        (MARGINS, [5.5, 3.5, 2], "logit", "column 'men' is 3.5, but the weights reach only 1 to 3"),
        (
            MARGINS[["all", "men"]],
            [2.5, 2.5],
            "truncated",
            "cannot all be met by g-weights from 0.5 to 1.5",
        ),
        (MARGINS[["all", "men"]], [2, 3], "raking", "cannot all be met.*column"),
    ],
)
def test_what_is_out_of_reach_is_named(X, total, method, message):
    with pytest.warns(CalibrationWarning, match=message):
        assert solve(method, X, np.ones(4), total) is None


def test_too_few_iterations_are_told_from_infeasibility():
    with pytest.warns(CalibrationWarning, match="exist, but.*max_iter = 1"):
        assert solve("raking", *problem(4), max_iter=1) is None
    with pytest.raises(InputError, match="g is None"):
        checkcalibration(*problem(4), None)


def test_totals_are_matched_by_column_name():
    g = calib(MARGINS, np.ones(4), pd.Series({"women": 3, "all": 4, "men": 1}), method="linear")
    assert g == pytest.approx([0.5, 0.5, 1.5, 1.5])


def test_the_description_prints_and_plots(capsys):
    from matplotlib import pyplot

    solve("linear", *problem(5), description=True)
    assert "g-weights" in capsys.readouterr().out
    assert pyplot.gcf().axes[0].get_xlabel() == "g-weight"


@pytest.mark.parametrize("method", ["linear", "raking", "truncated", "logit"])
def test_sparse_margins_give_the_weights_of_dense_ones(method):
    random = np.random.default_rng(1)
    X = np.hstack(
        [np.eye(40)[random.integers(40, size=3000)] for _ in range(2)]
        + [random.lognormal(9, 1, (3000, 1))]
    )
    d, bounds = (
        random.uniform(1, 5, 3000),
        (0.8, 1.3) if method in ("truncated", "logit") else (0, 10),
    )
    total = (d * random.uniform(0.5, 1.6, 3000)) @ X
    expected = Calibration(X, d, total, np.ones(3000)).solve_as_r(
        method, named(method, bounds), 500
    )
    for Xs in X, sparse.csr_array(X):
        assert ps.calib(Xs, d, total, method=method, bounds=bounds) == pytest.approx(
            expected, rel=1e-8
        )
