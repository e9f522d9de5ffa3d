"""Take-all firms under trimming, adjustment and calibration; and the ratio estimator."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pysampling.errors import ApproximationWarning, InfeasibleError, InputError
from pysampling.survey import Sample
from rcompat.regression import call_r

pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning")
RANDOM = np.random.default_rng(1)
ROWS = pd.DataFrame({"band": np.repeat(["large", "medium", "small"], [10, 60, 100])})
ROWS["large"], ROWS["trade"] = ROWS.band == "large", np.arange(170) % 2
ROWS["staff"] = ROWS.band.map({"large": 900, "medium": 40, "small": 4}) * RANDOM.uniform(1, 2, 170)
ROWS["sales"] = ROWS.staff * RANDOM.lognormal(0, 0.2, 170)
PIK = ROWS.band.map({"large": 1, "medium": 0.1, "small": 0.02}) / np.where(
    ROWS.large, 1, 1 + ROWS.index % 3
)
FIRMS = Sample.from_rows(ROWS, PIK, strata="band")


def test_trimming_warns_and_its_remedies_keep_the_take_all_firms():
    with pytest.warns(ApproximationWarning, match="trim makes 10 take-all units.*fixed"):
        FIRMS.trim(upper=120)
    sums = FIRMS.rows.groupby("band").weight.sum()
    for options in {"fixed": "large"}, {"by": "band"}:
        rows = FIRMS.trim(upper=120, **options).rows
        assert (rows.weight[rows.large] == 1).all() and rows.weight.max() == pytest.approx(120)
        assert rows.weight.sum() == pytest.approx(sums.sum())
    assert rows.groupby("band").weight.sum().tolist() == pytest.approx(sums.tolist())
    raised = FIRMS.trim(lower=15, fixed="large").rows
    assert raised.weight[~raised.large].min() == pytest.approx(15) and raised.weight.min() == 1


def test_each_group_is_trimmed_as_a_sample_of_its_own():
    upper = {"large": np.inf, "medium": 25, "small": 120}
    table = pickle.loads(pickle.dumps(FIRMS.trim(upper=upper, by="band"))).total("sales", "band")
    for band in "medium", "small":
        alone = Sample.from_rows(ROWS[ROWS.band == band], PIK[ROWS.band == band])
        expected = alone.trim(upper=upper[band]).total("sales")
        np.testing.assert_allclose(
            table.loc[[band], ["estimate", "se"]], expected[["estimate", "se"]]
        )
    with pytest.raises(InfeasibleError, match="in the group 'small', the mean weight"):
        FIRMS.trim(upper=40, by="band")


def test_adjustment_warns_and_its_remedy_works():
    answered = FIRMS.with_answers(pd.DataFrame({"y": ROWS.sales[:140]}))
    with pytest.warns(ApproximationWarning, match="10 take-all units stand for.*name it in by"):
        answered.adjust()
    rows = answered.assign(take_all=lambda rows: rows.pik == 1).adjust(by="take_all").rows
    assert (rows.weight[rows.large] == 1).all()
    FIRMS.with_answers(pd.DataFrame({"y": ROWS.sales[3:]})).adjust(by="band")  # for each other


def test_calibration_warns_and_its_remedy_works():
    total = 0.95 * FIRMS.total("staff").estimate.item()
    with pytest.warns(ApproximationWarning, match="calibrate makes 10 take-all units.*fixed"):
        FIRMS.calibrate({"staff": total})
    assert FIRMS.calibrate({"staff": total}, fixed="large").rows.weight.min() == 1


def test_model_variance_gives_the_ratio_estimator():
    total = 1.05 * FIRMS.total("staff").estimate.item()
    done = FIRMS.calibrate({"staff": total}, model_variance="staff")
    for sample in done, pickle.loads(pickle.dumps(done)):
        found, ratio = sample.total("sales").iloc[0], FIRMS.ratio("sales", "staff").iloc[0]
        assert [found.estimate, found.se] == pytest.approx(
            [total * ratio.estimate, total * ratio.se]
        )


@pytest.mark.live_r
def test_model_variance_against_r():
    theirs = call_r("with_model_variance", (), source=Path(__file__).parents[1] / "publication.R")
    sample = Sample.from_weights(theirs["rows"], "pw", strata="stype", fpc="fpc")
    for name, size in ("ratio", None), ("regression", 6194):
        done = sample.calibrate({"enroll": 3811472}, population_size=size, model_variance="enroll")
        assert done.total("api.stu").iloc[0, :2].tolist() == pytest.approx(theirs[name], 1e-8)


@pytest.mark.parametrize("value", [0, np.nan])
def test_a_model_variance_must_be_positive(value):
    firms = FIRMS.assign(scale=ROWS.staff.mask(ROWS.index == 20, value))
    with pytest.raises(InputError, match=r"model_variance names 'scale'.*id 20.*clip"):
        firms.calibrate({"staff": 150_000}, model_variance="scale")


def test_fixed_nonrespondents_are_imputed_and_the_others_weighted():
    lost = [0, 1, 20, 21, 22, 100]
    answered = FIRMS.with_answers(pd.DataFrame({"y": ROWS.sales.drop(lost)}))
    with pytest.raises(InputError, match="Name in fixed"):
        answered.impute("y", "staff", method="ratio")
    adjusted = pickle.loads(pickle.dumps(answered.adjust(fixed=lambda rows: rows.pik == 1)))
    assert adjusted.responded.sum() == 164 and len(adjusted) == 166
    with pytest.raises(InputError, match="'y' is missing for 2 units"):
        adjusted.total("y")
    table = adjusted.impute("y", "staff", method="ratio", by="large").total("y", by="large")
    large, drawn = ROWS.sales[ROWS.large], ROWS[~ROWS.large]
    assert table.estimate[True] == pytest.approx(
        large[2:].sum() / ROWS.staff[2:10].sum() * ROWS.staff[:10].sum()
    )
    alone = Sample.from_rows(drawn, PIK[~ROWS.large], strata="band")
    expected = alone.with_answers(pd.DataFrame({"y": drawn.sales.drop(lost[2:])})).adjust()
    np.testing.assert_allclose(table.iloc[:1, :2], expected.total("y").iloc[:, :2])


def test_all_nonresponse_can_be_left_to_imputation():
    answers = pd.DataFrame({"y": ROWS.sales[ROWS.index % 7 > 0]})
    found = FIRMS.with_answers(answers).adjust(fixed=True)
    expected = FIRMS.assign(y=answers.y.reindex(ROWS.index))
    pd.testing.assert_frame_equal(
        *(s.impute("y", "staff", method="ratio").total("y") for s in (found, expected))
    )


def test_fixed_units_of_unknown_scope_are_told_of():
    answers = pd.DataFrame({"y": ROWS.sales, "open": ROWS.index % 5 > 0})[ROWS.index % 3 > 0]
    answered = FIRMS.with_answers(answers, eligible="open")
    with pytest.warns(ApproximationWarning, match="57 nonrespondents of unknown scope"):
        answered.adjust(fixed=True)
    rows = answered.adjust(fixed="large").rows
    assert rows.in_scope[[0, 3, 6, 9]].all() and rows.in_scope.dtype == bool
    with pytest.raises(InputError, match="fixed differs within the unit"):
        answered.adjust(unit="trade", fixed="large")


@pytest.mark.parametrize(
    "step",
    [
        lambda s: s.assign(y=ROWS.sales.mask(ROWS.index < 3)).impute(
            "y", "staff", method="ratio", by="band"
        ),
        lambda s: s.assign(y=ROWS.sales.mask(ROWS.index < 3)).impute(
            "y", method="donor", by="band", rng=1
        ),
        lambda s: s.with_answers(pd.DataFrame({"y": ROWS.sales[3:]})).adjust("band"),
    ],
)
def test_replicates_that_leave_take_all_firms_alone_get_their_later_variance(step):
    factors = np.where(ROWS.large.to_numpy()[:, None], 1, (1 - np.eye(170)[:, 10:]) * 160 / 159)
    given = Sample.from_replicates(ROWS, 1 / PIK, factors / PIK.to_numpy()[:, None], type="JK1")
    found, expected = (step(s).total("y", where="large").se.item() for s in (given, FIRMS))
    assert found == pytest.approx(expected) and found > 100


def test_raking_with_a_model_variance_has_the_error_of_its_exact_derivative():
    rows = ROWS[10:].assign(w=1 / PIK)
    step, totals = 1e-4, {"staff": 1.01 * rows.w @ rows.staff, "trade": rows.w @ rows.trade}
    replicates = rows.w.to_numpy()[:, None] * (1 + step * (np.eye(160) - 1 / 160))
    found, expected = (
        sample.calibrate(totals, "raking", model_variance="staff").total("sales").se.item()
        for sample in (
            Sample.from_weights(rows, "w"),
            Sample.from_replicates(rows, "w", replicates, 160 / 159 / step**2),
        )
    )
    assert found == pytest.approx(expected, rel=0.001)
