"""Imputing from the last wave's completed values."""

import pickle

import numpy as np
import pandas as pd
import pytest

from pysampling import survey
from pysampling.errors import ApproximationWarning, InputError
from pysampling.survey import Sample

pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning")


def books(seed, count=200, periods=3):
    """Each period's true sales, and which are gaps. Most gaps last."""
    random = np.random.default_rng(seed)
    staff = random.uniform(5, 30, count)
    sales, tendency = [staff * 10 + random.normal(0, 8, count) * staff**0.5], [random.random(count)]
    for _ in range(periods - 1):
        sales.append(1.05 * sales[-1] + random.normal(0, 0.6, count) * np.abs(sales[-1]) ** 0.5)
        tendency.append(np.where(random.random(count) < 0.3, random.random(count), tendency[-1]))
    rows = pd.DataFrame({"firm": range(count), "staff": staff})
    return rows, np.abs(sales), np.array(tendency) < 0.3


def in_turn(panel, sales, gaps, method="ratio"):
    waves = [panel.assign(y=np.where(gap, np.nan, y)) for y, gap in zip(sales, gaps, strict=True)]
    options = {"using": "staff"} if method == "ratio" else {"rng": 1}
    done = [waves[0].impute("y", method=method, **options)]
    for wave in waves[1:]:
        done.append(wave.with_previous(done[-1], last="y").impute("y", "last", method="ratio"))
    return done


@pytest.mark.parametrize("fraction", [1, 0.5, 0.01])
def test_it_is_the_chain_rule_within_one_sample(fraction):
    """Another route to the same estimator: all periods as columns of one sample."""
    rows, sales, gaps = books(1, 1000)
    panel = Sample.from_rows(rows, fraction, id="firm")
    wide = panel.assign(**{f"y{t}": np.where(gaps[t], np.nan, sales[t]) for t in range(3)})
    for name, using in ("y0", "staff"), ("y1", "y0"), ("y2", "y1"):
        wide = wide.impute(name, using, method="ratio")
    waves = [pickle.loads(pickle.dumps(wave)) for wave in in_turn(panel, sales, gaps)]
    for order in [0, 1, 2], [2, 1, 0]:
        year = survey.Waves({t: waves[t] for t in order})
        for a in [0, 0, 1], [0, -1, 1], [-1, 0, 1], [1, 1, 1]:
            combined = wide.assign(z=lambda r, a=a: a[0] * r.y0 + a[1] * r.y1 + a[2] * r.y2)
            found, expected = year.combine("y", weights=dict(enumerate(a))), combined.total("z")
            assert found.estimate.item() == pytest.approx(expected.estimate.item())
            assert found.se.item() == pytest.approx(expected.se.item(), rel=0.03), a


@pytest.mark.parametrize("method", ["ratio", "donor"])
def test_a_census_has_its_true_errors(method):
    errors, variances = [], []
    contrasts = np.array([[0, 0, 1], [0, -1, 1], [1, 1, 1]])
    for seed in range(250):
        rows, sales, gaps = books(seed)
        waves = in_turn(Sample.from_rows(rows, 1.0, id="firm"), sales, gaps, method)
        matrix = survey.Waves(dict(enumerate(waves))).covariance("y").to_numpy()
        errors.append(contrasts @ ([wave.rows.y.sum() for wave in waves] - sales.sum(axis=1)))
        variances.append(np.diag(contrasts @ matrix @ contrasts.T))
    ratios = np.sqrt(np.mean(variances, axis=0) / np.mean(np.square(errors), axis=0))
    assert ratios == pytest.approx(1, abs=0.1)


ROWS, SALES, GAPS = books(2)
PANEL = Sample.from_rows(ROWS, 0.5, id="firm")
FIRST, SECOND, _ = in_turn(PANEL, SALES, GAPS)


def test_a_relation_is_kept_only_if_every_earlier_rule_kept_it(tmp_path):
    rows, sales, gaps = books(1)
    panel = Sample.from_rows(rows.assign(size=rows.staff.mask(rows.firm < 30)), 0.5, id="firm")
    first = panel.assign(y=np.where(gaps[0], np.nan, sales[0]))
    panel.with_previous(first.impute("y", "staff", method="ratio"), last="y").save(tmp_path / "s")
    survey.load(tmp_path / "s").assign(both=lambda rows: rows["last"] * rows.staff)
    in_part = first.impute("y", ["staff", "size"], method="regression", rest="leave")
    carried = panel.with_previous(in_part.impute("y", method="mean"), last="y")
    with pytest.warns(ApproximationWarning, match="'last' was imputed without 'staff'"):
        carried.assign(both=lambda rows: rows["last"] * rows.staff)


def test_a_plain_merge_is_told_of():
    merged = PANEL.assign(y=np.where(GAPS[1], np.nan, SALES[1]), last=FIRST.rows.y)
    merged = merged.impute("y", "last", method="ratio")
    assert merged.total("y").se.item() < 0.99 * SECOND.total("y").se.item()
    with pytest.warns(ApproximationWarning, match=r"with_previous\(before, last='y'\)"):
        survey.change(FIRST, merged, "y")


