"""The Gini coefficient, the quintile share ratio and the poverty rate."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pysampling.errors import ApproximationWarning, InputError
from pysampling.survey import Sample, figures
from tests.survey.common.catalogue import quietly
from tests.survey.tables.test_crosstab import in_r

pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning")
RANDOM = np.random.default_rng(1)
ROWS = pd.DataFrame({"region": np.arange(600) % 3, "w": RANDOM.uniform(10, 30, 600)})
ROWS["y"] = RANDOM.lognormal(3 + 0.2 * ROWS.region, 0.6)
SAMPLE = Sample.from_weights(ROWS, "w")


@pytest.mark.live_r
def test_the_estimates_of_laeken_without_a_warning():
    theirs = in_r("living_conditions")
    sample = Sample.from_weights(theirs["rows"], "rb050", strata="db040", cluster="db030")
    methods = {"gini": sample.gini, "ratio": sample.quintile_ratio, "rate": sample.poverty_rate}
    for name, method in methods.items():
        table = method("eqIncome", "db040", margins=True)
        np.testing.assert_allclose(table.estimate, theirs[name], 1e-10)
    np.testing.assert_allclose(table.line, theirs["line"], 1e-12)


def plain_gini(y, w):
    return w @ np.abs(y[:, None] - y) @ w / (2 * w.sum() * (w @ y))


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.integers(-3, 9), min_size=4, max_size=12).filter(lambda y: sum(y) > 20))
def test_gini_with_ties_and_negative_values(values):
    y = np.array(values, dtype=float)
    w = 1 + np.arange(y.size) / 20
    steps = 1e-6 * np.eye(y.size)
    z = w * np.array([plain_gini(y, w + h) - plain_gini(y, w - h) for h in steps]) / 2e-6
    table = Sample.from_weights({"y": y, "w": w}, "w").gini("y").iloc[0]
    assert table.estimate == pytest.approx(plain_gini(y, w))
    assert table.se == pytest.approx(np.sqrt(y.size * z.var(ddof=1)), abs=1e-7)


def test_errors_against_those_of_a_lognormal_population():
    """The derivatives at the true quantiles and densities give the true variances."""
    law, count = stats.lognorm(0.7), 40_000
    y = law.ppf((np.arange(count) + 0.5) / count)
    sample = Sample.from_weights({"y": y, "half": np.arange(count) % 2, "w": 1}, "w")
    line, is_first = 0.6, np.arange(count) % 2 == 0
    by_line = 0.6 * law.pdf(line) / law.pdf(1) * (y <= 1)
    z = 2 * is_first * ((y < line) - law.cdf(line)) - by_line
    rates = sample.poverty_rate("y", "half")
    assert rates.se[0] == pytest.approx(z.std() / count**0.5, rel=0.003)
    z = (y < line) - by_line
    assert sample.poverty_rate("y").se.item() == pytest.approx(z.std() / count**0.5, rel=0.003)

    def ratio_with(value, mass):
        """Of the population with a small point mass added, from its Lorenz curve."""

        def below(share):
            inner = (share - mass * (value < law.ppf(share))) / (1 - mass)
            part = law.mean() * stats.norm.cdf(stats.norm.ppf(inner) - 0.7)
            return (1 - mass) * part + mass * value * (value < law.ppf(share))

        return ((1 - mass) * law.mean() + mass * value - below(0.8)) / below(0.2)

    z = (ratio_with(y, 1e-7) - ratio_with(y, 0)) / 1e-7
    assert sample.quintile_ratio("y").se.item() == pytest.approx(z.std() / count**0.5, rel=0.003)


def test_every_domain_has_the_line_of_the_whole_sample():
    line = 0.5 * SAMPLE.median("y").estimate.item()
    table = SAMPLE.poverty_rate("y", "region", share=0.5)
    fixed = SAMPLE.assign(poor=ROWS.y < line, limit=line)
    expected = fixed.proportion("poor", "region").xs(True, level="poor")
    np.testing.assert_allclose(table.estimate, expected.estimate)
    for given_line in line, "limit":
        found = fixed.poverty_rate("y", "region", line=given_line)
        np.testing.assert_allclose(found[list(expected)], expected)
    part = SAMPLE.poverty_rate("y", share=0.5, where=lambda rows: rows.region == 2)
    np.testing.assert_allclose(part, table.loc[[2]])


def test_gaps_outside_where_matter_to_the_line():
    gaps, where = SAMPLE.assign(y=ROWS.y.mask(ROWS.region == 0)), ROWS.region == 2
    with pytest.raises(InputError, match=r"line comes from the whole sample.*200 units outside"):
        gaps.poverty_rate("y", where=where)
    line = gaps.poverty_rate("y", where=where, missing="drop").line.item()
    assert line == 0.6 * gaps.median("y", missing="drop").estimate.item()


def test_a_take_all_domain_has_the_variance_of_the_line():
    sample = Sample.from_rows(ROWS, np.where(ROWS.region == 0, 1, 0.05), strata="region")
    assert sample.poverty_rate("y", "region").se[0] > 0.005
    assert sample.poverty_rate("y", "region", line=14).se[0] == 0


@pytest.mark.parametrize(
    ("figure", "message"),
    [
        (figures.Gini("y"), "a total of 0 or less"),
        (figures.QuintileRatio("y"), "no value above|a poorest fifth"),
        (figures.PovertyRate("y"), "makes no poverty line"),
    ],
)
def test_zero_and_negative_incomes(figure, message):
    for y in 0, -ROWS.y:
        with pytest.raises(InputError, match=message):
            SAMPLE.assign(y=y).estimate(figure)
    one_region = SAMPLE.assign(y=ROWS.y * (ROWS.region > 0))
    if isinstance(figure, figures.PovertyRate):
        assert one_region.estimate(figure, "region").estimate[0] == 1
        return
    with pytest.warns(ApproximationWarning, match=rf"domains \[0\] rest on ({message})"):
        table = one_region.estimate(figure, "region")
    assert table.loc[0, ["estimate", "se"]].isna().all()
    np.testing.assert_allclose(table[1:], SAMPLE.estimate(figure, "region")[1:])


def test_equal_incomes():
    assert SAMPLE.assign(y=0.1).gini("y").iloc[0, :4].tolist() == [0] * 4


def test_heaps_and_imputed_means_are_told():
    heaped = SAMPLE.assign(y=(ROWS.y / 5).round() * 5 + 1)
    for method in heaped.poverty_rate, heaped.quintile_ratio:
        with pytest.warns(ApproximationWarning, match="heap of equal values"):
            method("y")
    heaped.poverty_rate("y", line=13)
    done = SAMPLE.assign(y=ROWS.y.mask(ROWS.index % 40 == 0)).impute("y", method="mean")
    for method in done.gini, done.quintile_ratio, done.poverty_rate:
        with pytest.warns(ApproximationWarning, match="have no spread"):
            method("y")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"share": 60}, "such as 0.6"),
        ({"share": 0.5, "line": 9}, "either"),
        ({"line": [1, 2]}, "line"),
    ],
)
def test_bad_lines(options, message):
    with pytest.raises(InputError, match=message):
        SAMPLE.poverty_rate("y", **options)


def test_exact_fifths_are_those_of_the_lorenz_curve():
    rounded = SAMPLE.assign(y=(ROWS.y / 5).round() * 5 + 1).rows.sort_values("y")
    weights, amounts = (np.append(0, np.cumsum(v)) for v in (rounded.w, rounded.w * rounded.y))
    poorest, others = np.interp([0.2, 0.8], weights / weights[-1], amounts)
    table = SAMPLE.assign(y=rounded.y.sort_index()).quintile_ratio("y", exact_fifths=True)
    assert table.estimate.item() == pytest.approx((amounts[-1] - others) / poorest)


def true_error_ratios(draw, figure_of, repeats=300):
    random = np.random.default_rng(1)
    tables = np.array([figure_of(draw(random)).iloc[0, :2] for _ in range(repeats)])
    return np.sqrt(np.mean(tables[:, 1] ** 2)) / tables[:, 0].std()


def test_mildly_rounded_incomes():
    def draw(random):
        return Sample.from_rows({"y": 50 * (random.lognormal(7.6, 0.6, 1000) / 50).round()}, 0.001)

    assert 0.88 < true_error_ratios(draw, lambda sample: quietly(sample.quintile_ratio, "y")) < 1.15


def test_certain_units_pass_the_line_one_by_one():
    """The kernel alone gives a fifth of the true error, since both groups have about one density."""

    def draw(random):
        y = np.append(
            np.random.default_rng(2).lognormal(3, 0.6, 160), random.lognormal(3, 0.6, 1500)
        )
        rows = pd.DataFrame({"y": y, "large": np.arange(1660) < 160, "half": np.arange(1660) % 2})
        return Sample.from_rows(rows, np.where(rows.large, 1, 0.01), strata="large")

    def difference(sample):
        return sample.difference(figures.PovertyRate("y"), "half", where="large")

    assert 0.6 < true_error_ratios(draw, difference, 150) < 1.4
