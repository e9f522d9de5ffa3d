"""An allocation on permanent random numbers, and the quick search for one."""

import itertools
import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special

from pysampling import allocation, coordination, designs, survey
from pysampling.allocation.domains import loops
from pysampling.allocation.domains.draws import PlannedDraws
from pysampling.errors import ApproximationWarning, InputError, LandingWarning, SamplingWarning
from tests.survey.common.catalogue import quietly

RANDOM = np.random.default_rng(1)
FRAME = pd.DataFrame({"firm": [f"F{k}" for k in range(500)], "x": RANDOM.lognormal(1, 1.1, 500)})
FRAME = FRAME.assign(trade=RANDOM.choice([*"abcdef"], 500), region=RANDOM.integers(4, size=500))
FRAME["y"] = FRAME.x * RANDOM.lognormal(0, 0.3, 500)


def plan_of(frame, cv=0.08, partitions=("trade", "region"), **options):
    model = frame.x, (0.3 * frame.x) ** 2, frame[[*partitions]]
    return quietly(allocation.optimal_probabilities, *model, cv=cv, quick=True, **options)


PLAN = plan_of(FRAME)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10_000))
def test_it_has_the_least_sum_of_ranks_among_all_samples_with_the_sizes(seed):
    """With equal probabilities, a rank value is the logit of the number and a constant."""
    rows, columns = np.divmod(np.arange(12), 4)
    planned = np.column_stack([rows[:, None] == np.arange(3), columns[:, None] % 2 == np.arange(2)])
    numbers = np.random.default_rng(seed).random(12)
    samples = [
        units
        for units in map(list, itertools.combinations(range(12), 6))
        if (planned[units].sum(axis=0) == planned.sum(axis=0) / 2).all()
    ]
    best = min(samples, key=lambda units: special.logit(numbers[units]).sum())
    found = PlannedDraws(np.full(12, 0.5), planned).on_numbers(numbers)
    assert np.flatnonzero(found).tolist() == best


@pytest.mark.parametrize("pik", [[0.98, 0.02], [0.5, 0.2, 0.1, 0.1, 0.05, 0.05], [0.7, 0.29, 0.01]])
def test_a_domain_with_one_drawn_unit_has_its_probabilities(pik):
    logits = PlannedDraws(np.array(pik), np.ones((len(pik), 1), dtype=bool))._target_logits

    def density(t, unit):
        below = special.expit(t + logits)
        return below[unit] * np.prod(1 - below)

    found = [integrate.quad(density, -40, 40, (unit,))[0] for unit in range(len(pik))]
    assert found == pytest.approx(pik, abs=5e-4)


def test_sizes_frequencies_and_standard_errors():
    random, later = (
        np.random.default_rng(2),
        FRAME.assign(x=FRAME.x * np.exp(0.2 * np.sin(FRAME.index))),
    )
    later["y"] = FRAME.y * later.x / FRAME.x * random.lognormal(0, 0.15, 500)
    new_plan, counts, common, tables = plan_of(later), 0, 0, []
    for _ in range(160):
        prn = random.random(500)
        waves = [
            survey.draw(f, p, id="firm", prn=prn) for f, p in ((FRAME, PLAN), (later, new_plan))
        ]
        first, second = (FRAME.firm.isin(wave.rows.firm) for wave in waves)
        assert not PLAN.deviations(first).any()
        counts, common = counts + first, common + (first & second).sum()
        found = (
            quietly(waves[0].total, "y", "trade"),
            quietly(survey.change, *waves, "y", by="trade"),
        )
        tables.append([table[["estimate", "se"]] for table in found])
    is_open = PLAN.pik < 1
    scores = (counts - 160 * PLAN.pik)[is_open] ** 2 / (160 * PLAN.pik * (1 - PLAN.pik))[is_open]
    assert 0.8 < scores.mean() < 1.2
    assert common / 160 > 0.93 * np.minimum(PLAN.pik, new_plan.pik).sum()
    estimates, errors = np.transpose(tables, (3, 0, 1, 2))
    ratios = np.sqrt((errors**2).mean(axis=0)) / estimates.std(axis=0)
    assert ratios.mean(axis=1) == pytest.approx([1, 1], abs=0.05)