def test_values_come_by_id_unwinsorised_and_from_units_in_scope():
    earlier = Sample.from_rows({"firm": [*"abcde"]}, 0.1, id="firm")
    answers = {"firm": [*"abcd"], "y": [1, 2, 900, 4], "open": [True, False, True, True]}
    earlier = earlier.with_answers(answers, eligible="open").adjust().winsorize("y", 100)
    rows = Sample.from_rows({"firm": [*"fecba"]}, 0.1, id="firm").with_previous(earlier, x="y").rows
    np.testing.assert_allclose(rows.x, [np.nan, np.nan, 900, np.nan, 1])
    cut = PANEL.with_previous(FIRST.winsorize("y", 500), last="y").total("last")
    pd.testing.assert_frame_equal(cut, PANEL.with_previous(FIRST, last="y").total("last"))
    assert cut.se.item() == pytest.approx(FIRST.total("y").se.item(), rel=0.005)


def test_imputed_labels_count_as_known_with_a_warning():
    labelled = PANEL.assign(k=lambda rows: rows.firm.mod(2).map({0: "a", 1: "b"}).mask(GAPS[0]))
    with pytest.warns(ApproximationWarning, match="count as known"):
        PANEL.with_previous(labelled.impute("k", rng=1), last="k")


@pytest.mark.parametrize(
    ("previous", "columns", "message"),
    [
        (FIRST, {}, "name each column"),
        (FIRST, {"staff": "y"}, "has a column 'staff' already"),
        (FIRST, {"last": "z"}, "'z'"),
        (FIRST.assign(z=lambda rows: 2 * rows.y), {"last": "z"}, "bring those over"),
        (FIRST.rows, {"last": "y"}, "must be a Sample"),
        (Sample.from_rows(ROWS, 0.5), {"last": "staff"}, "name the id column"),
        (Sample.from_rows(ROWS, 0.5, id="staff"), {"last": "firm"}, "the same id"),
        (Sample.from_rows(ROWS.astype(str), 0.5, id="firm"), {"last": "staff"}, "type or form"),
        (Sample.from_rows(ROWS + 900, 0.5, id="firm"), {"last": "staff"}, "no respondent among"),
    ],
)
def test_bad_input(previous, columns, message):
    with pytest.raises(InputError, match=message):
        PANEL.with_previous(previous, **columns)


@pytest.mark.parametrize("fraction", [1, 0.5])
def test_a_change_after_donors_whose_gaps_all_last(fraction):
    """The donors' errors cancel, as they do in the same difference within one sample."""
    for seed in range(5):
        rows, sales, gaps = books(seed)
        panel = Sample.from_rows(rows, fraction, id="firm")
        first, second = in_turn(panel, sales[:2], gaps[[0, 0]], "donor")
        expected = second.assign(rise=lambda rows: rows.y - rows["last"]).total("rise").se.item()
        assert survey.change(first, second, "y").se.item() == pytest.approx(expected, rel=0.1)


def steady_books(random, count=100):
    """Skewed firms, whose sales change little beside the errors of their first imputation."""
    staff = random.lognormal(2, 1, count)
    growth = random.lognormal(0.02, 0.05, (3, count)).cumprod(axis=0)
    rows = pd.DataFrame({"firm": range(count), "staff": staff})
    return rows, 10 * staff * random.lognormal(0, 0.45, count) * growth, random.random(count) < 0.3


@pytest.mark.parametrize("fraction", [1, 0.5])
@pytest.mark.parametrize("seed", range(10))
def test_inherited_errors_cancel_in_a_small_change(seed, fraction):
    rows, sales, gaps = steady_books(np.random.default_rng(seed))
    _, second, third = in_turn(Sample.from_rows(rows, fraction, id="firm"), sales, [gaps] * 3)
    expected = third.assign(rise=lambda rows: rows.y - rows["last"]).total("rise").se.item()
    assert survey.change(second, third, "y").se.item() == pytest.approx(expected, rel=0.15)
    assert survey.change(third, second, "y").se.item() == pytest.approx(expected, rel=0.15)


def test_a_small_change_in_a_difference_of_two_imputed_columns():
    """Each wave imputes on its own, and a firm's errors are nearly the same in both."""
    errors, variances = [], []
    for seed in range(150):
        rows, sales, gaps = steady_books(random := np.random.default_rng(seed))
        costs = sales * random.lognormal(-0.5, 0.4, 100) * random.lognormal(0, 0.03, sales.shape)
        waves = [
            Sample.from_rows(rows, 1.0, id="firm")
            .assign(y=np.where(gaps, np.nan, sales[t]), c=np.where(gaps, np.nan, costs[t]))
            .impute("y", "staff", method="ratio")
            .impute("c", "staff", method="ratio")
            .assign(profit=lambda rows: rows.y - rows.c)
            for t in (0, 1)
        ]
        found = survey.change(*waves, "profit")
        errors.append(found.estimate.item() - np.diff((sales - costs).sum(axis=1))[0])
        variances.append(found.se.item() ** 2)
    assert np.sqrt(np.mean(variances) / np.mean(np.square(errors))) == pytest.approx(1, abs=0.15)
