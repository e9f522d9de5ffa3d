"""Cross tables, and the test of Rao and Scott."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pysampling.errors import ApproximationWarning, InputError, TooLargeError
from pysampling.survey import Sample
from rcompat.regression import call_r

pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning")
RANDOM = np.random.default_rng(1)
ROWS = pd.DataFrame({"psu": np.arange(600) // 10, "w": RANDOM.uniform(10, 30, 600)})
ROWS["job"] = pd.Categorical(RANDOM.choice(["work", "home"], 600), ["work", "army", "home"])
ROWS["sex"], ROWS["land"] = RANDOM.choice(["f", "m"], 600), ROWS.psu % 2
SAMPLE = Sample.from_weights(ROWS, "w", cluster="psu")


def in_r(function, *arguments):
    return call_r(function, arguments, source=Path(__file__).parents[1] / "publication.R")


@pytest.mark.live_r
@pytest.mark.filterwarnings("ignore::pysampling.errors.ApproximationWarning")
@pytest.mark.parametrize("name", ["clusters", "strata", "calibrated", "jackknife"])
@pytest.mark.parametrize("names", [("stype", "awards"), ("sch.wide", "awards"), ("both", "stype")])
def test_against_r(name, names):
    """No school without its school-wide target has an award, so one table has an empty cell."""
    theirs = in_r("crossed", name, *names)
    rows = theirs["rows"]
    sample = Sample.from_weights(rows, "pw", cluster="dnum")
    if name == "strata":
        sample = Sample.from_weights(rows, "pw", strata="stype", fpc="fpc")
    elif name == "calibrated":
        sample = sample.calibrate({"api99": 3914069}, population_size=6194)
    elif name == "jackknife":
        factors = (rows.dnum.to_numpy()[:, None] != rows.dnum.unique()) * 15 / 14
        sample = Sample.from_replicates(rows, "pw", rows[["pw"]].to_numpy() * factors, type="JK1")
    for key, normalize in ("counts", False), ("shares", "all"):
        table = sample.crosstab(*names, normalize=normalize)
        for column in "estimate", "se":
            np.testing.assert_allclose(table[column], theirs[key][column], 1e-8, 1e-12)
    np.testing.assert_allclose(sample.chi_square(*names).iloc[0, :4], theirs["test"], 1e-8)


@pytest.mark.parametrize("normalize", [False, "all", "index", "columns"])
def test_the_estimates_and_margins_of_pandas(normalize):
    table = SAMPLE.crosstab("job", "sex", normalize=normalize, margins=True).estimate
    options = {"aggfunc": "sum", "normalize": normalize, "margins": True}
    expected = pd.crosstab(ROWS.job.astype(str), ROWS.sex, ROWS.w, **options).stack()
    if normalize == "all":
        expected = expected.drop(("All", "All"))
    assert table.drop("army").to_dict() == pytest.approx(expected.to_dict())


def test_a_category_that_nobody_has():
    counts = SAMPLE.crosstab("job", "sex")
    assert counts.estimate.unstack().index.tolist() == ["work", "army", "home"]
    assert counts.cases.tolist() == ROWS.groupby(["job", "sex"], observed=False).size().tolist()
    army = counts.loc["army"]
    assert (army.estimate == 0).all() and (army.upper > 0).all() and (army.n == 600).all()
    army = SAMPLE.crosstab("job", "sex", normalize="index", quality=True).loc["army"]
    assert army.estimate.isna().all() and (army.n == 0).all() and (army.flag == "suppress").all()


def test_by_domain_and_with_gaps():
    gaps = SAMPLE.assign(sex=lambda rows: rows.sex.mask(rows.psu == 3))
    with pytest.raises(InputError, match="'sex' is missing for 10 units"):
        gaps.crosstab("job", "sex")
    table = gaps.crosstab("job", "sex", "land", missing="drop", margins="both")
    assert table.index.names == ["land", "job", "sex"] and len(table) == 3 * 4 * 3
    part = gaps.crosstab("job", "sex", where=lambda rows: rows.land == 1, missing="drop")
    np.testing.assert_allclose(table.loc[1].reindex(part.index), part)
    assert table.estimate["both", "both", "both"] == pytest.approx(ROWS.w[ROWS.psu != 3].sum())
    tests = SAMPLE.chi_square("job", "sex", "land")
    part = SAMPLE.chi_square("job", "sex", where=lambda rows: rows.land == 1)
    np.testing.assert_allclose(tests.loc[[1]], part)


def test_under_simple_random_sampling_it_is_pearsons():
    rows = ROWS.assign(job=ROWS.job.astype(str), w=1)
    pearson = stats.chi2_contingency(pd.crosstab(rows.job, rows.sex), correction=False)
    test = Sample.from_weights(rows, "w").chi_square("job", "sex").iloc[0]
    assert test.statistic == pytest.approx(pearson.statistic * 599 / 600)


def test_the_test_keeps_its_level_in_clusters_with_an_imputed_column():
    random, p = np.random.default_rng(2), []
    for _ in range(300):
        a, b = (random.random(800) < random.beta(3, 3, 80).repeat(10) for _ in "ab")
        rows = pd.DataFrame({"psu": np.arange(800) // 10, "a": a, "b": b})
        rows["a"] = rows.a.astype(str).mask(random.random(800) < 0.4)
        done = Sample.from_rows(rows, 0.01, cluster="psu").impute(
            "a", method="donor", by="b", rng=random
        )
        p.append(done.chi_square("a", "b").p.item())
    assert stats.kstest(p, "uniform").pvalue > 0.01


def test_one_row_and_other_bad_input():
    one = SAMPLE.assign(kind="x", code=np.arange(600) // 2, copy=np.arange(600) % 300)
    assert one.crosstab("kind", "sex").estimate.sum() == pytest.approx(ROWS.w.sum())
    for call, message in (
        (lambda: one.chi_square("kind", "sex"), "index names 'kind', which has one level"),
        (lambda: one.crosstab("sex", "sex"), "both name 'sex'"),
        (lambda: one.crosstab("job", "sex", "sex"), "columns must name one column that is not"),
        (lambda: one.crosstab("job", "sex", normalize="rows"), "normalize"),
        (lambda: one.crosstab("job", "nothing"), "columns names 'nothing'"),
    ):
        with pytest.raises(InputError, match=message):
            call()
    with pytest.raises(TooLargeError, match="limit of the test is 2,500"):
        one.chi_square("code", "copy")
    wide = one.assign(code=lambda rows: pd.Categorical(rows.code, range(20_000)))
    with pytest.raises(TooLargeError, match="20,000 × 300 = 6,000,000 cells"):
        wide.crosstab("code", "copy")


def test_tables_without_a_sound_test():
    one = SAMPLE.assign(sex=lambda rows: rows.sex.where(rows.land == 1, "f"))
    with pytest.warns(ApproximationWarning, match=r"domains \[0\], the table has one row"):
        assert one.chi_square("job", "sex", "land").p.isna().tolist() == [True, False]
    with pytest.warns(ApproximationWarning, match="fewer than five"):
        SAMPLE.assign(code=np.arange(600) % 80).chi_square("code", "sex")
    with pytest.warns(ApproximationWarning, match="no sampling variance"):
        assert Sample.from_rows(ROWS, 1).chi_square("job", "sex").p.isna().all()


FIRMS = pd.DataFrame({"size": ["large"] * 250 + ["mid"] * 300 + ["small"] * 30})
FIRMS["exports"] = (FIRMS["size"] == "mid") & (FIRMS.index % 3 == 0)
BUSINESS = Sample.from_rows(
    FIRMS, FIRMS["size"].map({"large": 1, "mid": 0.1, "small": 0.005}), strata="size"
)


def test_pure_cells_in_strata_have_the_limits_of_their_stratum():
    unseen = 6000 * stats.beta.ppf(0.975, 1, 30)
    expected = [[250, 250], [0, 0], [6000 - unseen, 6000], [0, unseen]]
    for table in BUSINESS.crosstab("size", "exports"), BUSINESS.count("exports", "size"):
        limits = table.drop("mid")[["lower", "upper"]]
        np.testing.assert_allclose(limits, expected, atol=0.01 * unseen)
    assert BUSINESS.crosstab("size", "exports", margins=True).lower["All", "All"] == pytest.approx(
        9250
    )


def test_thin_tables_that_look_large():
    with pytest.warns(ApproximationWarning, match="fewer than five effective units"):
        BUSINESS.assign(a=FIRMS.index % 3, b=FIRMS.index // 3 % 6).chi_square("a", "b")
    with pytest.warns(ApproximationWarning, match="fewer than five sampled units or clusters"):
        SAMPLE.assign(few=ROWS.psu < 3).chi_square("few", "sex")
    with pytest.warns(ApproximationWarning, match="a level within one cluster"):
        assert SAMPLE.assign(few=ROWS.psu < 1).chi_square("few", "sex").p.isna().all()
