"""Every design and method draws from the distribution that it states."""

import pickle

import numpy as np
import pytest

from pysampling import designs
from pysampling.errors import NotExactError
from rcompat import RRandom
from tests.checks import UNEVEN, assert_fits, assert_means, joint_of, lognormal_pik
from tests.designs.catalogue import DESIGNS, ENUMERABLE

SMALL = np.array([0.3, 1, 0.05, 0.95, 0, 0.55, 0.45, 0.7])
SLOW = ("Cube", "Splitting")
WITH_METHODS = [
    (name, method) for name, make in DESIGNS.items() for method in make([0.5, 0.5]).methods
]


@pytest.mark.parametrize(("name", "method"), WITH_METHODS)
def test_draws_follow_the_design(name, method):
    design = DESIGNS[name](SMALL if "shuffled" in name else UNEVEN)
    slow = name.startswith(SLOW) or (name, method) == ("MaxEntropy", "draw_by_draw")
    draws = design.draw(3000 if slow else 20_000, rng=1, method=method)
    pik = design.pik
    if name == "Order, from pik" or not name.startswith("Order"):
        assert pik == pytest.approx(SMALL if "shuffled" in name else UNEVEN, abs=1e-9)
    assert_means(draws, pik, pik if design.replace else None)
    if design.n is not None:
        assert (draws.sum(axis=1) == design.n).all()
    if name in ENUMERABLE:
        listed = design.enumerate()
        assert_fits(draws, listed.samples, listed.probabilities)


@pytest.mark.parametrize("name", ENUMERABLE)
@pytest.mark.parametrize(
    "pik", [SMALL, [0.1, 0.2, 0.3, 0.4], [0.9, 0.8, 0.7, 0.6], [0.4] * 5, [1, 0]]
)
def test_formulas_agree_with_enumeration(name, pik):
    design = ENUMERABLE[name](pik)
    listed = design.enumerate()
    joint = joint_of(listed.samples, listed.probabilities)
    assert listed.pik == pytest.approx(design.pik, abs=1e-10)
    assert design.joint() == pytest.approx(joint, abs=1e-10)
    assert design.probability(listed.samples) == pytest.approx(listed.probabilities, abs=1e-10)
    units = [design.N - 1, 0, 1, 0]
    assert design.joint(units) == pytest.approx(joint[np.ix_(units, units)], abs=1e-10)
    assert design.entropy() == pytest.approx(-listed.probabilities @ np.log(listed.probabilities))


@pytest.mark.parametrize(
    "name",
    sorted(
        set(DESIGNS) - {"Enumerated", "BalancedByLP", "Splitting, random rule", "Cube, general"}
    ),
)
def test_probabilities_hold_in_a_larger_population(name):
    design = DESIGNS[name](lognormal_pik(150, 45))
    draws = design.draw(600 if name.startswith(("Cube", "Minimum", "Random")) else 4000, rng=2)
    common = (design.pik > 0.05) & (design.pik < 0.95)
    assert_means(
        draws[:, common], design.pik[common], design.pik[common] if design.replace else None
    )
    # Sums over the smallest units and over the first ones show a bias that no single unit does.
    for part in design.pik < np.median(design.pik), np.arange(150) < 75:
        totals = draws[:, part].sum(axis=1)
        assert_means(totals, design.pik[part].sum(), totals.var() + 1e-3)


@pytest.mark.parametrize(
    "design",
    [designs.SimpleRandom(3, 6), designs.SimpleRandomWR(3, 4), designs.Bernoulli(0.3, 4)],
    ids=repr,
)
def test_equal_probability_designs(design):
    listed = design.enumerate()
    assert design.joint() == pytest.approx(joint_of(listed.samples, listed.probabilities))
    for method in design.methods:
        assert_fits(design.draw(20_000, rng=3, method=method), listed.samples, listed.probabilities)


def test_poisson_counts():
    from scipy import stats

    for mean in 0.4, 150:
        design = designs.BernoulliWR(mean, 1)
        counts = np.arange(400)[:, None]
        assert design.probability(counts) == pytest.approx(stats.poisson.pmf(counts.ravel(), mean))
        assert_fits(design.draw(20_000, rng=4), counts, stats.poisson.pmf(counts.ravel(), mean))


@pytest.mark.parametrize("name", DESIGNS)
def test_many_draws_equal_single_draws_in_turn(name):
    design, stream = DESIGNS[name](SMALL), RRandom(6)
    assert (design.draw(5, rng=6) == [design.draw(rng=stream) for _ in range(5)]).all()


@pytest.mark.parametrize("name", DESIGNS)
def test_designs_pickle_before_and_after_a_draw(name):
    design = DESIGNS[name](SMALL)
    fresh, sample = pickle.loads(pickle.dumps(design)), design.draw(rng=5)
    for copy in fresh, pickle.loads(pickle.dumps(design)):
        assert (copy.draw(rng=5) == sample).all()


@pytest.mark.parametrize(
    "name",
    [
        "Cube",
        "RandomDirection",
        "Brewer",
        "Chao",
        "Sunter",
        "Pivotal",
        "Pivotal, shuffled",
        "Systematic, shuffled",
        "MinimumSupport, random",
    ],
)
def test_no_joint_matrix_is_made_up(name):
    with pytest.raises(NotExactError, match="approximate_joint"):
        DESIGNS[name](lognormal_pik(300, 40)).joint()


@pytest.mark.parametrize(
    "name", ["MaxEntropy", "Sampford", "Tille", "Midzuno", "SplitToSRS", "Systematic", "Order"]
)
def test_joint_rows_sum_to_n_times_pik_at_size(name):
    design = DESIGNS[name](lognormal_pik(700, 150))
    joint = design.joint()
    assert joint.sum(axis=1) == pytest.approx(150 * design.pik, rel=1e-9)
    assert np.abs(joint - joint.T).max() <= 1e-13
