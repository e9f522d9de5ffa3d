"""Imputed amounts: their values, and their variance."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pysampling import survey
from pysampling.errors import ApproximationWarning, InfeasibleError, InputError
from pysampling.survey import Sample

pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning")
RANDOM = np.random.default_rng(1)
ROWS = pd.DataFrame({"band": np.arange(90) % 3, "staff": RANDOM.gamma(4, size=90)})
TRUE = ROWS.staff * (2 + ROWS.band) + RANDOM.normal(size=90) * ROWS.staff**0.5 + 5
ROWS["sales"] = TRUE.mask(RANDOM.random(90) < 0.3)
ROWS["p"] = RANDOM.uniform(0.05, 0.5, 90)
SAMPLE = Sample.from_rows(ROWS, "p")
METHODS = [("mean", None), ("ratio", "staff"), ("regression", "staff")]


@pytest.mark.parametrize(("method", "using"), METHODS)
def test_the_values_are_those_of_weighted_fits(method, using):
    filled = SAMPLE.impute("sales", using, method=method, by="band").rows
    for _, rows in filled.groupby("band"):
        known, gaps = rows[~rows.sales_imputed], rows[rows.sales_imputed]
        w = known.weight
        line = {
            "mean": [0, w @ known.sales / w.sum()],
            "ratio": [w @ known.sales / (w @ known.staff), 0],
            "regression": np.polyfit(known.staff, known.sales, 1, w=w**0.5),
        }[method]
        assert gaps.sales.tolist() == pytest.approx(np.polyval(line, gaps.staff))
    assert filled.sales[~filled.sales_imputed].equals(ROWS.sales.dropna())


@pytest.mark.parametrize("pik", [0.01, 0.6, 1])
def test_means_in_strata_have_the_unbiased_variance_of_a_response_group(pik):
    design = Sample.from_rows(ROWS[["band"]], pik, strata="band")
    imputed = design.with_answers(ROWS[["staff", "sales"]]).impute(
        "sales", method="mean", by="band"
    )
    adjusted = design.with_answers(ROWS[["sales"]]).adjust("band")
    for figure in "total", "mean":
        found, expected = (getattr(own, figure)("sales", "band") for own in (imputed, adjusted))
        assert np.ravel(found[["estimate", "se"]]) == pytest.approx(
            np.ravel(expected[["estimate", "se"]]), rel=1e-9
        )


@pytest.mark.parametrize(("method", "using"), METHODS)
def test_the_linearisation_is_the_derivative_by_the_design_weights(method, using):
    """As for nonresponse: tiny probabilities, and copies that remove the leverage."""
    rows = ROWS[:45]

    def figures(pik, copies=1):
        table = pd.concat([rows] * copies, ignore_index=True)
        sample = Sample.from_rows(table, np.tile(pik, copies), fixed_size=False)
        done = sample.impute("sales", using, method=method, by="band")
        return done.assign(net=lambda rows: 0.8 * rows.sales - 3).mean("net").iloc[0, :2] * [
            1,
            copies**0.5,
        ]

    pik = rows.p.to_numpy() * 1e-9
    slopes = [
        (figures(pik / (1 + e)) - figures(pik / (1 - e))).estimate / 2e-4 for e in 1e-4 * np.eye(45)
    ]
    limit = 2 * figures(pik, 1000).se - figures(pik, 500).se
    assert limit == pytest.approx(np.linalg.norm(slopes), rel=1e-5)


def test_a_later_calibration_does_not_hide_the_imputation():
    rows = pd.DataFrame({"tax": RANDOM.normal(50, 10, 4000)})
    rows["sales"] = rows.tax.mask(rows.index % 2 == 0)
    done = Sample.from_rows(rows, 1e-4).impute("sales", method="mean")
    done = done.calibrate({"tax": 50 * 4e7}, population_size=4e7)
    # The slope on tax is 1/2, so the error is 3/4 of the respondents' less 1/4 of the others'.
    assert done.mean("sales").se.item() == pytest.approx(10 * (0.625 / 2000) ** 0.5, rel=0.02)


@pytest.mark.filterwarnings("ignore::pysampling.errors.ApproximationWarning")
def test_the_variance_of_donors_in_a_census_by_enumeration():
    y = RANDOM.integers(1, 40, 7) * 1.0
    figures = []
    for lost in itertools.combinations(range(7), 2):
        known = np.delete(np.arange(7), lost)
        chain = (
            Sample.from_rows({"y": np.where(np.isin(range(7), lost), np.nan, y)}, 1)
            .impute("y", method="donor")
            ._chain
        )
        for donors in map(np.array, itertools.product(known, repeat=2)):
            filled = y.copy()
            filled[list(lost)] = y[donors]
            link = replace(chain.links[-1], donors=donors)
            own = replace(chain, table=chain.table.assign(y=filled), links=(chain.links[0], link))
            figures.append(Sample(own).total("y").to_numpy()[0, :2])
    estimates, errors = np.transpose(figures)
    assert estimates.mean() == pytest.approx(y.sum())
    # With five respondents, the correction for leverage is only approximate.
    assert np.mean(errors**2) ** 0.5 == pytest.approx(estimates.std(), rel=0.15)


def test_donors_are_drawn_by_weight_within_their_group():
    rows = pd.DataFrame({"g": [0, 0, 1, 1, 1] + [0] * 4000, "y": [1, 2, 7, 8, 9] + [None] * 4000})
    with pytest.warns(ApproximationWarning, match="more gaps than"):
        done = Sample.from_rows(rows, [0.1, 0.3] + [0.5] * 4003).impute(
            "y", method="donor", by="g", rng=1
        )
    assert done.rows.y[5:].value_counts(normalize=True).to_dict() == pytest.approx(
        {1: 0.75, 2: 0.25}, abs=0.02
    )


@pytest.mark.parametrize(("method", "using"), [*METHODS, ("donor", None)])
def test_replicates_and_the_file_carry_it(method, using, tmp_path):
    done = SAMPLE.impute("sales", using, method=method, by="band", rng=1)
    done = done.trim(upper=15).calibrate({"staff": 1900}).assign(double=lambda rows: 2 * rows.sales)
    done.save(tmp_path / "a")
    loaded, expected = survey.load(tmp_path / "a"), done.total("sales").se.item()
    assert loaded.total("double").se.item() == pytest.approx(2 * expected)
    table = loaded.statistic(lambda rows, weights: weights @ rows.double, replicates=400, rng=1)
    assert table.se.item() == pytest.approx(2 * expected, rel=1e-8)
    assert loaded.total("p").equals(SAMPLE.trim(upper=15).calibrate({"staff": 1900}).total("p"))


def test_only_those_who_were_asked_are_imputed():
    for method in "mean", "donor":
        done = SAMPLE.impute("sales", method=method, where=lambda rows: rows.band > 0)
        assert done.rows.sales.isna().equals(ROWS.sales.isna() & (ROWS.band == 0))


PREDICTED = SAMPLE.impute("sales", "staff", method="ratio")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.quantile("sales"), "no spread"),
        (lambda s: s.assign(low=lambda rows: rows.sales < 15), "not linear"),
        (lambda s: s.assign(log=lambda rows: np.log(rows.sales)), "not linear"),
        (lambda s: s.assign(copy=s.rows.sales), "cannot include the variance"),
        (lambda s: s.assign(copy=lambda _: s.rows.sales), "cannot include the variance"),
        (
            lambda s: s.assign(all=lambda rows: rows.groupby("band").sales.transform("sum")),
            "over to other rows",
        ),
        (lambda s: s.assign(each=lambda rows: rows.sales / rows.p), "imputed without 'p'"),
        (lambda s: s.statistic(lambda rows, w: w @ (rows.sales * rows.p)), "imputed without 'p'"),
        (lambda s: s.mean("sales", "band"), "imputed without 'band'.*in by"),
        (lambda s: s.mean("sales", where=lambda rows: rows.band > 0), "meet where and others"),
    ],
)
def test_what_predictions_cannot_give_is_announced(call, message):
    with pytest.warns(ApproximationWarning, match=message):
        call(PREDICTED)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: PREDICTED.calibrate({"sales": 9000}), InputError, "method='donor'"),
        (lambda: SAMPLE.impute("sales"), InputError, "pass method"),
        (lambda: SAMPLE.impute("sales", method="ratio"), InputError, "one column in using"),
        (lambda: SAMPLE.impute("sales", "staff", method="mean"), InputError, "no use for using"),
        (
            lambda: SAMPLE.impute("sales", method="donor", by="staff"),
            InfeasibleError,
            "too few answers",
        ),
    ],
)
def test_messages(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_the_condition_of_an_imputation_raises_no_alarm():
    sample = SAMPLE.assign(asked=ROWS.band > 0, paid=ROWS.sales.where(ROWS.band > 0, 0))
    sample.impute("paid", method="mean", where="asked").mean("paid", where="asked")


@pytest.mark.parametrize("pik", [1, 0.5])
def test_several_imputed_amounts_have_their_true_error(pik):
    """Costs go with sales, and next year's sales are imputed from this year's completed ones."""
    tables, errors = [], []
    for seed in range(300):
        rng = np.random.default_rng(seed)
        rows = pd.DataFrame({"staff": rng.gamma(4, size=400)})
        noise = rng.normal(size=(3, 400)) * rows.staff.to_numpy() ** 0.5
        rows["sales"] = 20 * rows.staff + 4 * noise[0]
        rows["costs"] = 12 * rows.staff + 3 * noise[0] + noise[1]
        rows["later"] = 1.1 * rows.sales + 2 * noise[2]
        truth = [(rows.sales - rows.costs).sum(), rows.later.sum(), (rows.later - rows.sales).sum()]
        gaps = np.column_stack([np.zeros(400, bool), rng.random((400, 3)) < 0.3])
        drawn = rows.mask(gaps).iloc[: int(400 * pik)]
        done = Sample.from_rows(drawn, pik).impute("sales", "staff", method="ratio")
        done = done.impute("costs", "staff", method="ratio").impute(
            "later", "sales", method="ratio"
        )
        done = done.assign(profit=lambda r: r.sales - r.costs, growth=lambda r: r.later - r.sales)
        tables.append(done.total(["profit", "later", "growth"]))
        errors.append(tables[-1].estimate.to_numpy() - truth)
    se = np.sqrt(np.mean([table.se**2 for table in tables], axis=0))
    assert se == pytest.approx(np.sqrt(np.mean(np.square(errors), axis=0)), rel=0.1)


def test_columns_that_nobody_has_answered_both_are_announced():
    split = SAMPLE.assign(a=TRUE.where(ROWS.index < 45), b=TRUE.where(ROWS.index >= 45))
    done = split.impute("a", method="mean").impute("b", method="mean")
    with pytest.warns(ApproximationWarning, match="too few units have answered both 'a' and 'b'"):
        done.ratio("a", "b")
