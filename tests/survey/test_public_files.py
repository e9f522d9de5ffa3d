"""Public files: replicates by type, an fpc, plausible values, and what is wrong with many."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pysampling import survey
from pysampling.errors import ApproximationWarning, InputError, InputWarning
from pysampling.survey import Sample
from rcompat.regression import call_r

pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning")
RANDOM = np.random.default_rng(0)
ROWS = pd.DataFrame({"school": np.arange(200) // 5, "w": RANDOM.uniform(5, 15, 200)})
ROWS["y"] = RANDOM.normal(500, 30, 40)[ROWS.school] + RANDOM.normal(0, 50, 200)
FACTORS = (ROWS.school.to_numpy()[:, None] != np.arange(40)) * 40 / 39
JACKKNIFE = ROWS[["w"]].to_numpy() * FACTORS


def in_r(function, *arguments):
    return call_r(function, arguments, source=Path(__file__).with_name("public_files.R"))


@pytest.mark.live_r
@pytest.mark.parametrize(
    ("name", "kind"),
    [
        *[("apiclus1", kind) for kind in ("JK1", "bootstrap")],
        *[("apistrat", kind) for kind in ("JKn", "bootstrap", "SDR")],
        *[(name, kind) for name in ("scd", "nhanes") for kind in ("BRR", "Fay", "JK2", "JKn")],
        *[("yrbs", kind) for kind in ("JKn", "bootstrap")],
    ],
)
def test_each_type_gives_the_figures_of_r_without_a_warning(name, kind):
    theirs = in_r("replicated", name, kind)
    options = {"type": kind, "rho": 0.3 if kind == "Fay" else None, "rscales": theirs["rscales"]}
    sample = Sample.from_replicates(theirs["rows"], "w", theirs["replicates"], **options)
    total, mean, part = (
        table.iloc[0]
        for table in (sample.total("y"), sample.mean("y"), sample.total("y", where="g"))
    )
    assert [total.estimate, total.se, mean.lower, mean.upper] == pytest.approx(
        theirs["whole"], 1e-8
    )
    assert [part.estimate, part.se, part.lower, part.upper] == pytest.approx(theirs["part"], 1e-8)


@pytest.mark.live_r
def test_a_finite_population_correction():
    theirs = in_r("with_fpc")
    for name, design in ("apistrat", {"strata": "stype"}), ("apiclus1", {"cluster": "dnum"}):
        rows = theirs[name]["rows"]
        counts = rows.groupby("stype").pw.transform("size") if name == "apistrat" else 15
        for fpc in "fpc", counts / rows.fpc:
            table = Sample.from_weights(rows, "pw", fpc=fpc, **design).mean("api00")
            assert [*table.estimate, *table.se] == pytest.approx(theirs[name]["mean"], 1e-8)


def test_a_whole_stratum_has_no_variance_and_a_wrong_fpc_is_refused():
    rows = ROWS.assign(h=ROWS.school < 4, N=np.where(ROWS.school < 4, 4, 900))
    sample = Sample.from_weights(rows, "w", strata="h", cluster="school", fpc="N")
    assert sample.total("y", by="h").se[True] == 0
    assert sample.rows.weight.tolist() == pytest.approx(rows.w)
    for fpc, message in (
        ("y", "differs within a stratum"),
        (30, "more sampled units"),
        (0, "fraction"),
    ):
        with pytest.raises(InputError, match=message):
            Sample.from_weights(rows, "w", cluster="school", fpc=fpc)


PUPILS = ROWS.assign(**{f"pv{k}": ROWS.y + RANDOM.normal(0, 40, 200) for k in range(1, 5)})
COLUMNS = ["pv1", "pv2", "pv3", "pv4"]
PLAIN = Sample.from_weights(PUPILS, "w", cluster="school")
SCORES = PLAIN.plausible_values(math=COLUMNS)


@pytest.mark.live_r
def test_plausible_values_against_mitools(tmp_path):
    theirs = in_r("pooled", PUPILS)
    SCORES.assign(high=lambda rows: rows.math > 520).save(tmp_path / "a")
    done = survey.load(tmp_path / "a")
    for name, table in ("mean", done.mean("math")), ("high", done.total("high")):
        assert [*table.estimate, *table.se, *table.lower] == pytest.approx(theirs[name], 1e-8)


def rubin(tables):
    estimates, errors = (np.array([table[name] for table in tables]) for name in ("estimate", "se"))
    return np.sqrt((errors**2).mean(axis=0) + 1.25 * estimates.var(axis=0, ddof=1))


@pytest.mark.parametrize(
    "table_of",
    [
        lambda s, y: s.quantile(y, [0.25, 0.5]),
        lambda s, y: s.mean("w", where=lambda rows: rows[y] > 500),
        lambda s, y: s.assign(odd=ROWS.index % 2).difference(y, "odd"),
        lambda s, y: s.statistic(lambda rows, weights: weights @ rows[y], rng=1),
        lambda s, y: survey.change(s, s.trim(upper=12), y, "mean"),
    ],
)
def test_every_table_is_pooled(table_of):
    expected = rubin([table_of(PLAIN, name) for name in COLUMNS])
    assert table_of(SCORES, "math").se.to_numpy() == pytest.approx(expected)
    assert table_of(SCORES, "y").equals(table_of(PLAIN, "y"))


@pytest.mark.parametrize("small_schools", [2, 3, 10])
def test_a_near_census_has_nearly_the_interval_of_a_census(small_schools):
    """The small schools add next to no variance, which leaves that between the four values."""
    school = np.append(np.zeros(180, dtype=int), 1 + np.arange(20))
    rows = PUPILS.assign(school=school, big=school == 0)[: 180 + small_schools]
    sample = Sample.from_rows(rows, np.where(rows.big, 1, 0.999), strata="big", cluster="school")
    found = sample.plausible_values(math=COLUMNS).mean("math")
    census = stats.t.ppf(0.975, 3) * np.sqrt(1.25 * rows[COLUMNS].mean().var())
    assert (found.upper - found.estimate).item() == pytest.approx(census, rel=0.01)


def test_a_class_that_one_plausible_value_leaves_empty_counts_as_none():
    limit = PUPILS[COLUMNS].max().min()
    counts = SCORES.assign(top=lambda rows: rows.math > limit).count("top").estimate
    assert counts[True] == pytest.approx(np.mean(ROWS.w @ (PUPILS[COLUMNS] > limit)))


@pytest.mark.parametrize("first", range(4))
def test_a_domain_that_one_plausible_value_leaves_empty(first):
    limit, columns = PUPILS[COLUMNS].max().min(), COLUMNS[first:] + COLUMNS[:first]
    sample = PLAIN.plausible_values(math=columns).assign(
        band=lambda rows: 1 + (rows.math > 500) + (rows.math > limit), odd=ROWS.index % 2
    )
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        means = sample.mean("y", "band", margins=True).estimate
        totals = sample.total("y", ["odd", "band"], margins=True).estimate
    assert means.isna().to_dict() == {1: False, 2: False, 3: True, "All": False}
    assert sum("no unit in the domains [3]" in str(one.message) for one in said) == 1
    assert [*means.index] == [*totals["All"].index] == [1, 2, 3, "All"]
    assert [*totals.index] == sorted(totals.index, key=lambda row: [*map(str, row)])
    assert totals["All", 3] == pytest.approx(np.mean(ROWS.w * ROWS.y @ (PUPILS[COLUMNS] > limit)))


def test_classes_of_plausible_values_need_common_labels():
    for classes in pd.qcut, pd.cut:
        with pytest.raises(InputError, match="different classes"):
            SCORES.assign(band=lambda rows, classes=classes: classes(rows.math, 4))
    own = PLAIN.assign(a=pd.qcut(PUPILS.pv1, 4), b=pd.qcut(PUPILS.pv2, 4))
    with pytest.raises(InputError, match="different classes"):
        own.plausible_values(band=["a", "b"])
    for classes in lambda y: pd.qcut(y, 2, labels=False), lambda y: pd.cut(y, [0, 500, 2000]):
        found = SCORES.assign(band=lambda rows, classes=classes: classes(rows.math)).count("band")
        counts = [ROWS.w.groupby(classes(PUPILS[y]), observed=False).sum() for y in COLUMNS]
        assert found.estimate.to_numpy() == pytest.approx(np.mean(counts, axis=0))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PLAIN.plausible_values(math="pv1"), "two different columns"),
        (lambda: PLAIN.plausible_values(y=COLUMNS), "has a column 'y'"),
        (lambda: SCORES.plausible_values(read=COLUMNS[:2]), "as many"),
        (lambda: SCORES.calibrate({"math": 9e5}), "math"),
        (lambda: SCORES.assign(a=lambda rows: rows.math // 99, a_2=1), "plausible value of 'a'"),
        (lambda: SCORES.sum_within("school", pv2="y"), "plausible value of 'math'"),
        (lambda: Sample.from_replicates(ROWS, "w", JACKKNIFE), "either type"),
        (lambda: Sample.from_replicates(ROWS, "w", JACKKNIFE, type="Fay"), "rho"),
        (lambda: Sample.from_replicates(ROWS, "w", JACKKNIFE, type="JKn"), "rscales"),
        (lambda: Sample.from_replicates(ROWS, ROWS.w / 10, FACTORS, type="JK1"), "are factors"),
        (lambda: Sample.from_replicates(ROWS, ROWS.w.mask(ROWS.index == 3, -1), JACKKNIFE, 1), "negative"),
        *[
            (lambda extra=extra: Sample.from_replicates(ROWS, "w", np.c_[JACKKNIFE, extra], 1), "column 40")
            for extra in (np.ones(200), np.arange(200) % 2, np.full(200, 10))
        ],
    ],
)  # fmt: skip
def test_messages(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_fays_replicates_under_another_scale_are_noticed():
    replicates = ROWS[["w"]].to_numpy() * RANDOM.choice([0.5, 1.5], (200, 40))
    for options in {"type": "BRR"}, {"scale": 1 / 40}:
        with pytest.warns(InputWarning, match=r"0\.5 times.*rho=0\.5"):
            Sample.from_replicates(ROWS, "w", replicates, **options)
    Sample.from_replicates(ROWS, "w", replicates, type="Fay", rho=0.5)


def median_of_y(rows, weights):
    order = np.argsort(rows.y.to_numpy())
    return rows.y.to_numpy()[order][np.searchsorted(weights[order].cumsum(), weights.sum() / 2)]


def test_a_median_on_a_jackknife_covers():
    covers = []
    for seed in range(150):
        rows = pd.DataFrame({"y": np.random.default_rng(seed).normal(size=101), "w": 9})
        sample = Sample.from_replicates(rows, "w", 9.09 * (1 - np.eye(101)), type="JK1")
        table = sample.statistic(median_of_y, replicates=40, rng=seed)
        covers.append(table.lower.item() < 0 < table.upper.item())
    assert np.mean(covers) > 0.89  # the jackknife's own covers 75%


def test_a_function_leaves_out_the_replicates_without_its_domain():
    factors = RANDOM.poisson(1, (40, 200))[ROWS.school]
    sample = Sample.from_replicates(ROWS, "w", ROWS[["w"]].to_numpy() * factors, type="bootstrap")
    few = {"where": lambda rows: rows.school < 4}
    assert (factors[:20].sum(axis=0) == 0).any()
    table = sample.statistic(lambda rows, weights: np.average(rows.y, weights=weights), **few)
    assert table.se.item() == pytest.approx(sample.mean("y", **few).se.item())


def test_a_count_without_a_case_has_the_limit_of_clopper_and_pearson():
    rows = {"g": ["a"] * 20 + ["b"] * 20, "ill": [True] * 5 + [False] * 35, "w": [100] * 40}
    found = Sample.from_weights(rows, "w").count("ill", by="g").loc["b", True]
    assert [found.lower, found.upper] == pytest.approx([0, 2000 * stats.beta.ppf(0.975, 1, 20)])
    assert Sample.from_rows(rows, 1).count("ill", by="g").upper["b", True] == 0


def test_what_readers_of_sas_and_spss_files_make(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    rows = ROWS.assign(
        w=ROWS.w.where(ROWS.school < 30, 0), pay=ROWS.y.round().mask(ROWS.index < 3, 999)
    )
    pyreadstat.write_xport(rows, tmp_path / "a.xpt", file_format_version=5)
    assert len(Sample.from_weights(pd.read_sas(tmp_path / "a.xpt"), "w")) == 150
    assert len(Sample.from_weights(rows, rows.w.where(rows.w > 0, 5.397605346934028e-79))) == 150
    pyreadstat.write_sav(rows, tmp_path / "a.sav", variable_value_labels={"pay": {999: "Refused"}})
    sample = Sample.from_weights(pd.read_spss(tmp_path / "a.sav").astype({"pay": "category"}), "w")
    with pytest.raises(InputError, match=r"categorical of numbers and the labels \['Refused'\]"):
        sample.mean("pay")
    sample = sample.assign(pay=lambda rows: pd.to_numeric(rows.pay.astype(object), errors="coerce"))
    expected = np.average(rows.pay[3:], weights=rows.w[3:])
    assert sample.mean("pay", missing="drop").estimate.item() == pytest.approx(expected)


def test_rows_with_several_hits():
    frame = pd.DataFrame({"size": np.arange(1.0, 21) ** 2, "y": RANDOM.gamma(3, size=20)})
    drawn = survey.draw(frame, 30, size="size", multiple_hits=True, method="Systematic", rng=1)
    again = Sample.from_rows(drawn.rows, "pik", hits="hits", replacement=False)
    assert again.rows.equals(drawn.rows)
    assert again.total("y").se.item() == pytest.approx(drawn.total("y").se.item())
    # With replacement, the variance is that of the mean of the draws.
    rows = frame[-5:].assign(hits=[3, 1, 2, 1, 1], expected=8 * frame["size"] / frame["size"].sum())
    draws = (8 * rows.y / rows.expected).repeat(rows.hits)
    table = Sample.from_rows(rows, "expected", hits="hits").total("y")
    assert [*table.estimate, *table.se] == pytest.approx([draws.mean(), stats.sem(draws)])


def test_a_sample_keeps_none_of_the_callers_arrays():
    arrays = [
        ROWS.w.to_numpy().copy(),
        JACKKNIFE.copy(),
        np.ones(40),
        np.full(200, 0.1),
        np.ones(200),
    ]
    weights, replicates, rscales, pik, values = arrays
    samples = [
        Sample.from_weights(ROWS, weights, fpc=pik),
        Sample.from_replicates(ROWS, weights, replicates, rscales=rscales, type="JK1"),
        Sample.from_rows(ROWS, pik).assign(y=values),
        Sample.from_rows(ROWS[["w"]], pik).with_answers(pd.DataFrame({"y": values}, copy=False)),
    ]
    expected = [pickle.loads(pickle.dumps(sample)).total("y") for sample in samples]
    for array in arrays:
        array *= 0.5
    assert all(
        sample.total("y").equals(table) for sample, table in zip(samples, expected, strict=True)
    )


def test_a_level_that_some_plausible_values_lack():
    limit = PUPILS[COLUMNS].max().sort_values().iloc[:2].mean()
    done = SCORES.assign(top=lambda rows: rows.math > limit, half=ROWS.school < 20)
    shares, mean = done.proportion("top"), done.mean("top")
    np.testing.assert_allclose(shares[["estimate", "se", "n"]][1:], mean[["estimate", "se", "n"]])
    assert done.count("top").n.tolist() == [200, 200]
    nobody = SCORES.assign(
        top=lambda rows: (rows.math > 520) & (rows.school < 20), half=ROWS.school < 20
    )
    plain = PLAIN.assign(
        top=lambda rows: (rows.y > 520) & (rows.school < 20), half=ROWS.school < 20
    )
    upper = [sample.count("top", "half").upper[False, True] for sample in (nobody, plain)]
    assert upper[0] == pytest.approx(upper[1]) and upper[0] > 0
    with pytest.raises(InputError, match="only tables and assign"):
        SCORES.sum_within("school", total="math")


@pytest.mark.parametrize(
    ("argument", "step"),
    [
        ("where", lambda s, rule: s.impute("gappy", method="mean", where=rule)),
        ("allowed", lambda s, rule: s.impute("label", allowed=lambda r: {"a": rule(r)}, rng=1)),
        ("fixed", lambda s, rule: s.trim(upper=1e9, fixed=rule)),
    ],
)
def test_a_steps_function_cannot_read_plausible_values(argument, step):
    gappy = PUPILS.y.mask(PUPILS.index % 7 == 0)
    labels = pd.Series(np.where(gappy > 500, "a", "b")).mask(gappy.isna())
    sample = SCORES.assign(gappy=gappy, label=labels)
    with pytest.raises(InputError, match=f"{argument} names the plausible values 'math'"):
        step(sample, lambda rows: rows.math > 0)
    step(sample, lambda rows: rows.pv1 > 0)


SCHOOLS = pd.DataFrame({"school": range(40), "a": np.arange(40.0), "b": np.arange(40.0) + 3})
LISTING = pd.DataFrame({"school": np.arange(40).repeat(5), "y": np.arange(200.0)})


@pytest.mark.parametrize(
    "step",
    [
        lambda s: s.with_answers(s.rows[["school"]].assign(math=1.0)),
        lambda s: s.subsample(LISTING.assign(math=1.0), 2, rng=1),
        lambda s: s.sum_within("school", math="a"),
    ],
)
def test_no_column_hides_behind_plausible_values(step):
    drawn = survey.draw(SCHOOLS, 20, id="school", rng=1)
    with pytest.raises(InputError, match=r"\['math'\] have the names of plausible values"):
        step(drawn.plausible_values(math=["a", "b"]))


def test_plausible_values_reach_a_later_stage_only_with_their_columns():
    twice = pd.concat([SCHOOLS, SCHOOLS], ignore_index=True).assign(c=range(80), d=range(1, 81))
    drawn = survey.draw(twice, 20, cluster="school", rng=1)
    plain = drawn.subsample(LISTING, 2, rng=1)
    done = drawn.plausible_values(math=["a", "b"], read=["c", "d"]).subsample(LISTING, 2, rng=1)
    assert done.mean("y").equals(plain.mean("y"))
    assert done.mean("math").estimate.item() == pytest.approx(plain.mean("a").estimate.item() + 1.5)
    with pytest.raises(InputError, match="'read', which is not a column"):
        done.mean("read")


def test_the_test_of_a_cross_table_with_plausible_values():
    same = PLAIN.assign(a=PUPILS.pv1, b=PUPILS.pv1).plausible_values(math=["a", "b"])
    tests = [
        sample.assign(high=lambda rows: rows.math > 500, good=ROWS.y > 500).chi_square(
            "high", "good"
        )
        for sample in (same, PLAIN.assign(math=PUPILS.pv1), SCORES)
    ]
    pd.testing.assert_frame_equal(tests[0], tests[1])
    assert tests[2].df2.item() < tests[1].df2.item() and tests[2].p.item() < 0.01


def test_independent_waves_have_plausible_values_in_no_common_order():
    other = PLAIN.plausible_values(math=COLUMNS[::-1])
    for later in SCORES, other:
        change = survey.change(SCORES, later, "math", "mean", link="independent")
        assert change.se.item() == pytest.approx(2**0.5 * SCORES.mean("math").se.item())


@pytest.mark.parametrize("is_calibrated", [False, True])
def test_one_cluster_on_replicates_gives_no_error_for_a_mean(is_calibrated):
    sample = Sample.from_replicates(ROWS, "w", JACKKNIFE, type="JK1")
    if is_calibrated:
        sample = sample.calibrate({"y": 1e6})
    sample = sample.assign(part=ROWS.school.clip(upper=1), high=ROWS.y > 500)
    for table_of in (
        lambda: sample.mean("y", "part"),
        lambda: sample.gini("y", "part"),
        lambda: sample.proportion("high", "part"),
        lambda: sample.difference("y", "part"),
        lambda: sample.statistic(lambda rows, w: np.average(rows.y, weights=w), "part"),
    ):
        with pytest.warns(ApproximationWarning, match=r"domains \[0\] rest on one sampled unit"):
            assert np.isnan(table_of().se.iloc[0])
    assert sample.total("y", "part").se[0] > 0


def test_columns_as_other_software_leaves_them():
    rows = pd.DataFrame({"w": 10.0, "y": [2.0**-260, 4, 2.0**-260, 8], "in_scope": [1, 1, 1, 0]})
    sample = Sample.from_weights(rows, "w")
    assert sample.mean("y", where=lambda rows: rows.y >= 0).estimate.item() == pytest.approx(4 / 3)
    assert (sample.rows.y == 0).sum() == 2 and (rows.y > 0).all()
    answered = Sample.from_rows({"id": range(4)}, 0.1).with_answers(rows[["y"]])
    assert (answered.rows.y == 0).sum() == 2
    with pytest.warns(InputWarning, match="'in_scope' has missing values, or values other"):
        Sample.from_weights(rows.assign(in_scope=["yes", "no"] * 2), "w")


def test_an_arrow_column_is_copied():
    pytest.importorskip("pyarrow")
    y = np.arange(10.0)
    rows = pd.DataFrame({"y": pd.array(y, "float64[pyarrow]")})
    samples = Sample.from_rows(rows, 0.1), Sample.from_weights(rows.assign(w=10), "w")
    y *= 2
    assert [sample.total("y").estimate.item() for sample in samples] == pytest.approx([450] * 2)


@pytest.mark.parametrize("fpc", [0.9, 1])
def test_an_fpc_that_the_weights_contradict(fpc):
    with pytest.warns(InputWarning, match="not 1 - n / N"):
        Sample.from_weights(ROWS, "w", fpc=fpc)


def test_hits_that_either_method_could_give():
    rows = pd.DataFrame({"y": [9, 2, 3, 1], "pik": [1.5, 0.4, 0.6, 0.2], "hits": [2, 1, 1, 1]})
    with pytest.warns(InputWarning, match="pass replacement="):
        guessed = Sample.from_rows(rows, "pik", hits="hits")
    systematic, drawn = (
        Sample.from_rows(rows, "pik", hits="hits", replacement=flag) for flag in (False, True)
    )
    assert guessed.total("y").equals(systematic.total("y"))
    assert drawn.total("y").se.item() == pytest.approx(
        stats.sem((5 * rows.y / rows.pik).repeat(rows.hits))
    )
    with pytest.raises(InputError, match="without replacement it is pik, rounded"):
        Sample.from_rows(rows.assign(hits=3), "pik", hits="hits", replacement=False)


def test_an_fpc_for_each_stage_is_sent_to_from_rows():
    with pytest.raises(InputError, match=r"fpc takes one column.*from_rows"):
        Sample.from_weights({"w": [2, 2], "N1": 4, "N2": 9}, "w", fpc=["N1", "N2"])
