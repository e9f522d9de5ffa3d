"""Tables 1 and 4 of Matei and Tillé (2005). The script's own text names what does not reproduce."""

import pytest

from scripts import variance_tables as tables


@pytest.mark.parametrize(("table", "n"), [(1, 10), (1, 20), (4, 10), (4, 20), (4, 40)])
def test_approximations(table, n):
    top = tables.approximations(table, n)
    assert top.ours.tolist() == pytest.approx(top.printed.tolist(), rel=1e-3)


@pytest.mark.parametrize(("table", "n"), [(1, 20), (4, 40)])
def test_bias_and_coverage(table, n):
    errors = tables.estimators(table, n, reps=4000)["errors"].drop("replacement")
    assert errors.abs().to_numpy().max() < 3.5
