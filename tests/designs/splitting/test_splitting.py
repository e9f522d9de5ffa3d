import numpy as np
import pytest

from pysampling import designs
from pysampling.errors import ConvergenceError, InputError
from tests.checks import BOOK, assert_fits


def duel(pik):
    direction = np.zeros(pik.size)
    direction[np.flatnonzero(pik % 1)[:2]] = 1, -1
    return designs.split_along(pik, direction)


def test_a_users_rule_gives_the_pivotal_design():
    design, listed = designs.Splitting(BOOK, duel), designs.Pivotal(BOOK).enumerate()
    assert design.probability(listed.samples) == pytest.approx(listed.probabilities)
    assert_fits(design.draw(2000, rng=1), listed.samples, listed.probabilities)


@pytest.mark.parametrize(
    ("answer", "fault"),
    [
        (([0.4, 0.6], [[1, 0], [0, 1]]), "do not average"),
        (([0.5, 0.5], [[1, 1], [0, 0]]), "does not sum to 1"),
        (([0.5, 0.5], [[2, -1], [-1, 2]]), "outside"),
        (([0.5, 0.4], [[1, 0], [0, 1]]), "chances"),
        (([1], [[1, 0], [0, 1]]), "shape"),
        (None, "must return"),
    ],
)
def test_a_rule_that_would_bias_the_sample_is_refused(answer, fault):
    with pytest.raises(InputError, match=fault):
        designs.Splitting([0.5, 0.5], lambda pik: answer).draw()


def test_a_rule_that_settles_nothing_ends():
    with pytest.raises(ConvergenceError, match="settle"):
        designs.Splitting([0.5, 0.5], lambda pik: ([1], [pik])).draw()