def test_in_one_partition_of_like_units_it_is_stratified_sampling():
    frame = FRAME.assign(x=1.0)
    plan, prn = plan_of(frame, 0.09, ["trade"]), RANDOM.random(500)
    sizes = plan.planned_sizes.astype(int)
    ours = survey.draw(frame, plan, prn=prn)
    stratified = survey.draw(frame, sizes, strata="trade", prn=prn)
    assert ours.rows.index.equals(stratified.rows.index)
    found, expected = (s.total("y", "region", margins=True).se for s in (ours, stratified))
    np.testing.assert_allclose(found, expected, 1e-5)


def test_a_register_rotates_avoids_and_is_verified(tmp_path):
    register = coordination.PermanentNumbers(FRAME.firm, rng=1)
    first = survey.draw(FRAME, PLAN, id="firm", prn=register)
    assert first.rows.index.tolist() == np.flatnonzero(PLAN.draw(prn=register[FRAME.firm])).tolist()
    first.save(tmp_path / "a")
    loaded = survey.load(tmp_path / "a")
    assert loaded.verify(FRAME, prn=register) and loaded.total("y").equals(first.total("y"))
    rotated = register.rotated(0.3, survey.probabilities(FRAME, PLAN, id="firm"))
    with pytest.raises(InputError, match="other units"):
        loaded.verify(FRAME, prn=rotated)
    small = FRAME.firm[PLAN.pik < 0.4]
    for prn, low, high in (rotated, 0.5, 0.95), (coordination.shift(register, 0.5), 0, 0.05):
        other = survey.draw(FRAME, PLAN, id="firm", prn=prn)
        assert (
            low <= first.rows.firm[first.rows.firm.isin(small)].isin(other.rows.firm).mean() <= high
        )
        assert quietly(survey.change, first, other, "y").se.item() > 0
    assert survey.draw(FRAME, PLAN, id="firm", rng=1).verify(FRAME)


def test_three_partitions_report_missed_sizes():
    frame = FRAME.assign(band=np.arange(500) % 9)
    plan, missed = plan_of(frame, 0.12, ["trade", "region", "band"]), 0
    for prn in np.random.default_rng(3).random((30, 500)):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", LandingWarning)
            deviations = plan.deviations(plan.draw(prn=prn))
        assert bool(said) == deviations.any() and deviations.abs().max() <= 2
        assert (quietly(plan.draw, prn=prn) == quietly(plan.draw, prn=prn)).all()
        missed += deviations.any()
    assert missed > 0


