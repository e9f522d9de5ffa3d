"""Totals and their variances, exactly, over all outcomes of generated surveys."""

import pytest
from hypothesis import event, given, settings

from tests.survey.enumeration import chains, moments, sample_of, true_total

# With so few units, some lose whole groups or rest on one by chance.
pytestmark = pytest.mark.filterwarnings("ignore::pysampling.errors.ApproximationWarning")


@settings(max_examples=250)
@given(chains())
def test_a_total_and_its_variance_are_unbiased(case):
    chain, outcomes = case
    event(f"{len(chain.poisson)} stages, losses {chain.losses}, scope {chain.scope}")
    figures = sample_of(chain, outcomes).total("y", by="outcome")[["estimate", "se"]].to_numpy()
    mean, variance, estimated = moments([p for p, _ in outcomes], figures)
    assert mean == pytest.approx(
        true_total(chain.strata, chain.scope != "none"), rel=1e-9, abs=1e-9
    )
    assert estimated == pytest.approx(variance, rel=1e-9, abs=1e-9)

    # The outcomes were judged side by side, so one of them must give the same on its own.
    alone = sample_of(chain, outcomes[-1:]).total("y")[["estimate", "se"]].to_numpy()
    assert alone[0] == pytest.approx(figures[-1], rel=1e-9, abs=1e-6)
