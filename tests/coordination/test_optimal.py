"""The examples of Matei and Tillé (2005), and the linear program on random designs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from pysampling.coordination import allowed_pairs, coordinate, keyfitz, overlap_bounds
from pysampling.designs import Enumerated, MaxEntropy, Poisson, Sampford, SimpleRandom, Systematic
from pysampling.errors import InputError, TooLargeError
from rcompat import RRandom
from tests.checks import assert_fits, assert_means, lognormal_pik, subsets


def listed(samples, probabilities, units):
    return Enumerated(
        [[str(k + 1) in sample for k in range(units)] for sample in samples], probabilities
    )


def test_example_1_keyfitz():
    pair = coordinate(MaxEntropy([0.15, 0.25, 0.2, 0.4]), MaxEntropy([0.1, 0.3, 0.2, 0.4]))
    assert (pair.method, pair.overlap) == ("keyfitz", pytest.approx(0.95))
    assert pair.joint == pytest.approx(np.diag([0.1, 0.25, 0.2, 0.4]) + np.diag([0.05, 0, 0], 1))


def test_example_2_simple_random():
    table = [[1, 1, 0, 0], [1, 0, 1, 0], [0, 1, 1, 0], [1, 0, 0, 1], [0, 1, 0, 1], [0, 0, 1, 1]]
    assert coordinate(SimpleRandom(2, 4), SimpleRandom(3, 4)).joint == pytest.approx(
        np.array(table) / 12
    )


def test_example_3_poisson():
    table = [
        [0.167, 0, 0.208, 0],
        [0.056, 0.111, 0.069, 0.139],
        [0, 0, 0.125, 0],
        [0, 0, 0.042, 0.083],
    ]
    assert coordinate(Poisson([1 / 2, 1 / 4]), Poisson([1 / 3, 2 / 3])).joint == pytest.approx(
        np.array(table), abs=5e-4
    )


def test_example_4_changed_strata():
    pair = coordinate(
        listed(["13", "23", "14", "24"], [0.25] * 4, 4),
        listed(["12", "14", "23", "34"], [0.25] * 4, 4),
    )
    assert (pair.overlap, pair.bound, pair.bound_reached, pair.method) == (
        1.5,
        2,
        False,
        "transportation",
    )


def test_examples_5_and_6_have_an_empty_row_and_column():
    first, second = MaxEntropy([0.8, 0.8, 0.2, 0.2]), MaxEntropy([0.7, 0.7, 0.8, 0.8])
    assert not allowed_pairs(first, second)[5].any()  # the sample {3, 4}
    assert allowed_pairs(first, second)[0].all()
    assert not coordinate(first, second).bound_reached
    first, second = MaxEntropy([0.68, 0.96, 0.68, 0.68, 0]), MaxEntropy([0.7, 0.5, 0.7, 0.7, 0.4])
    assert not allowed_pairs(first, second)[:, 7].any()  # the sample {2, 3, 5}
    assert not coordinate(first, second).bound_reached


def test_example_7_of_causey():
    samples = ["1", "2", "3", "4", "5", "14", "15", "24", "25", "34", "35", ""]
    second = listed("12345", [0.4, 0.15, 0.05, 0.3, 0.1], 5)
    pair = coordinate(
        listed(
            samples,
            [0.15, 0.018, 0.012, 0.24, 0.04, 0.3, 0.05, 0.036, 0.006, 0.024, 0.004, 0.12],
            5,
        ),
        second,
    )
    assert (pair.overlap, pair.bound) == pytest.approx((0.88, 0.9))
    pair = coordinate(
        listed(
            samples, [0.1, 0.012, 0.008, 0.24, 0.08, 0.3, 0.1, 0.036, 0.012, 0.024, 0.008, 0.08], 5
        ),
        second,
    )
    assert (pair.method, pair.overlap) == ("proportional_fitting", pytest.approx(0.9))
    table_12 = [
        [0.098570, 0.001287, 0.000143, 0, 0],
        [0, 0.009583, 0.001065, 0.229352, 0],
        [0.226073, 0.002952, 0.000328, 0.070648, 0],
        [0, 0.072, 0.008, 0, 0],
    ]
    assert pair.joint[[0, 3, 5, 11]] == pytest.approx(np.array(table_12), abs=2e-6)


@pytest.mark.filterwarnings("ignore:.*rescaled")
def test_example_8_maximum_entropy():
    first = MaxEntropy([0.641830, 0.809522, 0.116359, 0.730264, 0.261477, 0.440549])
    second = MaxEntropy([0.709377, 0.907798, 0.575260, 0.198533, 0.925542, 0.683490])
    pair = coordinate(first, second)
    assert pair.bound_reached
    assert pair.overlap == pytest.approx(2.468, abs=5e-4)
    assert pair.joint[:2, :3] == pytest.approx(
        np.array([[0, 0.021045, 0.002674], [0.007444, 0.122524, 0.015565]]), abs=2e-5
    )


def random_design(random, kind):
    if kind == "listed":
        rows = random.random((random.integers(1, 9), 5)) < 0.5
        return Enumerated(rows, random.dirichlet(np.ones(len(rows))))
    if kind == "poisson":
        return Poisson(random.choice([0, 1, 0.5, *random.random(4)], 5))
    if kind == "simple":
        return SimpleRandom(random.integers(6), 5)
    pik = lognormal_pik(5, 1 if kind == "one" else random.integers(1, 5), random.integers(10**6))
    return random.choice([Sampford, Systematic])(pik)


@pytest.mark.parametrize("goal", ["max", "min"])
@pytest.mark.parametrize("kind", ["listed", "poisson", "simple", "one", "fixed"])
@given(seed=st.integers(0, 10**6))
def test_the_optimum_and_the_margins(goal, kind, seed):
    random = np.random.default_rng(seed)
    designs = random_design(random, kind), random_design(random, kind)
    pair, (one, other) = coordinate(*designs, goal), (design.enumerate() for design in designs)
    common, sign = one.samples * 1.0 @ other.samples.T, 1 if goal == "min" else -1
    margins = np.vstack(
        [
            np.kron(np.eye(len(common)), np.ones(common.shape[1])),
            np.tile(np.eye(common.shape[1]), len(common)),
        ]
    )
    options = {"primal_feasibility_tolerance": 1e-10, "presolve": False}
    best = (
        sign
        * optimize.linprog(
            sign * common.ravel(),
            A_eq=margins,
            b_eq=[*one.probabilities, *other.probabilities],
            options=options,
        ).fun
    )
    assert (pair.overlap, np.vdot(pair.joint, common)) == pytest.approx((best, best), abs=1e-9)
    assert pair.joint.min() >= 0
    assert pair.joint.sum(axis=1) == pytest.approx(one.probabilities, abs=1e-9)
    assert pair.joint.sum(axis=0) == pytest.approx(other.probabilities, abs=1e-9)
    assert pair.bound == pytest.approx(overlap_bounds(one.pik, other.pik)[goal == "max"])
    assert pair.bound_reached == (abs(best - pair.bound) < 1e-8)


@pytest.mark.parametrize("goal", ["max", "min"])
@pytest.mark.parametrize("kind", ["listed", "poisson", "simple", "one", "fixed"])
def test_second_samples_follow_the_table(goal, kind):
    random, stream = np.random.default_rng(5), RRandom(1)
    pair = coordinate(random_design(random, kind), random_design(random, kind), goal)
    draws = [np.append(s, pair.draw_second(s, stream)) for s in pair.first.draw(4000, rng=2)]
    rows, columns = np.nonzero(pair.joint > 1e-13)
    assert_fits(
        draws,
        np.hstack([pair.first.enumerate().samples[rows], pair.second.enumerate().samples[columns]]),
        pair.joint[rows, columns],
    )


def test_closed_forms_need_no_list_of_samples():
    one, other = coordinate(SimpleRandom(700_000, 10**6), SimpleRandom(400_000, 10**6), "min").draw(
        rng=1
    )
    assert ((one & other).sum(), other.sum()) == (100_000, 400_000)
    pair = coordinate(
        Poisson(lognormal_pik(10**5, 5000)), Poisson(lognormal_pik(10**5, 5000, seed=1))
    )
    assert np.logical_and(*pair.draw(rng=1)).sum() == pytest.approx(
        pair.bound, abs=4 * pair.bound**0.5
    )


def test_keyfitz_by_stratum():
    one, other, stream = (
        np.array([0.7, 0.3, 0.2, 0.3, 0.5]),
        np.array([0.4, 0.6, 0.5, 0.4, 0.1]),
        RRandom(1),
    )
    firsts = Systematic(one).draw(2000, rng=1)
    seconds = np.array([keyfitz(s, one, other, list("aabbb"), rng=stream) for s in firsts])
    assert_means(seconds, other)
    assert_means(firsts & seconds, np.minimum(one, other))


def test_refusals():
    with pytest.raises(TooLargeError, match="permanent random numbers"):
        coordinate(MaxEntropy(lognormal_pik(284, 50)), MaxEntropy(lognormal_pik(284, 40)))
    design = Enumerated(subsets(4, 2)[:2], [0.5, 0.5])
    with pytest.raises(InputError, match=r"s1\[0\]"):
        coordinate(design, design).draw_second([0, 1, 1, 0])
