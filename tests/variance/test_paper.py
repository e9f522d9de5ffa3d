"""Tables 1 and 4 of Matei and Tillé (2005). The script's own text names what does not reproduce."""

import functools

import numpy as np
import pytest

from pysampling.designs import approximations
from scripts import variance_tables as tables


@pytest.mark.parametrize(("table", "n"), [(1, 10), (1, 20), (4, 10), (4, 20), (4, 40)])
def test_approximations(table, n):
    top = tables.approximations(table, n)
    assert top.ours.tolist() == pytest.approx(top.printed.tolist(), rel=1e-3)


@pytest.mark.parametrize(("table", "n"), [(1, 20), (4, 40)])
def test_bias_and_coverage(table, n, monkeypatch):
    # Three estimators solve the population's fixed point anew for each sample: remember it.
    solve = approximations._share_of_largest
    remembered = functools.lru_cache(lambda diagonal: solve(np.frombuffer(diagonal)))
    monkeypatch.setattr(approximations, "_share_of_largest", lambda d: remembered(d.tobytes()))
    errors = tables.estimators(table, n, reps=4000)["errors"].drop("replacement")
    assert errors.abs().to_numpy().max() < 3.5
