"""The short cut for many units on one spot gives the bits of moving each unit."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pysampling import designs
from pysampling.designs.spread import correlated_poisson, crowds

STEPS = correlated_poisson._steps


def trace(design, seed, on_numbers, has_short_cut):
    """The sample; and the open list and its values at every halt, which comes every few steps."""
    halts, used = [], []

    def steps(state, tree, listed, found, work, queue, numbers, count, stop):
        found.spans[:, crowds.LENGTH] *= has_short_cut
        count = STEPS(
            state, tree, listed, found, work, queue, numbers, count, max(stop, count - 400)
        )
        halts.append((listed.units[:count].tobytes(), listed.values.tobytes()))
        used.append(found.moves.any())
        return count

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(correlated_poisson, "_steps", steps)
        patch.setattr(correlated_poisson, "foresee", lambda *_: None)
        prn = np.random.default_rng(seed).random(design.N)
        sample = design.draw(prn=prn) if on_numbers else design.draw(rng=seed)
    return (sample.tolist(), halts), any(used)


@settings(max_examples=80)
@given(
    seed=st.integers(0, 10**6),
    spots=st.sampled_from([1, 2, 7]),
    scattered=st.sampled_from([0, 0.02, 0.5]),
    fraction=st.sampled_from([0.001, 0.01, 1 / 8, 0.5, 0.97]),
    skew=st.sampled_from([0, 1e-15, 0.5, 2, 9]),
    on_numbers=st.booleans(),
)
def test_every_value_is_that_of_the_plain_way(seed, spots, scattered, fraction, skew, on_numbers):
    random, N = np.random.default_rng(seed), 3000
    points = random.random((spots, 2))[np.arange(N) % spots]
    points = np.where(random.random((N, 1)) < scattered, random.random((N, 2)), points)
    pik = designs.inclusion_probabilities(random.lognormal(0, skew, N), N * fraction)
    design = designs.CorrelatedPoisson(pik, points)
    assert trace(design, seed, on_numbers, True)[0] == trace(design, seed, on_numbers, False)[0]


def test_the_short_cut_is_taken():
    design = designs.CorrelatedPoisson(np.full(3000, 0.03), np.zeros((3000, 2)))
    assert [trace(design, 1, False, way)[1] for way in (True, False)] == [True, False]


@pytest.mark.parametrize("step", [2.0**-20, -(2.0**-20), 2.0**-20 + 2.0**-55, 0.1 / 3000, -0.25])
def test_a_block_moves_alike_only_if_its_values_round_alike(step):
    values = 0.26 + np.arange(8) * 2.0**-54
    is_alike = np.unique((values - step) - values).size == 1
    assert crowds._moves_alike(values[0], values[-1], step, 0.25) == is_alike
