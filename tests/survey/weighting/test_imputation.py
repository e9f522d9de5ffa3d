import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import special

from pysampling import designs, imputation, survey
from pysampling.errors import ApproximationWarning, InputError


def population(size, random):
    frame = pd.DataFrame(
        {"age": random.uniform(10, 90, size), "region": random.choice(["s", "n", "e"], size)}
    )
    north, old = frame.region == "n", (frame.age - 50) / 25
    logits = np.column_stack([0.3 - old, 0.5 + 0.8 * north, -1.2 + old])
    codes = (logits + random.gumbel(size=logits.shape)).argmax(axis=1)
    frame["status"] = np.array(["single", "married", "widowed"])[codes]
    frame["answers"] = special.expit(0.9 - 0.6 * old - 0.5 * north)
    return frame.assign(size=random.uniform(1, 3, size))


def with_gaps(frame, n, seed, lost=0.0):
    sample = survey.draw(frame.drop(columns="status"), n, size="size", rng=seed)
    rows, random = frame.loc[sample.rows.index], np.random.default_rng(seed)
    status = rows.status.where(random.random(len(rows)) < rows.answers)
    answers = pd.DataFrame({"status": status, "phone": 1})[random.random(len(rows)) >= lost]
    return sample.with_answers(answers).adjust() if lost else sample.with_answers(answers)


FRAME = population(6000, np.random.default_rng(1))
SAMPLE = with_gaps(FRAME, 300, 1)
DONE = SAMPLE.impute("status", ["age", "region"], rng=1)


#: The sizes of the population and the sample; whether a fifth is lost and the weights are
#: calibrated; and whether edit rules apply. A third of the answers are missing, more often for
#: old people.
CASES = [(6000, 400, False, False), (6000, 500, True, True), (500, 400, False, False)]


def frame_of(size, rules, random):
    frame = population(size, random)
    if rules:
        frame.loc[frame.age < 18, "status"] = "single"
    return frame


def allowed_for(rows, rules):
    adult = rows.age >= 18
    return {"married": adult, "widowed": adult} if rules else None


def figures_of(rows, status, weights):
    """The shares of each status, those within each region, and the total age of each status."""
    statuses = np.asarray(status, dtype=object)[:, None] == ["married", "single", "widowed"]
    regions = rows.region.to_numpy(object)[:, None] == ["e", "n", "s"]
    counts = regions.T * weights @ statuses
    shares = counts / counts.sum(axis=1, keepdims=True)
    ages = weights * rows.age.to_numpy() @ statuses
    return np.concatenate([counts.sum(axis=0) / counts.sum(), shares.ravel(), ages])


def true_figures(frame):
    return figures_of(frame, frame.status, np.ones(len(frame)))


def through_sample(sample, frame, weighted, rules, seed):
    """The estimate, standard error and limits of each figure."""
    allowed = allowed_for(sample.rows, rules)
    done = sample.impute("status", ["age", "region"], allowed=allowed, rng=seed)
    if weighted:
        done = done.calibrate(frame[["age", "region"]])
    parts = done.proportion("status"), done.proportion("status", "region")
    return np.vstack([*parts, done.total("age", "status")]).T[:4]


def model_of(rows):
    regions = rows.region.to_numpy(object)[:, None] == ["e", "n", "s"]
    return np.column_stack([rows.age, regions])


def directly(rows, status, weights, frame, weighted, rules, seed):
    """The same estimates without a ``Sample``, in a tenth of the time."""
    x = model_of(rows)
    allowed = pd.DataFrame(allowed_for(rows, rules)).assign(single=True) if rules else None
    status = imputation.impute_categorical(status, x, weights, allowed, rng=seed).values
    if weighted:
        misses = model_of(frame).sum(axis=0) - weights @ x
        weights = weights * (1 + x @ np.linalg.solve(x.T * weights @ x, misses))
    return figures_of(rows, status, weights)


@pytest.mark.parametrize(("size", "n", "weighted", "rules"), CASES)
def test_intervals_cover_at_their_level(size, n, weighted, rules):
    """The true errors come from many surveys, and the stated ones from a few, which vary far less.

    ``scripts/benchmark imputation-coverage`` takes every survey through ``Sample``.
    """
    random = np.random.default_rng(2)
    errors = []
    for seed in range(300):
        frame = frame_of(size, rules, random)
        pik = designs.inclusion_probabilities(frame["size"], n)
        drawn = designs.MaxEntropy(pik).draw(rng=seed)
        kept = drawn & (random.random(size) >= 0.2 * weighted)
        weights = 1 / pik[kept] * (1 / pik[drawn]).sum() / (1 / pik[kept]).sum()
        rows = frame[kept]
        status = rows.status.where(random.random(len(rows)) < rows.answers)
        estimates = directly(rows, status, weights, frame, weighted, rules, seed)
        errors.append(estimates - true_figures(frame))
    errors = np.array(errors)
    spread = errors.std(axis=0)
    assert (np.abs(errors.mean(axis=0)) < 0.25 * spread).all()

    tables = []
    for seed in range(20):
        frame = frame_of(size, rules, random)
        sample = with_gaps(frame, n, seed, 0.2 * weighted)
        tables.append(through_sample(sample, frame, weighted, rules, seed))
        rows = sample.rows
        expected = directly(rows, rows.status, rows.weight.to_numpy(), frame, weighted, rules, seed)
        assert tables[-1][0] == pytest.approx(expected, rel=1e-6)
    estimates, stated, lower, upper = np.transpose(tables, (1, 0, 2))
    ratios = np.sqrt((stated**2).mean(axis=0)) / spread
    # Each interval is tried on each of the errors.
    covered = (estimates - upper < errors[:, None]) & (errors[:, None] < estimates - lower)
    # One ratio has a simulation error of 0.04.
    assert ratios.min() > 0.88 and 0.96 < ratios.mean() < 1.08
    assert 0.935 < covered[..., :3].mean() < 0.975 and 0.935 < covered.mean() < 0.975


