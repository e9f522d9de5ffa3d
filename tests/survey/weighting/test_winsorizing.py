"""Winsorised values, their cutoffs, and the intervals that allow for them."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pysampling import data, designs, survey
from pysampling.errors import ApproximationWarning, InputError
from pysampling.survey import Sample

pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning")


def firms(seed=1):
    random = np.random.default_rng(seed)
    rows = pd.DataFrame({"band": np.repeat([0, 1, 2], [4, 40, 60]), "trade": np.arange(104) % 2})
    rows["staff"] = rows.band.map({0: 900, 1: 40, 2: 8}) * random.uniform(1, 2, 104)
    rows["sales"] = rows.staff * random.lognormal(0, 0.2, 104)
    rows.loc[[50, 51], "sales"] *= [12, 8]
    return rows.assign(p=rows.band.map({0: 1, 1: 0.25, 2: 0.05}))


ROWS = firms()
FIRMS = Sample.from_rows(ROWS, "p", strata="band")


def poisson(rows):
    return Sample.from_design(rows, designs.Poisson(rows.p), np.ones(len(rows), dtype=bool))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(0, 4000))
def test_a_value_counts_once_for_itself_and_at_the_cutoff_for_the_others(cutoff):
    w, y = 1 / ROWS.p, ROWS.sales
    counted = np.where(w * y > cutoff, y + (w - 1) * cutoff / w, w * y)
    done = FIRMS.winsorize("sales", cutoff)
    table = done.total("sales")
    assert table.estimate.item() == pytest.approx(counted.sum())
    assert table.removed.item() == pytest.approx(w @ y - counted.sum(), abs=1e-8)
    assert done.rows.sales[:4].tolist() == y[:4].tolist()
    assert done.rows.sales_winsorized.tolist() == ((w * y > cutoff) & (w > 1)).tolist()


@pytest.mark.parametrize("using", [None, "staff"])
@pytest.mark.parametrize("seed", range(3))
def test_the_cutoff_removes_the_midrange_of_the_conditional_biases(using, seed):
    rows = firms(seed)
    expected = []
    for _, group in rows.groupby("trade"):
        others, y = 1 / group.p - 1, group.sales
        biases = others * (y - others @ y / (others @ group.staff) * group.staff if using else y)
        expected.append((biases.min() + biases.max()) / 2)
    table = poisson(rows).winsorize("sales", using=using, by="trade").total("sales", "trade")
    np.testing.assert_allclose(table.removed, expected)


def test_conditional_biases_in_a_stratum_are_unbiased_for_the_true_ones():
    y, count = np.array([1.0, 2, 4, 7, 11, 90]), 3
    samples = [list(s) for s in itertools.combinations(range(6), count) if 5 in s]
    truth = np.mean([2 * y[s].sum() for s in samples]) - y.sum()
    found = [Sample.from_rows({"y": y[s]}, 0.5).influential("y").bias[2] for s in samples]
    assert np.mean(found) == pytest.approx(truth)


def test_values_without_an_outlier_stay():
    even = Sample.from_rows({"y": [10, 11, 12, 13, 14]}, 0.01).winsorize("y")
    assert even.rows.y.tolist() == [10, 11, 12, 13, 14] and even.total("y").removed.item() == 0
    census = Sample.from_rows({"y": [1, 2, 900]}, 1.0).winsorize("y").total("y")
    assert census.iloc[0, :4].tolist() == [903, 0, 903, 903]


def test_a_jackknife_finds_the_cutoff_of_its_design():
    rows = ROWS[ROWS.band == 2].assign(w=20.0)
    replicates = 20 * (1 - np.eye(60)) * 60 / 59
    jackknife = Sample.from_replicates(rows, "w", replicates, type="JK1").winsorize("sales")
    expected = Sample.from_weights(rows, "w").winsorize("sales").rows.sales
    assert jackknife.rows.sales_winsorized.any()
    np.testing.assert_allclose(jackknife.rows.sales, expected)


@pytest.mark.parametrize(
    "table_of",
    [
        lambda s: s.total("sales", "trade", margins=True),
        lambda s: s.ratio("staff", "sales"),
        lambda s: s.assign(profit=lambda rows: rows.sales - rows.staff).mean("profit"),
        lambda s: s.difference("sales", "trade", "total"),
        lambda s: s.statistic(lambda rows, w: w @ rows.sales, replicates=20, rng=1),
        lambda s: survey.change(FIRMS.assign(sales=ROWS.staff), s, "sales", relative=True),
    ],
)
def test_every_interval_holds_that_of_the_values_as_they_were(table_of):
    table, plain = table_of(FIRMS.winsorize("sales", 700)), table_of(FIRMS)
    np.testing.assert_allclose(table.estimate + table.removed, plain.estimate)
    assert (table.removed != 0).all() and "removed" not in plain
    for name, sign in ("lower", -1), ("upper", 1):
        beyond = sign * (table[name] - plain[name]) / table.se
        of_its_own = sign * (table[name] - table.estimate) / table.se
        assert (of_its_own > 1.9).all() and (beyond > -1e-9).all()
        assert ((beyond < 1e-9) | (of_its_own < 2.3)).all()


def test_p_agrees_with_the_widened_interval():
    before, after = FIRMS.assign(sales=ROWS.staff * 0.8), FIRMS.winsorize("sales", 1500)
    for waves in (before, after), (after, before):
        table = survey.change(*waves, "sales", quality=True)
        limits = survey.change(*waves, "sales", level=1 - table.p.item())[["lower", "upper"]]
        assert limits.abs().min().min() == pytest.approx(0, abs=1e-4 * table.se.item())
        assert table.p.item() >= 2 * stats.t.sf(abs(table.estimate / table.se), table.df) * 0.999
    assert "removed" not in after.total("staff")


def test_what_cannot_follow_the_bias_says_so():
    done = FIRMS.winsorize("sales", 700)
    with pytest.warns(ApproximationWarning, match="not linear in 'sales'.*before you winsorize"):
        done.assign(log=lambda rows: np.log(rows.sales))
    with pytest.warns(ApproximationWarning, match="bias of the winsorised columns"):
        done.assign(copy=done.rows.sales)
    with pytest.raises(InputError, match="call winsorize after"):
        done.calibrate({"sales": 1e5})
    assert "removed" not in done.assign(sales=lambda rows: rows.staff).total("sales")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cutoff": -1}, "cutoff"),
        ({"cutoff": np.nan}, "cutoff"),
        ({"cutoff": {0: 5}, "by": "trade"}, "cutoff"),
        ({"cutoff": 5, "using": "staff"}, "leave out one"),
        ({"using": "gappy"}, "'gappy', which is missing"),
        ({"using": "negative"}, "a ratio needs 0 or more"),
        ({"by": "sales"}, "not among using or by"),
    ],
)
def test_bad_input(options, message):
    sample = FIRMS.assign(gappy=ROWS.staff.mask(ROWS.index == 9), negative=-ROWS.staff)
    with pytest.raises(InputError, match=message):
        sample.winsorize("sales", **options)


def test_normalised_weights_are_refused():
    with pytest.raises(InputError, match="normalised"):
        Sample.from_weights({"y": [1, 2, 30], "w": [0.5, 1, 1.5]}, "w").winsorize("y")


def test_the_standard_error_follows_what_a_calibration_does_to_cut_values():
    """The judge is the exact derivative, from replicates that count a row slightly more often."""
    rows = ROWS[4:].assign(w=lambda rows: 1 / rows.p)
    step, total = 1e-6, {"staff": rows.w @ rows.staff}
    replicates = rows.w.to_numpy()[:, None] * (1 + step * (np.eye(100) - 0.01))
    found, expected = (
        sample.calibrate(total).winsorize("sales", 200).total("sales").se.item()
        for sample in (
            Sample.from_weights(rows, "w"),
            Sample.from_replicates(rows, "w", replicates, 100 / 99 / step**2),
        )
    )
    assert found == pytest.approx(expected, rel=0.01)
    calibrated = Sample.from_weights(rows, "w").calibrate(total)
    as_known = calibrated.assign(sales=calibrated.winsorize("sales", 200).rows.sales)
    assert as_known.total("sales").se.item() != pytest.approx(expected, rel=0.1)


def test_a_chosen_cutoff_counts_each_unit_by_what_the_total_loses_without_it():
    rows = ROWS[4:].assign(p=ROWS.p / 1e6)

    def total(rows):
        return poisson(rows).winsorize("sales").total("sales")

    losses = [total(rows).estimate.item() - total(rows.drop(k)).estimate.item() for k in rows.index]
    assert total(rows).se.item() == pytest.approx(np.linalg.norm(losses), rel=1e-4)


def test_a_chosen_cutoff_has_one_standard_error_on_every_route(tmp_path):
    rows = ROWS[ROWS.band == 2].assign(w=20.0)
    jackknife = Sample.from_replicates(rows, "w", 20 * (1 - np.eye(60)) * 60 / 59, type="JK1")
    expected = Sample.from_weights(rows, "w").winsorize("sales").total("sales").se.item()
    for sample in jackknife.winsorize("sales"), Sample.from_weights(rows, "w").winsorize("sales"):
        sample.save(tmp_path / "sample.zip")
        loaded = survey.load(tmp_path / "sample.zip")
        for table in loaded.total("sales"), sample.statistic(lambda r, w: w @ r.sales, rng=1):
            assert table.se.item() == pytest.approx(expected, rel=0.02)
    with pytest.warns(ApproximationWarning, match="winsorised columns.*too short"):
        sample.export(tmp_path / "all.csv", 20, rng=1)
    sample.export(tmp_path / "some.csv", 20, columns="staff", rng=1)


def test_a_low_cutoff_covers_as_often_as_none():
    incomes = data("belgianmunicipalities")[["TaxableIncome"]].rename(columns=lambda _: "y")
    total, covers = incomes.y.sum(), []
    for seed in range(150):
        sample = survey.draw(incomes, 100, rng=seed)
        tables = sample.total("y"), sample.winsorize("y", total / 60).total("y")
        covers.append([table.lower.item() <= total <= table.upper.item() for table in tables])
    plain, winsorised = np.mean(covers, axis=0)
    assert winsorised >= plain > 0.8


def test_any_one_of_some_plausible_values_may_be_winsorised():
    sample = FIRMS.assign(a=ROWS.sales, b=1.1 * ROWS.sales).plausible_values(m=["a", "b"])
    for name in "a", "b":
        done = sample.winsorize(name, 700)
        assert done.total("m").removed.item() == pytest.approx(done.total(name).removed.item() / 2)


def test_rounding_errors_and_units_of_weight_one_are_not_influential():
    exact = FIRMS.assign(sales=3 * ROWS.staff).winsorize("sales", using="staff")
    assert not exact.rows.sales_winsorized.any()
    weighted = Sample.from_weights(ROWS.assign(w=1 / ROWS.p), "w", strata="band")
    assert weighted.influential("sales", n=104).bias[[0, 1, 2, 3]].tolist() == [0] * 4


def test_a_winsorised_column_of_the_frame_passes_the_audit():
    frame = ROWS[["sales"]]
    assert survey.draw(frame, 30, rng=1).winsorize("sales", 100).verify(frame)
