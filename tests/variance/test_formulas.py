import numpy as np
import pytest

from pysampling import designs, variance
from pysampling.errors import ApproximationWarning, InputError
from tests.checks import UNEVEN, lognormal_pik

RANDOM = np.random.default_rng(1)
PIK = np.linspace(0.05, 0.45, 40)
Y = PIK * RANDOM.normal(10, 2, 40)
DESIGN = designs.MaxEntropy(PIK)
S = DESIGN.draw(rng=1)


def estimate(method, y=Y, design=DESIGN, sample=S):
    return variance.estimate(
        y[sample], design.pik[sample], method, design.pik, design.joint(sample)
    )


def iterated(diagonal):
    weights = diagonal
    for _ in range(500):
        weights = weights**2 / weights.sum() + diagonal
    return weights


def as_in_the_paper():
    """The formulas of Section 4, written out as they are printed."""
    N, n, pi, e = 40, 10, PIK[S], (Y / PIK)[S]
    d, a = PIK * (1 - PIK), (1 - pi) / (1 - pi).sum()
    hajek, fixed, squares = d * N / (N - 1), iterated(d), (PIK**2).sum()
    beta = PIK
    for _ in range(200):
        beta = (n - 1) * PIK / (beta.sum() - beta)
        beta = beta * (n * (n - 1) / (beta.sum() ** 2 - (beta**2).sum())) ** 0.5
    y, beta, logs = Y[S], beta[S], (1 - pi) / pi * np.log(1 - pi)

    def general(c):
        return c @ (e - c @ e / c.sum()) ** 2

    def brewer(c):
        return (1 / c - pi) @ (e - e.mean()) ** 2

    plain, population = (1 - pi) @ (e - e.mean()) ** 2, 1 - ((d / d.sum()) ** 2 / PIK).sum()
    return {
        "deville1": general((1 - pi) * n / (n - 1)),
        "deville2": general((1 - pi) / (1 - a @ a)),
        "deville3": plain / (1 - a @ a),
        "replacement": general(np.full(n, n / (n - 1))),
        "naive": general(np.full(n, (N - n) / N * n / (n - 1))),
        "fixed_point": general(iterated(1 - pi)),
        "rosen": n / (n - 1) * (1 - pi) @ (e - logs @ e / logs.sum()) ** 2,
        "berger": general((1 - pi) * n / (n - 1) * (1 - pi).sum() / d.sum()),
        "tille": (y**2 / pi / beta).sum() * (pi / beta).sum()
        - (y / beta).sum() ** 2
        - n * e @ e
        + e.sum() ** 2,
        "matei_tille1": n * (N - 1) / (N * (n - 1)) * general(fixed[S] / pi),
        "matei_tille2": plain / population,
        "matei_tille3": general(1 - pi) / population,
        "matei_tille4": general(hajek[S] / pi) / (1 - hajek.sum() / n**2),
        "matei_tille5": general(fixed[S] / pi) / (1 - fixed.sum() / n**2),
        "brewer1": brewer((n - 1) / (n - squares / n)),
        "brewer2": brewer((n - 1) / (n - pi)),
        "brewer3": brewer((n - 1) / n / (1 - 2 * pi / n + squares / n**2)),
        "brewer4": brewer(
            (n - 1) / n / (1 - (2 * n - 1) * pi / (n * (n - 1)) + squares / (n * (n - 1)))
        ),
    }


def test_there_are_seven_and_twenty():
    assert (len(variance.APPROXIMATIONS), len(variance.ESTIMATORS)) == (7, 20)


def test_estimators_as_printed():
    expected = as_in_the_paper()
    assert {method: estimate(method) for method in expected} == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("method", ["horvitz_thompson", "sen_yates_grundy"])
def test_the_estimators_with_joint_probabilities_are_unbiased(method):
    design, y = designs.Sampford(UNEVEN), Y[:10] * (UNEVEN > 0)
    samples, chances = design.enumerate().samples, design.enumerate().probabilities
    totals = np.array([(y[s] / UNEVEN[s]).sum() for s in samples])
    true = chances @ (totals - y.sum()) ** 2
    assert variance.exact(y, design) == pytest.approx(true)
    assert variance.exact(y, design.joint()) == pytest.approx(true)
    assert chances @ [estimate(method, y, design, s) for s in samples] == pytest.approx(true)


@pytest.mark.parametrize("method", variance.ESTIMATORS)
def test_certain_and_null_units_add_nothing(method):
    design = designs.MaxEntropy([*PIK, 1, 1, 0])
    wider = estimate(method, np.append(Y, [1e6, 5, 7]), design, np.append(S, [True, True, False]))
    assert wider == pytest.approx(estimate(method), rel=1e-6)


@pytest.mark.parametrize("method", variance.APPROXIMATIONS)
def test_approximations_ignore_certain_and_null_units(method):
    assert variance.approximate([*Y, 1e6, 7], [*PIK, 1, 0], method) == pytest.approx(
        variance.approximate(Y, PIK, method)
    )


def test_linear_time_methods_run_on_a_million_units():
    pik = lognormal_pik(10**6, 50_000)
    y = pik * RANDOM.normal(10, 1, pik.size)
    s = designs.Sampford(pik).draw(rng=1)
    for method in "deville2", "fixed_point", "berger", "brewer4":
        assert variance.estimate(y[s], pik[s], method, pik) == pytest.approx(
            pik @ (1 - pik), rel=0.03
        )


def test_messages():
    with pytest.raises(InputError, match=r"joint\[0, 1\] is 0.*deville1"):
        variance.estimate([1, 2], [0.5, 0.5], "sen_yates_grundy", joint=np.eye(2) / 2)
    with pytest.raises(InputError, match="needs population_pik"):
        variance.estimate([1, 2], [0.5, 0.5], "berger")
    with pytest.raises(InputError, match="two units"):
        variance.estimate([1, 2], [0.5, 1])
    with pytest.warns(ApproximationWarning):
        # The fallback of the paper: c = (1 - π) (n (1 - π) / ((n - 1) Σ (1 - π)) + 1).
        found = variance.estimate([0, 0.9, 0.9], [0.2, 0.9, 0.9], "fixed_point")
    assert found == pytest.approx(1.76 * 0.23 / 1.99)


def test_the_interval_uses_students_t():
    assert variance.interval(10, 4, 20, 0.9) == pytest.approx(
        (10 - 2 * 1.729133, 10 + 2 * 1.729133)
    )


def test_hartley_and_raos_longer_formula_term_by_term():
    """As Matei and Tillé (2005) print it, with n for the misprinted 2."""
    n, squares = PIK.sum(), PIK @ PIK
    gaps = (Y / PIK - Y.sum() / n) ** 2
    expected = (PIK * (1 - (n - 1) / n * PIK)) @ gaps
    expected -= (n - 1) / n**2 * (2 * PIK**3 - PIK**2 * squares / n) @ gaps
    expected += 2 * (n - 1) / n**3 * (PIK @ Y - Y.sum() / n * squares) ** 2
    assert variance.approximate(Y, PIK, "hartley_rao1") == pytest.approx(expected, rel=1e-12)