def test_one_response_rate_gives_the_variance_of_a_sample_of_the_respondents():
    answers = ["a"] * 900 + ["b"] * 2100 + [None] * 2000
    for population_size in 5000, 20_000:
        sample = survey.Sample.from_rows({"y": answers}, 5000 / population_size)
        found = sample.impute("y", rng=1).proportion("y").loc["a"]
        assert found.estimate == pytest.approx(0.3, abs=1 / 5000)
        assert found.se**2 == pytest.approx(0.21 * (1 / 3000 - 1 / population_size), rel=2e-3)
        assert found.upper - found.lower == pytest.approx(2 * 1.96 * found.se, rel=0.03)


def test_other_columns_keep_their_figures():
    assert DONE.mean("age", "region").equals(SAMPLE.mean("age", "region"))
    rows, before = DONE.rows, SAMPLE.rows
    assert rows.status_imputed.equals(before.status.isna())
    assert rows.status.mask(rows.status_imputed).equals(before.status)
    assert f"{before.status.isna().sum()} of 300 values of status, using age, region" in repr(DONE)


def test_replicates_and_the_file_carry_the_imputation(tmp_path):
    done = with_gaps(FRAME, 150, 2, 0.2).impute("status", "age", rng=1).calibrate(FRAME[["region"]])
    done.save(tmp_path / "done.sample")
    loaded = survey.load(tmp_path / "done.sample")
    assert loaded.total("age", "status").equals(done.total("age", "status"))
    rows = loaded.rows
    for imputed, by, inside in ("status", "status", "married"), ([], "region", "n"):
        replicates = loaded.replicate_weights(700, imputed=imputed, rng=1)
        expected = done.total("age", by).loc[inside]
        totals = (rows.age * (rows[by] == inside)) @ replicates.weights
        variance = replicates.scale * ((totals - expected.estimate) ** 2).sum()
        assert variance == pytest.approx(expected.se**2, rel=1e-8)
    with pytest.raises(InputError, match=r"imputed must list .* \['status'\]"):
        done.replicate_weights()


def test_calibrating_on_an_imputed_column_leaves_it_no_variance_and_reaches_the_others():
    counts = {"status": FRAME.status.value_counts()}
    done = DONE.calibrate(counts)
    assert done.proportion("status").se.max() < 1e-9
    as_answers = survey.draw(FRAME.drop(columns="status"), 300, size="size", rng=1)
    as_answers = as_answers.with_answers(DONE.rows[["status"]]).calibrate(counts)
    assert done.total("age").se.item() > 1.01 * as_answers.total("age").se.item()


@pytest.mark.parametrize(
    ("lacking", "by", "enough"),
    [("code", "code", [("code",)]), (["region", "old"], ["region", "old"], [("region", "old")])],
)
def test_a_table_by_cells_that_the_model_lacks_is_warned_of(lacking, by, enough):
    frame = FRAME.assign(code=pd.factorize(FRAME.region)[0] + 1, old=FRAME.age > 50)
    sample = with_gaps(frame, 300, 1)
    with pytest.warns(ApproximationWarning, match="no term for each cell"):
        sample.impute("status", lacking, rng=1).proportion("status", by)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sample.impute("status", enough, rng=1).proportion("status", by)


def test_a_relation_that_the_imputation_does_not_know_is_warned_of():
    with pytest.warns(ApproximationWarning, match="'status' was imputed without 'region'"):
        SAMPLE.impute("status", "age", rng=1).proportion("status", by="region")


@pytest.mark.parametrize("dtype", ["float64", "Int64", "category", "string"])
def test_types_stay_and_units_out_of_scope_get_no_answer(dtype):
    rooms = pd.Series([1, 2, None, 1, 2, None, None, 2], list("hgfedcba")).astype(dtype)
    answers = pd.DataFrame({"rooms": rooms, "home": rooms.index != "b", "phone": 1})
    sample = survey.Sample.from_rows(pd.DataFrame({"p": 0.5}, list("abcdefgh")), "p")
    sample = sample.with_answers(answers, "home")
    rows = sample.impute("rooms", rng=1).rows
    assert rows.index[rows.rooms_imputed].tolist() == ["c", "f"]
    assert rows.rooms.dtype == sample.rows.rooms.dtype and rows.rooms.drop("b").notna().all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SAMPLE.impute("age"), "pass method"),
        (lambda: SAMPLE.impute("status", "height"), "height"),
        (lambda: SAMPLE.impute("region", "status"), "'status', which is missing"),
        (lambda: SAMPLE.impute(["status", "region"]), "one column"),
        (lambda: DONE.impute("status"), "impute 'status' once"),
        (
            lambda: SAMPLE.impute("status", allowed={"single": SAMPLE.rows.age[::-1] > 0}),
            "disagree",
        ),
        (lambda: SAMPLE.impute("status", allowed=lambda rows: {"wed": rows.age > 0}), "'wed'"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
