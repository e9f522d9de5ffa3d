"""What must hold exactly, for every ordered pair of steps with every figure."""

import functools
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest

from pysampling import survey
from pysampling.errors import InputError
from pysampling.survey import figures
from pysampling.survey.link import Link
from tests.survey.common import catalogue
from tests.survey.common.catalogue import FIGURES, STEPS, quietly
from tests.survey.common.exceptions import REFUSED

pytestmark = pytest.mark.filterwarnings("ignore::pysampling.errors.SamplingWarning")
#: A function is called hundreds of times, so it has a test of its own.
QUICK = [case.figure for name, case in FIGURES.items() if name != "function"]
CHAINS = [
    *(
        (catalogue.from_rows, pair)
        for pair in itertools.product(STEPS, repeat=2)
        if pair not in REFUSED
    ),
    *(
        (start, (step,))
        for start in catalogue.OTHER_STARTS
        for step in STEPS
        if (start, step) != (catalogue.from_reserve, "response groups")
    ),
]
NUMBERS = ["estimate", "se", "lower", "upper"]


@functools.cache
def built(start, steps):
    if not steps:
        return start(catalogue.rows())
    return quietly(STEPS[steps[-1]].apply, built(start, steps[:-1]))


def assert_same(found, expected):
    np.testing.assert_allclose(found[NUMBERS], expected[NUMBERS], rtol=1e-9)


def quick_figures(sample):
    """A quantile refuses negative weights, which regression weights after a trimming have."""
    is_positive = sample.rows.weight.min() > 0
    of_quantiles = figures.Quantile, figures.QuintileRatio, figures.PovertyRate
    return [figure for figure in QUICK if is_positive or not isinstance(figure, of_quantiles)]


def tables(sample):
    return pd.concat(
        [sample.estimate(figure, by="sex")[NUMBERS] for figure in quick_figures(sample)],
        ignore_index=True,
    )


@pytest.mark.parametrize(
    ("start", "steps"),
    CHAINS,
    ids=[f"{start.__name__}: {', '.join(steps)}" for start, steps in CHAINS],
)
def test_identities(start, steps):
    sample = built(start, steps)
    expected, reloaded = tables(sample), pickle.loads(pickle.dumps(sample))
    assert_same(tables(reloaded), expected)
    assert_same(tables(sample.trim(upper=1e12)), expected)
    for figure in quick_figures(sample):
        change = survey.change(sample, reloaded, figure)
        assert (change.estimate == 0).all() and (change.se == 0).all() and change.p.isna().all()
    derived = sample.assign(high=lambda rows: rows.kind == "high", twice=lambda rows: 2 * rows.y)
    assert_same(
        derived.total("high", by="sex"), sample.count("kind", by="sex").xs("high", level="kind")
    )
    assert_same(derived.mean("twice", by="sex") / 2, sample.mean("y", by="sex"))


@pytest.mark.parametrize("start", [catalogue.from_rows, catalogue.from_replicates])
@pytest.mark.parametrize("step", STEPS)
def test_cross_tables_margins_and_quality(start, step):
    sample = built(start, (step,))
    table = sample.crosstab("sex", "kind", normalize="index", margins=True, quality=True)
    assert_same(table[:4], sample.proportion("kind", "sex"))
    assert_same(table.loc["All"], sample.proportion("kind"))
    assert table.cases[:4].sum() == sample.rows.kind.count() and table.flag.notna().all()
    # With two rows and columns, the test's variance is that of one contrast of the cells.
    p = sample.crosstab("sex", "kind", normalize="all").estimate
    contrast = pd.Series([1, -1, -1, 1], p.index) / p
    scored = sample.assign(
        score=lambda rows: contrast.reindex(zip(rows.sex, rows.kind, strict=True)).to_numpy()
    )
    expected = np.outer(p.unstack().sum(axis=1), p.unstack().sum(axis=0)).ravel()
    statistic = (
        ((p - expected) ** 2 / expected).sum() * (1 / p).sum() / scored.mean("score").se ** 2
    )
    assert sample.chi_square("sex", "kind").statistic.item() == pytest.approx(statistic.item())


@pytest.mark.parametrize("step", STEPS)
def test_a_function_for_the_mean(step):
    sample, function = built(catalogue.from_rows, (step,)), FIGURES["function"].figure
    later = quietly(STEPS[step].apply, catalogue.from_rows(catalogue.rows(1)))
    for found, expected in (
        (sample.difference(function, "sex"), sample.difference("y", "sex")),
        (survey.change(sample, later, function), survey.change(sample, later, "y", "mean")),
    ):
        np.testing.assert_allclose(found.se, expected.se, rtol=1e-5)
    # With more replicates than random choices, only the mean's curvature is left.
    replicated = sample.statistic(catalogue.mean_of_y, replicates=1000, rng=1)
    assert replicated.se.item() == pytest.approx(sample.mean("y").se.item(), rel=0.03)


def test_group_means_are_a_regression_on_the_groups():
    sample = catalogue.from_weights(catalogue.rows().query("~certain"))
    sample = sample.assign(y=lambda rows: rows.y.mask(rows.lacks_y))
    by_means = sample.impute("y", method="mean", by="sex")
    by_regression = sample.impute("y", "sex", method="regression")
    assert_same(by_regression.difference("y", "sex"), by_means.difference("y", "sex"))
    assert_same(by_regression.total("y", by="sex"), by_means.total("y", by="sex"))


@pytest.mark.parametrize("steps", REFUSED, ids=", ".join)
def test_what_is_refused(steps):
    with pytest.raises(InputError, match=REFUSED[steps]):
        built(catalogue.from_rows, steps)


def test_the_checks_reach_every_link_and_figure():
    def ours(classes):
        return {kind for kind in classes if kind.__module__.startswith("pysampling.")}

    reached = {type(link) for chain in CHAINS for link in built(*chain)._chain.links}
    assert ours(Link.kinds.values()) == reached
    public = {kind for kind in ours(figures.Figure.kinds) if not kind.__name__.startswith("_")}
    assert public == ours(type(case.figure) for case in FIGURES.values())
