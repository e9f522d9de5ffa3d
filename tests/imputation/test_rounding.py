import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from pysampling.imputation import controlled_round, rounding_variance
from pysampling.imputation.cycles import cancel_cycles
from rcompat import RRandom, borrow
from tests.checks import assert_means

SHAPES = array_shapes(min_dims=2, max_dims=2, max_side=9)
CELLS = st.floats(-5, 5) | st.sampled_from([0, 0.1, 0.5, 1 / 3, 1e-12, 1 - 1e-12])


@given(table=arrays(float, SHAPES, elements=CELLS), seed=st.integers(0, 99))
def test_cells_and_margins_move_by_less_than_one(table, seed):
    rounded = controlled_round(table, rng=seed)
    assert ((rounded == np.floor(table)) | (rounded == np.ceil(table))).all()
    for axis in 0, 1, None:
        assert np.abs(rounded.sum(axis) - table.sum(axis).round(9)).max() < 1


@given(raw=arrays(float, SHAPES, elements=CELLS), seed=st.integers(0, 99))
def test_weighted_rounding_leaves_little_for_its_last_step(raw, seed):
    table = np.abs(raw) + np.eye(raw.shape[1])[0] * 0.1
    table /= table.sum(axis=1, keepdims=True)
    weights = np.random.default_rng(seed).lognormal(size=len(table)) ** (seed % 2)
    with borrow(seed) as state:
        nearly = cancel_cycles(state, table, weights)
    assert np.count_nonzero(nearly % 1) <= 2 * (table.shape[1] - 1)
    assert weights @ nearly == pytest.approx(weights @ table, abs=1e-9)
    rounded = controlled_round(table, weights, seed)
    assert (rounded.sum(axis=1) == 1).all()
    assert not rounded[table == 0].any()
    assert np.abs(weights @ (rounded - table)).max() <= weights.max()


@pytest.mark.parametrize("weights", [None, [1, 7, 2.5, 1, 4]])
def test_cells_are_unbiased(weights):
    table, stream = (
        np.random.default_rng(1).dirichlet([1, 2, 1, 3], 5) * (1 if weights else 3.3),
        RRandom(1),
    )
    draws = np.array([controlled_round(table, weights, stream) for _ in range(6000)])
    assert_means(draws, table, table % 1 * (1 - table % 1))


@pytest.mark.parametrize(
    ("m", "v", "printed"), [(5, 4, 0.295), (10, 4, 0.137), (20, 4, 0.085), (40, 6, 0.059)]
)
def test_the_variance_reduction_of_table_5_1(m, v, printed):
    """``printed`` is the table's mean ratio. Its last step is independent; ours gains some more."""
    random, stream, ratios = np.random.default_rng(m), RRandom(1), []
    for _ in range(10):
        table = random.random((m, v))
        table /= table.sum(axis=1, keepdims=True)
        totals = np.array(
            [controlled_round(table, np.ones(m), stream).sum(axis=0) for _ in range(150)]
        )
        ratios.append(totals.var(axis=0) / (table * (1 - table)).sum(axis=0))
    assert 0.4 * printed < np.mean(ratios) < printed < v / (2 * m)


def test_a_long_labelled_table():
    table = pd.DataFrame(
        np.random.default_rng(1).random((50_000, 3)) * 9,
        columns=list("abc"),
        index=np.arange(50_000) * 2,
    )
    rounded = controlled_round(table, rng=1)
    assert (rounded - table).sum().abs().max() < 1
    assert (rounded - table).sum(axis=1, skipna=False).abs().max(skipna=False) < 1


@pytest.mark.parametrize(
    ("rows", "columns", "printed"), [(10, 4, 0.2), (20, 4, 0.1), (40, 6, 0.075)]
)
def test_the_variance_of_rounding(rows, columns, printed):
    """The reduction factors are those of Table 5.1 in Matei (2005)."""
    even = rounding_variance(np.full((rows, columns), 1 / columns), np.ones(rows))
    assert (even.controlled / even.independent).tolist() == pytest.approx([printed] * columns)
    random = np.random.default_rng(rows)
    table, weights = random.dirichlet([3] * columns, rows), random.uniform(1, 2, rows)
    found = rounding_variance(table, weights)
    controlled = np.var(
        [weights @ controlled_round(table, weights, seed) for seed in range(400)], 0
    )
    independent = (weights @ random.multinomial(1, table, (20_000, rows))).var(axis=0)
    assert found.independent.tolist() == pytest.approx(independent, rel=0.04)
    assert (controlled < found.controlled).all() and (controlled > found.controlled / 4).all()
