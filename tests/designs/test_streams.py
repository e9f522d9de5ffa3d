import tracemalloc

import numpy as np
import pytest

from pysampling import designs
from pysampling.errors import InputError
from rcompat import RRandom
from tests.checks import assert_fits, assert_means, subsets


def masks(draw, units, count):
    stream = RRandom(1)
    return np.array([np.isin(np.arange(units), draw(stream).positions) for _ in range(count)])


def test_the_reservoir_is_simple_random():
    draws = masks(lambda rng: designs.reservoir_stream(iter("abcde"), 2, rng=rng), 5, 4000)
    assert_fits(draws, subsets(5, 2), np.full(10, 0.1))


def test_chao_is_proportional_to_size_with_late_certain_units():
    sizes = [1, 0, 30, 2, 3, 1, 9, 100, 2, 4]
    pik = designs.inclusion_probabilities(sizes, 4)
    assert_means(masks(lambda rng: designs.chao_stream(iter(sizes), 4, rng=rng), 10, 4000), pik)
    drawn = designs.chao_stream(enumerate(sizes), 4, size=lambda item: item[1], rng=1)
    assert drawn.pik == pytest.approx(pik[drawn.positions])
    assert [position for position, _ in drawn.items] == drawn.positions.tolist()


@pytest.mark.parametrize("draw", [designs.reservoir_stream, designs.chao_stream])
def test_memory_does_not_grow_with_the_stream(draw):
    draw(range(1, 20), 5)  # compile first
    tracemalloc.start()
    drawn = draw((1.0 + k % 7 for k in range(200_000)), 400, rng=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (drawn.N, len(drawn.items)) == (200_000, 400)
    assert_means(drawn.positions, 100_000, 200_000**2 / 12)
    assert peak < 8 * 200_000 / 2


@pytest.mark.parametrize("draw", [designs.reservoir_stream, designs.chao_stream])
def test_a_short_stream_is_refused(draw):
    with pytest.raises(InputError, match="only 2"):
        draw([1, 2], 3)
