"""Whole sizes keep every bound, and cost no more than scaling, rounding up and raking."""

import numpy as np
import pandas as pd
import pytest

from pysampling import data
from pysampling.allocation import optimal_probabilities, predict
from tests.allocation.domains.test_optimal import by_the_formulas, indicators

pytestmark = pytest.mark.filterwarnings("ignore:formula='paper' understates")


def assert_sound(plan, predicted, variances, labels, cv):
    members = indicators(labels)
    found = by_the_formulas(plan.pik, predicted, variances, members).clip(min=0) ** 0.5
    assert (found <= cv * 1.0001 * (members.T @ predicted).ravel()).all()
    assert plan.pik @ members == pytest.approx(np.rint(plan.pik @ members), abs=1e-6)


def the_plain_way(optimum, predicted, variances, labels, cv):
    """The first sample size at which scaling, rounding up and raking keeps the bounds."""
    codes = [pd.factorize(column)[0] for _, column in labels.items()]
    members = indicators(labels)
    for factor in 1.01 ** np.arange(100):
        pik = np.minimum(factor * optimum, 1)
        sizes = [np.ceil(np.bincount(code, pik) - 1e-6) for code in codes]
        total = max(map(sum, sizes))
        for own in sizes:
            own[own.argmax()] += total - own.sum()
        for _ in range(300):
            for code, own in zip(codes, sizes, strict=True):
                pik = np.minimum(pik * (own / np.bincount(code, pik))[code], 1)
        if np.abs(np.bincount(codes[0], pik) - sizes[0]).max() < 1e-3:
            found = by_the_formulas(pik, predicted, variances, members)
            if (found <= (cv * members.T @ predicted).ravel() ** 2).all():
                return total
    return optimum.size


@pytest.mark.parametrize(("cv", "plain"), [(0.1, 109), (0.05, 246), (0.03, 364)])
def test_belgian_arrondissements_by_size(cv, plain, capfd):
    frame = data("belgianmunicipalities")
    frame = frame.assign(scale=frame.Tot03**2.0, size=pd.qcut(frame.Tot03, 4, labels=False))
    fit, labels = (
        predict("TaxableIncome ~ Tot03 - 1", frame, variance_scale="scale"),
        frame[["Arrondiss", "size"]],
    )
    plan = optimal_probabilities(fit.predicted, fit.variances, labels, cv=cv, formula="paper")
    assert_sound(plan, fit.predicted.to_numpy(), fit.variances.to_numpy(), labels, cv)
    assert plan.size <= plain
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("seed", range(16))
def test_skewed_business_frames_with_tiny_domains(seed):
    random, N = np.random.default_rng(seed), 200 if seed % 2 else 500
    shares = [0.6 ** np.arange(count) for count in (9, 6)]
    labels = pd.DataFrame(
        {k: random.choice(p.size, N, p=p / p.sum()) for k, p in enumerate(shares)}
    )
    predicted = random.lognormal(sigma=1.5, size=(N, 1))
    plan = optimal_probabilities(
        predicted, (0.2 * predicted) ** 2, labels, cv=0.05, formula="paper"
    )
    assert_sound(plan, predicted, (0.2 * predicted) ** 2, labels, 0.05)
    assert plan.size <= the_plain_way(
        plan.optimal_pik, predicted, (0.2 * predicted) ** 2, labels, 0.05
    )


def test_overlapping_domains_that_are_no_partitions_get_whole_sizes():
    random = np.random.default_rng(1)
    members = np.column_stack([np.ones(300), random.random((300, 4)) < 0.4])
    predicted = random.lognormal(size=300)
    plan = optimal_probabilities(predicted, predicted, members, cv=0.15)
    assert plan.pik @ members == pytest.approx(np.rint(plan.pik @ members), abs=1e-6)
    assert plan.cv.max(axis=None) <= 0.15001 and plan.size <= plan.optimal_pik.sum() + 4
