"""Estimators with replacement, checked over every sample."""

import itertools

import numpy as np
import pytest

from pysampling import designs, variance
from pysampling.estimation import hansen_hurwitz, hansen_hurwitz_variance

Y = np.array([3.0, 8, -1, 20])
FORMS = ["plain", "improved", "distinct"]


def all_samples(design):
    samples = (
        np.array(list(itertools.product(range(15), repeat=2)))
        if design.n is None
        else design.enumerate().samples
    )
    return samples, design.probability(samples)


def moments(design, form):
    samples, chances = all_samples(design)
    estimates = [hansen_hurwitz(Y[: design.N], sample, design, form) for sample in samples]
    totals, variances = np.array([(e.total, e.variance) for e in estimates]).T
    return chances @ totals, chances @ (totals - chances @ totals) ** 2, chances @ variances


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "design",
    [
        designs.Multinomial([0.4, 1.9, 0.7, 3]),
        designs.SimpleRandomWR(3, 4),
        designs.PoissonWR([0.3, 0.9]),
    ],
    ids=repr,
)
def test_total_and_variance_are_unbiased(design, form):
    mean, true, estimated = moments(design, form)
    assert (mean, estimated) == pytest.approx((Y[: design.N].sum(), true))
    assert hansen_hurwitz_variance(Y[: design.N], design, form) == pytest.approx(true)
    assert (
        true == pytest.approx(variance.exact(Y[: design.N], design))
        if form == "plain"
        else true > 0
    )


def test_the_improved_form_of_the_book():
    assert moments(designs.SimpleRandomWR(3, 4), "improved")[1] == pytest.approx(
        16 * (30 / 64 - 1 / 4) * Y.var(ddof=1)
    )
    mu = np.array([0.5, 1.5, 0.6, 0.4])
    two_units = Y[0] / mu[0] * (2 * mu[0] + mu[1]) / 2 + Y[1] / mu[1] * (mu[0] + 2 * mu[1]) / 2
    assert hansen_hurwitz(
        Y, [2, 1, 0, 0], designs.Multinomial(mu), "improved"
    ).total == pytest.approx(two_units)


def test_many_draws():
    design, y = designs.SimpleRandomWR(5000, 300), np.arange(300.0)
    counts = design.draw(rng=1)
    assert hansen_hurwitz(y, counts, design, "improved").total == pytest.approx(
        300 * y[counts > 0].mean()
    )


def test_the_variance_of_the_improved_estimator_at_a_size_that_cannot_be_enumerated():
    y, N, draws = np.arange(3000.0) % 17, 3000, 500
    exactly = y.var(ddof=1) * (sum(j ** (draws - 1) for j in range(1, N)) / N ** (draws - 2))
    found = hansen_hurwitz_variance(y, designs.SimpleRandomWR(draws, N), "improved")
    assert found == pytest.approx(exactly, rel=1e-12)
