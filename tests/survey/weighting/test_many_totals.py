"""One large partition beside small ones, against dense algebra and iterated proportional fitting."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from pysampling import _linear, survey
from pysampling._linear import sparse_whitener
from pysampling.errors import InputError
from pysampling.estimation.basis import WideBasis
from pysampling.estimation.formulas import evaluate, sparse_model_matrix


@pytest.fixture(autouse=True, scope="module")
def _eliminate_at_any_size():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_linear, "FEW_UNKNOWNS", 0)
        yield


def margins(seed):
    """Crossed and nested partitions, sums by domain, a ±1 column and empty ones, in any order."""
    random = np.random.default_rng(seed)
    codes = random.integers(12, size=40)
    blocks = [np.eye(13)[codes], np.eye(4)[codes // 3], np.eye(3)[random.integers(3, size=40)]]
    blocks += [blocks[2] * random.lognormal(8, 1, (40, 1)), random.choice([-1.0, 1], (40, 1))]
    x = np.hstack([blocks[0], *(own for own in blocks[1:] if random.random() < 0.6)])
    return random.permutation(x, axis=1), random.integers(3, size=40) * 1.0, random


@given(st.integers(0, 10**6))
def test_the_fit_and_the_leverages_are_those_of_least_squares(seed):
    x, weights, random = margins(seed)
    roots = x / np.abs(x).max(axis=0).clip(min=1) * np.sqrt(weights)[:, None]
    hat = roots @ np.linalg.pinv(roots, 1e-9)
    whitener = sparse_whitener(sparse.csr_matrix(x), weights)
    y = random.normal(size=40)
    fit = x @ whitener.solved(x.T @ (weights * y))
    assert np.sqrt(weights) * fit == pytest.approx(hat @ (np.sqrt(weights) * y), abs=1e-8)
    assert weights * whitener.squares(sparse.csr_matrix(x)) == pytest.approx(hat.diagonal())


@given(st.integers(0, 10**6))
def test_a_newton_step_solves_the_whole_system(seed):
    x, weights, random = margins(seed)
    basis = WideBasis(sparse.csr_matrix(x), weights)
    sums = basis.sums(weights * random.normal(size=40))
    weights = weights * random.lognormal(size=40)
    step = basis.solved(weights, 0, sums)
    assert basis.sums(weights * basis.combined(step)) == pytest.approx(sums, abs=1e-8)


def survey_of(count, cells):
    random = np.random.default_rng(1)
    rows = pd.DataFrame({"cell": np.arange(count) % cells, "age": random.integers(8, size=count)})
    rows["stratum"] = random.integers(4, size=count)
    rows["y"] = rows.age + random.lognormal(size=count)
    sizes = pd.Series(random.uniform(10, 30, count))
    return rows, {name: sizes.groupby(rows[name]).sum() for name in ("cell", "age")}


def test_raking_to_thousands_of_totals_and_its_standard_error():
    rows, totals = survey_of(40_000, 4000)
    raked = survey.Sample.from_rows(rows, 0.05, strata="stratum").calibrate(totals, "raking")
    weights, residuals = pd.Series(20.0, rows.index), rows.y
    for _ in range(40):
        for name, own in totals.items():
            weights *= rows[name].map(own / weights.groupby(rows[name]).sum())
            residuals = residuals - residuals.groupby(rows[name]).transform("mean")
    assert raked.rows.weight.to_numpy() == pytest.approx(weights.to_numpy(), rel=1e-8)
    by_stratum = (weights * residuals).groupby(rows.stratum)
    variance = 0.95 * by_stratum.size() @ by_stratum.var()
    assert raked.total("y").se.item() ** 2 == pytest.approx(variance)
    replicates = pd.DataFrame(raked.replicate_weights(3, rng=1).weights)
    assert np.allclose(replicates.groupby(rows.cell).sum().T, totals["cell"])


def test_a_model_of_one_large_factor_gives_the_rates_of_its_groups():
    rows = survey_of(30_000, 1000)[0].reset_index(names="id")
    answers = rows[["id"]].assign(answer=rows.y)[np.random.default_rng(2).random(30_000) < 0.6]
    sample = survey.Sample.from_rows(rows, 0.05, id="id").with_answers(answers)
    fitted, counted = sample.adjust(model="factor(cell)"), sample.adjust(by="cell")
    pd.testing.assert_frame_equal(fitted.total("answer"), counted.total("answer"), rtol=1e-7)


@pytest.mark.parametrize("terms", ["a * b", "a:x + b - 1", "a / b + poly(x, 2)", "I(x > 0):a"])
def test_a_sparse_model_matrix_is_the_dense_one(terms):
    random = np.random.default_rng(3)
    scope = {"y": np.zeros(30), "x": random.normal(size=30)}
    scope |= {name: random.choice(list("pqrs"), 30) for name in "ab"}
    expected = evaluate(f"y ~ {terms}", scope, 30, sample=None).x
    assert (sparse_model_matrix(f"y ~ {terms}", scope, 30).toarray() == expected).all()
    with pytest.raises(InputError, match="model matrix"):
        sparse_model_matrix(f"y ~ {terms} + I(1 / y)", scope, 30)
