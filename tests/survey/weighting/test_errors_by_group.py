"""Errors that go together in one group of imputation, and hardly in another."""

import numpy as np
import pandas as pd
import pytest

from pysampling import survey
from pysampling.survey import Sample

pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning")

CORRELATIONS = np.array([0.3, 0.97])
LARGE = np.arange(6000) < 2000
ROWS = pd.DataFrame({"firm": range(6000), "small": ~LARGE})
#: A quarter of each group.
GAPS = np.arange(6000) % 4 == 0


def answers():
    random, rho = np.random.default_rng(1), np.where(LARGE, *CORRELATIONS)
    first, other = random.normal(size=(2, 6000))
    errors = np.array([first, rho * first + np.sqrt(1 - rho**2) * other])
    return np.where(GAPS, np.nan, 100 + np.where(LARGE, 10, 1) * errors)


def true_errors():
    """Of the difference of two totals, each with m of N values imputed by the mean: its variance
    is 2 σ² (1 - ρ) m N / (N - m)."""
    return np.sqrt(2 * np.array([100, 1]) * (1 - CORRELATIONS) * np.array([2000, 4000]) / 3)


def imputed(**columns):
    sample = Sample.from_rows(ROWS.assign(**columns), 1.0, id="firm")
    for name in columns:
        sample = sample.impute(name, method="mean", by="small")
    return sample


def test_two_columns():
    sales, costs = answers()
    sample = imputed(sales=sales, costs=costs).assign(profit=lambda rows: rows.sales - rows.costs)
    assert sample.total("profit", "small").se.to_numpy() == pytest.approx(true_errors(), rel=0.05)


def test_two_waves():
    found = survey.change(*(imputed(y=y) for y in answers()), "y", by="small")
    assert found.se.to_numpy() == pytest.approx(true_errors(), rel=0.05)