def test_many_domains_with_one_drawn_unit_are_told():
    frame = FRAME.assign(trade=np.where(FRAME.index < 300, FRAME.index % 20, -1))
    sizes = pd.Series(1, plan_of(frame, 0.9).planned_sizes.index)
    sizes["trade", -1] = 15
    with pytest.warns(ApproximationWarning) as said:
        survey.draw(frame, plan_of(frame, 0.9, min_size=sizes), rng=1).total("y")
    assert any("min_size=2" in str(warning.message) for warning in said)
    with pytest.raises(InputError, match="shows no variance: plan with min_size=2"):
        survey.draw(frame, plan_of(frame, 0.9, ["trade"]), rng=1).total("y")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert survey.draw(frame, plan_of(frame, 0.9, min_size=2), rng=1).total("y").se.item() > 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: survey.draw(FRAME[::-1], PLAN), "another order"),
        (lambda: survey.draw(FRAME[::-1].reset_index(drop=True), PLAN), "other domains of 'trade'"),
        (lambda: survey.draw(FRAME[1:], PLAN), "the plan has length 500"),
        (lambda: survey.draw(FRAME, PLAN, size="x"), "leave out size"),
        (lambda: survey.draw(FRAME, PLAN, method="Cube"), "leave out method"),
        (lambda: survey.draw(FRAME, PLAN, prn=PLAN.pik, rng=1), "leave out rng"),
        (lambda: PLAN.draw(prn=coordination.PermanentNumbers(FRAME.firm, rng=1)), "register"),
        (lambda: PLAN.draw(prn=pd.Series(PLAN.pik)[::-1]), "indexes"),
        (lambda: PLAN.draw(prn=PLAN.pik + 1), r"lies in \[0, 1\]"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_plan_pickles_with_its_design():
    again = pickle.loads(pickle.dumps(PLAN))
    assert isinstance(again.design, designs.Cube) and (again.draw(rng=1) == PLAN.draw(rng=1)).all()


@pytest.mark.parametrize("seed", range(4))
def test_the_quick_search_keeps_its_bounds_at_about_the_same_cost(seed):
    frame = FRAME.assign(x=np.random.default_rng(seed).lognormal(0.8, 1.4, 500))
    quick = plan_of(frame)
    model = frame.x, (0.3 * frame.x) ** 2, frame[["trade", "region"]]
    thorough = quietly(allocation.optimal_probabilities, *model, cv=0.08, leeway=0)
    assert quick.cv.max(axis=None) <= 0.08 * (1 + 1e-4) and not (quick.planned_sizes % 1).any()
    assert quick.size <= 1.03 * thorough.size


def test_a_long_search_names_the_quick_one(monkeypatch):
    monkeypatch.setattr(loops, "_LONG_SECONDS", -1)
    with pytest.warns(SamplingWarning, match="quick=True") as said:
        allocation.optimal_probabilities(FRAME.x, FRAME.x, FRAME.trade, leeway=0)
    assert len(said) == 1


@pytest.mark.filterwarnings("error")
def test_a_cv_above_its_bound_is_told():
    random = np.random.default_rng(29)
    x = np.exp(random.normal(2, 1.5, 200))
    model = x, (0.3 * x) ** 2, random.integers(0, 10, 200)
    with pytest.warns(ApproximationWarning, match="exceed their bounds.*leeway=0"):
        plan = allocation.optimal_probabilities(*model, cv=0.05)
    assert (allocation.optimal_probabilities(*model, cv=0.05, leeway=0.05).pik == plan.pik).all()
    kept = allocation.optimal_probabilities(*model, cv=0.05, leeway=0)
    assert kept.cv.max(axis=None) < 0.05001 < 0.0505 < plan.cv.max(axis=None)


def test_a_domain_that_is_taken_whole():
    frame = FRAME.assign(trade=FRAME.trade.mask(FRAME.index < 3, "z"))
    plan = plan_of(frame, min_size=3)
    sample = plan.draw(prn=RANDOM.random(500))
    assert sample[:3].all() and not plan.deviations(sample).any()


def test_a_unit_beside_a_nearly_certain_one_keeps_its_variance():
    random = np.random.default_rng(1)
    pik = np.concatenate([[0.92], np.full(50, 1.08 / 50), np.full(50, 0.2)])
    frame = pd.DataFrame({"y": pik * random.lognormal(0, 0.3, 101), "small": np.arange(101) < 51})
    planned = np.column_stack([frame.small, ~frame.small])
    plan = replace(PLAN, pik=pik, planned=planned, planned_sizes=pd.Series([2.0, 10]), index=None)
    samples = (survey.draw(frame, plan, rng=random) for _ in range(200))
    tables = [quietly(sample.total, "y", where="small").iloc[0, :2] for sample in samples]
    estimates, errors = np.transpose(tables)
    assert 0.75 < np.sqrt(np.mean(errors**2)) / estimates.std() < 1.33


def test_partitions_that_nearly_coincide():
    random = np.random.default_rng(1)
    frame = FRAME.assign(trade=random.integers(8, size=500))
    frame["region"] = frame.trade.mask(random.random(500) < 0.1, random.integers(8, size=500))
    plan, moved = plan_of(frame, 0.15), (frame.trade != frame.region).to_numpy()
    assert plan.size < 3 * plan.optimal_pik.sum()
    with pytest.warns(ApproximationWarning, match="nearly coincide"):
        survey.draw(frame, plan, rng=1)
    counts = [quietly(plan.draw, prn=prn)[moved].sum() for prn in random.random((500, 500))]
    assert np.mean(counts) == pytest.approx(plan.pik[moved].sum(), rel=0.12)
