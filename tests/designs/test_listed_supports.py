import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from pysampling import designs
from pysampling.errors import InfeasibleError, InputError
from tests.checks import subsets

PIK = np.array([0.07, 0.17, 0.41, 0.61, 0.83, 0.91])


def test_the_exponential_design_on_a_fixed_size_is_maximum_entropy():
    design = designs.Exponential(subsets(6, 3), PIK)
    assert design.joint() == pytest.approx(designs.MaxEntropy(PIK).joint(), abs=1e-9)
    # Tillé (2006), Table 5.3.
    assert design.lambda_ == pytest.approx([-2.151, -1.221, -0.211, 0.344, 1.284, 1.954], abs=1e-3)


def test_the_exponential_design_on_counts_is_multinomial():
    support = [s for s in itertools.product(range(4), repeat=3) if sum(s) == 3]
    expected = stats.multinomial.pmf(support, 3, [0.5, 0.4, 0.1])
    assert designs.Exponential(support, [1.5, 1.2, 0.3]).probabilities == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")
def test_the_exponential_design_has_the_greatest_entropy_on_its_support():
    support = np.array([s for s in subsets(8, 3) if not (s[1:] & s[:-1]).any()])
    start = np.random.default_rng(1).dirichlet(np.ones(len(support)))
    pik = start @ support
    best = optimize.minimize(
        lambda p: p @ np.log(p),
        start,
        bounds=[(1e-9, 1)] * len(support),
        constraints=optimize.LinearConstraint(support.T, pik, pik),
        tol=1e-13,
    )
    assert designs.Exponential(support, pik).probabilities == pytest.approx(best.x, abs=1e-5)


@given(st.integers(0, 10**6), st.integers(1, 25), st.integers(1, 3))
def test_any_mixture_is_met_also_on_the_edge_of_the_support(seed, mixed, most):
    random = np.random.default_rng(seed)
    support = random.integers(most + 1, size=(25, 7))
    pik = np.average(support[:mixed], 0, random.integers(1, 50, mixed))
    assert designs.Exponential(support, pik).pik == pytest.approx(pik, abs=1e-9)


def test_labels_of_units_are_used_and_a_mean_out_of_reach_is_refused():
    support = pd.DataFrame([[1, 1, 0], [1, 0, 1], [0, 1, 1]], columns=list("abc"))
    design = designs.Exponential(support, {"c": 0.9, "a": 0.5, "b": 0.6})
    assert design.probabilities == pytest.approx([0.1, 0.4, 0.5])
    with pytest.raises(InfeasibleError, match=r"sum is 1\.5; their sizes are \[2\]"):
        designs.Exponential(support, [0.5] * 3)
    with pytest.raises(InfeasibleError, match="no mixture"):
        designs.Exponential([[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0]], [0.3, 0.7, 0.3, 0.7])


def test_conditioning_keeps_the_parameter_of_an_exponential_design():
    """Result 19 of Tillé (2006)."""
    odds, samples = PIK / (1 - PIK), subsets(6, 3)
    given = designs.Poisson(PIK).enumerate().condition(lambda s: s.sum() == 3)
    products = (odds**samples).prod(axis=1)
    assert given.probability(samples) == pytest.approx(products / products.sum())
    parameter = designs.Exponential(samples, given.pik).lambda_
    assert parameter == pytest.approx(np.log(odds) - np.log(odds).mean())


def test_conditioning_on_units_follows_from_the_joint_probabilities():
    design = designs.Sampford(PIK)
    listed, joint = design.enumerate(), design.joint()
    assert listed.condition(selected=[2]).pik == pytest.approx(joint[2] / PIK[2])
    assert listed.condition(rejected=[2]).pik == pytest.approx((PIK - joint[2]) / (1 - PIK[2]))
    assert listed.condition(
        listed.samples[:, 0], selected=[1], rejected=[3, 4, 5]
    ).pik.tolist() == [1, 1, 1, 0, 0, 0]
    with pytest.raises(InputError, match="no sample"):
        listed.condition(selected=[0], rejected=[0])
