"""An allocation that was right in release 0.1 draws the sample that it drew there."""

import numpy as np
import pandas as pd
import pytest

from pysampling import data
from pysampling.allocation import optimal_probabilities, predict
from tests.test_seeds import digest


def generated(seed, N, sigma, partitions, cv):
    random = np.random.default_rng(seed)
    y = random.lognormal(0, sigma, N)
    labels = pd.DataFrame({k: random.integers(m, size=N) for k, m in enumerate(partitions)})
    return optimal_probabilities(y, (0.15 * y) ** 2, labels, cv=cv)


def swiss():
    frame = data("swissmunicipalities")
    frame["size"] = pd.qcut(frame.POPTOT, 4, labels=False) + 1
    formulas = ["Airbat ~ POPTOT * factor(size)", "Pop65P ~ POPTOT * factor(size)"]
    fit = predict(formulas, frame, variance_scale="POPTOT", variance_by=["REG", "size"])
    return optimal_probabilities(fit.predicted, fit.variances, frame[["REG", "size"]], cv=0.1)


def drawn(plan):
    return digest([plan.draw(rng=seed) for seed in range(1, 9)])


def test_a_repaired_rounding():
    assert drawn(swiss()) == 173349458854


@pytest.mark.filterwarnings("ignore:the sample misses planned sizes")
@pytest.mark.parametrize(
    ("problem", "released"),
    [
        pytest.param((109, 800, 1, (4, 3), 0.15), 883288532, id="raking would cost the same"),
        pytest.param((121, 800, 1, (3, 3, 2), 0.05), 3299228864, id="three small partitions"),
    ],
)
def test_a_choice_between_equals(problem, released):
    assert drawn(generated(*problem)) == released
