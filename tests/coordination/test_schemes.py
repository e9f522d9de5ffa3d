import warnings

import numpy as np
import pytest

from pysampling import coordination as co
from pysampling.errors import ApproximationWarning, InputError
from tests.checks import assert_means

STRATA = np.array(list("ababbabb"))
SIZES = np.array([1.0, 2, 3, 0, 9, 6, 4, 5])
PIK = np.array([0.1, 0.2, 0.3, 0, 0.9, 0.6, 0.4, 0.5])
N = {"a": 1, "b": 2}
RATES = np.where(STRATA == "a", 1 / 3, 2 / 5)
NOT_EMPTY = np.where(STRATA == "a", 1 - 0.9 * 0.7 * 0.4, 1 - 0.8 * 0.1 * 0.6 * 0.5)
SCHEMES = {
    "poisson": (lambda u: co.poisson(u, PIK), PIK, False),
    "bernoulli": (lambda u: co.bernoulli(u, [1 / 3, 2 / 5], STRATA), RATES, False),
    "modified": (lambda u: co.modified_poisson(u, PIK, STRATA), PIK / NOT_EMPTY, False),
    "collocated": (lambda u: co.collocated(u, PIK, STRATA), PIK, False),
    "pomix": (lambda u: co.pomix(u, SIZES, N, 0.2, STRATA), 0.2 + (1 - 0.2 / RATES) * PIK, False),
    "simple": (lambda u: co.simple_random(u, N, STRATA), RATES, True),
    "synchronized": (lambda u: co.synchronized(u, N, STRATA, 0.8, rotate=1), RATES, True),
    "order": (lambda u: co.order(u, PIK, "uniform", STRATA), None, True),
    "fixed pomix": (lambda u: co.fixed_pomix(u, SIZES, N, 0.2, strata=STRATA), None, True),
    "ohlsson": (
        lambda u: co.ohlsson(u, SIZES, STRATA),
        np.where(STRATA == "a", PIK, PIK / 2),
        True,
    ),
    "negative": (lambda u: co.order(co.negative(u), PIK, strata=STRATA), None, True),
    "shifted": (lambda u: co.poisson(co.shift(u, {"a": 0.9, "b": 0.3}, STRATA), PIK), PIK, False),
}
NUMBERS = np.random.default_rng(1).random((3000, 8))


@pytest.mark.parametrize("name", SCHEMES)
def test_stated_probabilities_are_the_frequencies(name):
    scheme, expected, fixed = SCHEMES[name]
    samples, stated = np.array([scheme(u).sample for u in NUMBERS]), scheme(NUMBERS[0]).pik
    assert_means(samples, stated)
    assert expected is None or stated == pytest.approx(expected)
    assert not fixed or (samples @ (STRATA == "a") == 1).all()


def test_poisson_samples_reach_both_bounds():
    other = PIK[::-1]
    for turn, expected in (
        (np.asarray, np.minimum(PIK, other)),
        (co.negative, (PIK + other - 1).clip(min=0)),
    ):
        assert_means(
            [co.poisson(u, PIK).sample & co.poisson(turn(u), other).sample for u in NUMBERS],
            expected,
        )


def test_a_shifted_start_rotates_a_share_of_the_sample():
    u = (np.arange(1000) + 0.5) / 1000
    first, second = co.simple_random(u, 100), co.simple_random(co.shift(u, 0.025), 100)
    assert (first.sample & second.sample).sum() == 75


def test_collocation_fixes_the_size_under_equal_probabilities():
    assert {co.collocated(u, np.full(8, 0.25)).sample.sum() for u in NUMBERS[:50]} == {2}


def test_the_synchronized_interval_follows_births_and_deaths():
    first = co.synchronized([0.2, 0.4, 0.6, 0.9], 2)
    assert (first.start.item(), first.end.item()) == (0.2, 0.6)
    later = co.synchronized([0.1, 0.2, 0.3, 0.4, 0.9], 2, start=first.start)
    assert (later.sample.tolist(), later.end.item()) == ([False, True, True, False, False], 0.4)
    assert co.synchronized([0.1, 0.5, 0.9], 2, start=0.8).sample.tolist() == [True, False, True]


def test_an_error_names_the_stratum():
    with pytest.raises(InputError, match=r"in stratum 'a', a is 0\.4"):
        co.pomix(NUMBERS[0], SIZES, N, 0.4, STRATA)


def test_synchronized_warns_only_once_a_stratum_has_changed():
    strata, moved = np.repeat(["a", "b"], 20), np.roll(np.repeat(["a", "b"], 20), 5)
    selected = []
    with warnings.catch_warnings():
        for numbers in np.random.default_rng(1).random((1500, 40)):
            warnings.simplefilter("error")
            start = co.synchronized(numbers, 2, strata).start
            start = co.synchronized(numbers, 2, strata, start).start
            with pytest.warns(
                ApproximationWarning, match=r"0\.1, but .* as little as 0\.0526 \(47% less"
            ):
                selected.append(co.synchronized(numbers, 2, moved, start).sample)
    assert 0.0526 < np.array(selected)[:, strata != moved].mean() < 0.08


def test_ohlsson_keeps_the_unit_with_the_smallest_number_where_sizes_are_equal():
    assert co.ohlsson([0.6, 0.1, 0.9], [2, 2, 2]).sample.tolist() == [False, True, False]
    # -log(1 - u) / p is 0.42 against 0.48, and then against 0.38.
    assert co.ohlsson([0.1, 0.3], [1, 3]).sample.tolist() == [True, False]
    assert co.ohlsson([0.1, 0.25], [1, 3]).sample.tolist() == [False, True]
