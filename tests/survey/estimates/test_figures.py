"""Figures as objects, in differences and changes. The common checks judge their variances."""

import numpy as np
import pandas as pd
import pytest

from pysampling import survey
from pysampling.errors import InputError
from pysampling.survey import Sample, figures


def people(seed, count=1600):
    rng = np.random.default_rng(seed)
    y = rng.lognormal(3, 0.5, count)
    rows = {"sex": np.arange(count) % 2, "y": y, "later": y * rng.lognormal(0.1, 0.25, count)}
    return Sample.from_rows(rows, 1e-4)


def test_differences_and_changes_of_medians_have_their_true_error():
    differences, changes = [], []
    for seed in range(400):
        before = people(seed)
        after = before.assign(y=lambda rows: rows.later)
        differences.append(before.difference(figures.Quantile("y"), "sex"))
        changes.append(survey.change(before, after, figures.Quantile("y")))
    for tables, truth in (differences, 0), (changes, np.exp(3.1) - np.exp(3)):
        table = pd.concat(tables)
        assert table.se.mean() == pytest.approx(table.estimate.std(), rel=0.1)
        assert ((table.lower < truth) & (truth < table.upper)).mean() > 0.925


def test_a_difference_of_shares_has_a_row_for_each_group_and_level():
    sample = people(1, 200).assign(rich=lambda rows: rows.y > 25, third=np.arange(200) % 3)
    table = sample.difference(figures.Proportion("rich"), "third")
    assert table.index.names == ["third", "rich"]
    pd.testing.assert_frame_equal(table.xs(True, level="rich"), sample.difference("rich", "third"))


def test_a_difference_that_is_rounding_error_has_no_p_value():
    frame = {"size": np.random.default_rng(0).uniform(1, 9, 1000), "g": [0, 1] * 500, "one": 1}
    for seed in range(4):
        drawn = survey.draw(frame, 200, size="size", rng=seed)
        even, uneven = (drawn.calibrate({"g": {0: n, 1: 1000 - n}}) for n in (500, 499))
        assert np.isnan(even.difference("one", "g", "total").p.item())
        assert np.isnan(survey.change(even, uneven, "one").p.item())
        assert uneven.difference("one", "g", "total").p.item() < 1e-12


def test_a_function_that_jumps_has_no_derivative():
    def median(rows, weights):
        order = np.argsort(rows.y.to_numpy())
        return rows.y.iloc[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]]

    with pytest.raises(InputError, match=r"jumps.*figures\.Quantile"):
        people(1, 202).difference(figures.Function(median), "sex")


def test_a_function_may_change_its_rows_and_see_their_gaps():
    def doubled(rows, weights):
        rows.loc[:, "y"] *= 2
        return weights @ rows.y.fillna(0)

    sample = Sample.from_rows({"y": [1, 3, None, 6]}, 0.5)
    expected = sample.assign(z=[2, 6, 0, 12]).total("z")
    found = sample.statistic(doubled, missing="keep", rng=1)
    assert found[["estimate", "se", "n"]].to_numpy() == pytest.approx(
        expected[["estimate", "se", "n"]].to_numpy()
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.estimate("y"), "one of survey.figures"),
        (lambda s: s.estimate(figures.Mean(["y", "later"])), "y must name one column"),
        (lambda s: s.difference(figures.Mean("y"), "sex", "total"), "leave out statistic"),
        (lambda s: survey.change(s, s, figures.Mean("y"), x="later"), "x names the denominator"),
        (lambda s: s.mean("y", missing="keep"), "is for a function"),
    ],
)
def test_messages(call, message):
    with pytest.raises(InputError, match=message):
        call(people(1, 10))


def test_a_change_of_medians_allows_for_the_steps_of_rounded_values():
    covered = []
    for seed in range(300):
        rng = np.random.default_rng(seed)
        centre = rng.uniform(2500, 3500)
        y = centre * rng.lognormal(0, 0.3, 300)
        before = Sample.from_rows({"y": y.round(-2)}, 1e-4)
        after = before.assign(y=(1.03 * y * rng.lognormal(0, 0.03, 300)).round(-2))
        table = survey.change(before, after, figures.Quantile("y"))
        truth = np.round(1.03 * centre, -2) - np.round(centre, -2)
        covered.append(table.lower.item() <= truth <= table.upper.item())
    assert np.mean(covered) > 0.93


def test_contrasts_on_given_replicates_use_each_ones_own_means():
    rng = np.random.default_rng(1)
    rows = pd.DataFrame({"g": np.arange(40) % 2, "y": rng.lognormal(size=40), "w": 10.0})
    weights = 10.0 * rng.poisson(1, (40, 20))
    sample = Sample.from_replicates(rows, "w", weights, 1 / 20)
    later = Sample.from_replicates(rows.assign(y=rows.y**2), "w", weights, 1 / 20)

    def changes(y, inside):
        return (y * inside) @ weights / (inside @ weights) - (y * inside).sum() / inside.sum()

    y, g, everyone = rows.y.to_numpy(), rows.g.to_numpy(), np.ones(40)
    for table, expected in (
        (sample.difference("y", "g"), changes(y, g) - changes(y, 1 - g)),
        (
            survey.change(sample, later, "y", "mean", link="replicates"),
            changes(y**2, everyone) - changes(y, everyone),
        ),
    ):
        assert table.se.item() == pytest.approx(np.sqrt(np.mean(expected**2)), rel=1e-10)


def test_the_derivative_of_a_function_with_a_large_level():
    sample = people(1, 300).assign(y=lambda rows: rows.y + 1.7e9)
    function = figures.Function(lambda rows, weights: np.average(rows.y, weights=weights))
    expected = sample.difference("y", "sex").se.item()
    assert sample.difference(function, "sex").se.item() == pytest.approx(expected, rel=0.01)
