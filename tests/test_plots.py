import numpy as np
import pytest

from pysampling import designs, plots
from tests.checks import BOOK


def test_balance_shows_the_relative_errors():
    bars = (
        plots.balance([[1, 5], [2, 3], [3, 1], [4, 1]], np.full(4, 0.5), [1, 1, 0, 0])
        .axes[0]
        .patches
    )
    assert [bar.get_width() for bar in bars] == pytest.approx([-40, 60])


def test_inclusion_shows_each_unit_against_its_probability():
    x, y = plots.inclusion(designs.Tille(BOOK), 4000, rng=1).axes[0].lines[-1].get_data()
    assert x.tolist() == BOOK.tolist()
    assert 0 < np.abs(y).max() < 0.03


def test_estimators_are_labelled():
    axes = plots.estimators({"a": [1, 2, 3], "b": [2, 2, 2]}, truth=2).axes[0]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["a", "b"]
    assert axes.lines[-1].get_ydata()[0] == 2
