"""Donors beside other columns, in functions that are not linear, and in replicates."""

import itertools

import numpy as np
import pandas as pd
import pytest

from pysampling import survey
from pysampling.errors import ApproximationWarning
from pysampling.survey import Sample, figures

pytestmark = pytest.mark.filterwarnings(
    "error::pysampling.errors.SamplingWarning", "ignore:.*imputed (without|across)"
)
RANDOM = np.random.default_rng(2)
ROWS = pd.DataFrame({"area": np.arange(120) // 6, "band": np.arange(120) % 2})
ROWS["rent"] = RANDOM.gamma(4, size=20)[ROWS.area]
for name in "a", "b":
    ROWS[name] = pd.Series(RANDOM.integers(1, 9, 120) * 1.0).mask(RANDOM.random(120) < 0.3)
SAMPLE = Sample.from_rows(ROWS, 0.3, cluster="area")
ONE = SAMPLE.impute("a", method="donor", by="band", rng=1)
BOTH = ONE.impute("b", method="donor", by="band", rng=2)


def by_hand(sample, f, other):
    """The standard error of the total of f(a) + other, with each gap's f(a) - μ at its donor."""
    rows, link = sample.rows, sample._chain.links[1]
    gaps, values = rows.a_imputed.to_numpy(), f(rows.a)
    residuals = (values - values.groupby(rows.band).transform("mean")).to_numpy()
    counts = (~rows.a_imputed).groupby(rows.band).transform("sum").to_numpy()
    moved = residuals * np.sqrt(counts / (counts - 1)) * gaps
    got = np.bincount(link.donors, moved[gaps], len(rows))
    by_area = np.bincount(rows.area, values + other - residuals * gaps + got) / 0.3
    left = 0.3 * np.sum((got + moved) ** 2) / 0.3**2
    return np.sqrt(0.7 * 20 * by_area.var(ddof=1) + left)


@pytest.mark.parametrize("f", [lambda a: 3 * a, np.sqrt, lambda a: (a > 5) * 9.0])
def test_only_the_drawn_part_moves_to_the_donor(f):
    joined = ONE.assign(z=lambda rows: f(rows.a) + rows.rent)
    assert joined.total("z").se.item() == pytest.approx(by_hand(ONE, f, ROWS.rent), rel=1e-9)


def test_a_class_of_a_sum_is_one_figure_by_every_route(tmp_path):
    summed = BOTH.assign(z=lambda rows: rows.a + rows.b)
    with pytest.warns(ApproximationWarning, match="imputed without"):
        summed.assign(low=lambda rows: rows.a + rows.b <= 7)
    done = summed.assign(
        low=lambda rows: rows.z <= 7, label=lambda rows: np.where(rows.z <= 7, "low", "high")
    )
    done.save(tmp_path / "a")
    done = survey.load(tmp_path / "a")
    expected = done.mean("low", by="band").se.to_numpy()
    for name, level in ("low", True), ("label", "low"):
        shares = done.proportion(name, by="band").xs(level, level=name)
        assert shares.se.to_numpy() == pytest.approx(expected, rel=1e-9)


def test_two_columns_of_a_census_by_simulation():
    """Their errors go together, and so cancel in a difference, but the draws do not."""
    found = []
    for seed in range(400):
        rng = np.random.default_rng(seed)
        a = rng.normal(size=200)
        rows = pd.DataFrame({"a": a, "b": a + rng.normal(0, 0.3, 200)})
        done = Sample.from_rows(rows.mask((rng.random(200) < 0.3)[:, None] & [True, True]), 1)
        done = done.impute("a", method="donor", rng=rng).impute("b", method="donor", rng=rng)
        table = done.assign(z=lambda r: r.a - r.b).total("z")
        found.append([table.estimate.item() - (rows.a - rows.b).sum(), table.se.item()])
    true, claimed = np.sqrt(np.mean(np.square(found), axis=0))
    assert claimed == pytest.approx(true, rel=0.1)


METHODS = {"method": "donor", "rng": 1}, {"method": "regression", "using": "rent"}


@pytest.mark.parametrize(("first", "second"), [*itertools.product(METHODS, repeat=2)])
def test_one_set_of_replicates_carries_several_columns(first, second):
    done = SAMPLE.impute("a", by="band", **first).impute("b", by="band", **second)
    done = done.assign(z=lambda rows: rows.a - 2 * rows.b)
    rows, replicates = done.rows, done.replicate_weights(400, imputed=["a", "b"], rng=1)
    # A figure of one column estimates the errors' variance without the other.
    for name, tolerance in ("a", 0.03), ("b", 0.03), ("z", 1e-6):
        changes = (rows[name] * rows.band) @ (replicates.weights - rows[["weight"]].to_numpy())
        expected = done.total(name, by="band").se[1]
        assert np.sqrt(replicates.scale * changes @ changes) == pytest.approx(expected, tolerance)
    own_values = done.statistic(lambda rows, w: w @ rows.z, replicates=400, rng=1)
    assert own_values.se.item() == pytest.approx(done.total("z").se.item(), rel=1e-9)


@pytest.mark.parametrize("options", METHODS)
def test_a_function_that_adds_up_an_area(options):
    def by_area(rows, weights):
        return weights @ rows.groupby("area").a.transform("mean")

    done = SAMPLE.impute("a", **options)
    with pytest.warns(ApproximationWarning, match="imputed without 'area'"):
        table = done.statistic(by_area, replicates=200, rng=1)
    assert table.se.item() == pytest.approx(done.total("a").se.item(), rel=1e-9)


def test_what_has_no_exact_route_is_announced():
    def greatest_in_area(rows, weights):
        return weights @ rows.groupby("area").a.transform("max")

    with pytest.warns(ApproximationWarning) as said:
        ONE.statistic(greatest_in_area, rng=1)
    assert "sum by sum_within" in str(said[-1].message)
    with pytest.warns(ApproximationWarning, match="cannot be told apart"):
        BOTH.total("a", where=lambda rows: rows.b > 2)
    with pytest.warns(ApproximationWarning, match="no spread.*not linear"):
        SAMPLE.impute("a", method="mean").estimate(
            figures.Function(lambda rows, w: w @ (rows.a > 4), rng=1)
        )


@pytest.mark.filterwarnings("error:.*imputed without")
def test_the_advice_for_two_related_amounts_can_be_followed():
    def product(rows, weights):
        return weights @ (rows.a * rows.b)

    first = SAMPLE.impute("a", method="mean")
    with pytest.warns(ApproximationWarning) as said:
        first.impute("b", method="mean").statistic(product, rng=1)
    assert [str(warning.message)[:27] for warning in said] == ["'b' was imputed without 'a'"]
    first.impute("b", "a", method="regression").statistic(product, rng=1)


def test_few_clusters_leave_next_to_no_simulation_error_after_a_prediction():
    done = Sample.from_rows(ROWS, 1e-6, cluster="area").impute("a", method="mean")
    table = done.statistic(lambda rows, weights: weights @ rows.a, replicates=30, rng=1)
    assert table.se.item() == pytest.approx(done.total("a").se.item(), rel=1e-3)
