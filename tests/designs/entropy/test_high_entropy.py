"""Maximum entropy and Sampford against their definitions, also at sizes beyond enumeration."""

import mpmath
import numpy as np
import pytest

from pysampling import designs
from pysampling.errors import TooLargeError
from tests.checks import BOOK, assert_means, lognormal_pik, subsets


def test_sampford_probabilities_by_definition():
    samples = subsets(6, 3)
    weights = np.where(samples, BOOK / (1 - BOOK), 1).prod(axis=1) * (samples @ (1 - BOOK))
    assert designs.Sampford(BOOK).probability(samples) == pytest.approx(weights / weights.sum())


def test_no_design_has_more_entropy():
    others = (
        designs.Sampford,
        designs.Brewer,
        designs.Tille,
        designs.Order.from_pik,
        designs.SplitToSRS,
    )
    assert all(make(BOOK).entropy() < designs.MaxEntropy(BOOK).entropy() for make in others)


def symmetric_polynomial(odds, degree):
    coefficients = [mpmath.mpf(1)] + [0] * degree
    for value in odds:
        for z in range(degree, 0, -1):
            coefficients[z] += value * coefficients[z - 1]
    return coefficients[degree]


def test_fitted_odds_in_high_precision():
    pik = lognormal_pik(500, 60)
    design = designs.MaxEntropy(pik)
    is_open = pik < 1
    p, size = design.poisson_pik[is_open], 60 - int((~is_open).sum())
    with mpmath.workdps(30):
        odds = [mpmath.mpf(value) / (1 - mpmath.mpf(value)) for value in p]
        whole = symmetric_polynomial(odds, size)
        for k in int(p.argmin()), int(p.argmax()):
            exact = odds[k] * symmetric_polynomial(odds[:k] + odds[k + 1 :], size - 1) / whole
            assert float(exact) == pytest.approx(pik[is_open][k], rel=1e-10)
        pair = odds[0] * odds[1] * symmetric_polynomial(odds[2:], size - 2) / whole
    assert design.joint(np.flatnonzero(is_open)[:2])[0, 1] == pytest.approx(float(pair), rel=1e-10)


@pytest.mark.parametrize(
    ("make", "method"),
    [
        (designs.MaxEntropy, "hybrid"),
        (designs.MaxEntropy, "sequential"),
        (designs.Sampford, None),
        (designs.Brewer, None),
    ],
)
def test_large_draws_have_the_right_means_and_variances(make, method):
    pik = lognormal_pik(6000, 900)
    draws = make(pik).draw(1500, rng=1, method=method)
    bands = np.searchsorted([0.03, 0.1, 0.2, 0.35, 0.6], pik)[:, None] == np.arange(6)
    parts = np.column_stack([bands, np.arange(6000) < 3000]).astype(float)
    totals, spreads = draws @ parts, pik * (1 - pik) @ parts
    variances = spreads * (1 - spreads / (pik @ (1 - pik)))
    assert_means(totals, pik @ parts, variances)
    assert totals.var(axis=0) == pytest.approx(variances, rel=0.15)


@pytest.mark.parametrize(
    ("make", "method"),
    [
        (designs.MaxEntropy, "multinomial_rejective"),
        (designs.MaxEntropy, "sequential_rejective"),
        (designs.Sampford, "multinomial_rejective"),
    ],
)
def test_hopeless_rejection_is_refused(make, method):
    with pytest.raises(TooLargeError, match="leave method out"):
        make(lognormal_pik(2000, 400)).draw(method=method)
