"""Reserve sites, and the weights and the variance of those that were tried."""

import itertools

import numpy as np
import pandas as pd
import pytest

from pysampling import survey, variance
from pysampling.errors import ApproximationWarning, InputError, InputWarning

RANDOM = np.random.default_rng(3)
FIELD = pd.DataFrame(RANDOM.random((900, 2)), columns=["east", "north"])
FIELD["site"] = [f"S{number:03}" for number in range(900)]
FIELD["side"] = np.where(FIELD.east < 0.3, "shore", "inland")
FIELD["area"] = RANDOM.uniform(1, 3, 900)
FACTS = pd.DataFrame({"site": FIELD.site, "wet": RANDOM.random(900) < 0.75})
FACTS["depth"] = 9 + 3 * np.sin(4 * FIELD.east) + 3 * FIELD.north + RANDOM.normal(0, 0.7, 900)
PLACES = ["east", "north"]
N = {"shore": 10, "inland": 20}


def draw(n=N, **options):
    plan = {"id": "site", "strata": "side", "spread": PLACES, "reserve": 8, "rng": 1}
    return survey.draw(FIELD, n, coordinates=True, **plan | options)


def visited(sample, shore=0, inland=0):
    reserve = sample.reserve
    tried = reserve[reserve.reserve <= reserve.side.map({"shore": shore, "inland": inland})]
    return FACTS[FACTS.site.isin([*sample.rows.site, *tried.site])]


def test_the_reserve_stands_beside_the_sample_in_its_order():
    sample = draw(reserve={"shore": 3, "inland": 5})
    assert len(sample) == 30
    assert not set(sample.reserve.site) & set(sample.rows.site)
    orders = sample.reserve.groupby("side").reserve.apply(list).to_dict()
    assert orders == {"shore": [1, 2, 3], "inland": [1, 2, 3, 4, 5]}
    assert survey.draw(FIELD, 5, rng=1).reserve is None


def test_answers_bring_in_the_sites_that_were_tried(tmp_path):
    draw().save(tmp_path / "sites.sample")
    sample = survey.load(tmp_path / "sites.sample")
    done = sample.with_answers(visited(sample, shore=2, inland=7))
    rows = done.rows
    assert rows.groupby("side").size().to_dict() == {"shore": 12, "inland": 27}
    assert rows.groupby("side").weight.sum().tolist() == pytest.approx(FIELD.groupby("side").size())
    local = sum(
        variance.estimate_spread(own.depth, own.pik, own[PLACES]) * (1 - own.pik.iloc[0])
        for _, own in rows.groupby("side")
    )
    assert done.total("depth").se.item() ** 2 == pytest.approx(local)
    assert len(done.reserve) == 7
    done.save(tmp_path / "sites.sample")
    assert survey.load(tmp_path / "sites.sample").verify(FIELD)
    explicit = sample.use_reserve({"shore": 2, "inland": 7}).with_answers(visited(sample, 2, 7))
    pd.testing.assert_frame_equal(explicit.rows, rows)


def test_a_field_sheet_may_list_the_untried_sites_with_no_answer():
    sample = draw()
    sheet = pd.concat([sample.rows, sample.reserve]).merge(visited(sample, 1, 0), how="left")
    done = sample.with_answers(sheet, eligible="wet")
    assert len(done) == 31
    assert done.responded.all()


def test_a_skipped_site_is_a_nonrespondent():
    sample = draw()
    skipped = sample.reserve.query("side == 'shore'").site.iloc[0]
    with pytest.warns(InputWarning, match=f"{skipped}.*in its order"):
        done = sample.with_answers(visited(sample, 3).query("site != @skipped"))
    assert done.responded.index[~done.responded].tolist() == [skipped]


@pytest.mark.parametrize("spread", [None, "east"])
def test_the_weights_are_right_for_unequal_probabilities(spread):
    frame = FIELD[:12].assign(
        area=[1, 1, 1, 2, 2, 3, 3, 4, 5, 8, 11, 30], old=[True] + [False] * 11
    )
    weights = np.zeros((600, 12))
    for seed, own in enumerate(weights):
        plan = {"size": "area", "spread": spread, "certain": "old", "reserve": 4, "rng": seed}
        rows = survey.draw(frame, 5, **plan).use_reserve(2).rows
        own[rows.index] = rows.weight
    assert (np.abs(weights.mean(axis=0) - 1) <= 3.5 * weights.std(axis=0) / 600**0.5 + 1e-12).all()
    assert ((weights > 0).sum(axis=1) == 7).all()


def test_the_standard_error_keeps_the_spread_when_sites_fail():
    tables = []
    for seed in range(150):
        sample = draw(60, strata=None, reserve=50, rng=seed)
        listed = FACTS.loc[[*sample.rows.index, *sample.reserve.index]]
        tried = listed[listed.wet.cumsum().shift(fill_value=0) < 60]  # until 60 are wet
        tables.append(sample.with_answers(tried, eligible="wet").mean("depth"))
    figures = pd.concat(tables)
    truth = FACTS.depth[FACTS.wet]
    assert abs(figures.estimate.mean() - truth.mean()) < 3 * figures.estimate.sem()
    assert figures.se.mean() == pytest.approx(figures.estimate.std(), rel=0.15)
    assert figures.se.mean() < 0.7 * truth.std() / 60**0.5


def test_a_stratum_has_no_more_reserve_than_units():
    sample = draw({"shore": "all", "inland": 600}, reserve=100)
    assert len(sample) + len(sample.reserve) == 900
    assert sample.use_reserve(len(sample.reserve)).rows.weight.to_numpy() == pytest.approx(1)


def test_reserves_of_clusters_and_of_later_stages():
    frame = FIELD.assign(block=FIELD.index // 10)
    blocks = survey.draw(frame, 5, id="site", cluster="block", reserve=3, rng=1).use_reserve(1)
    assert blocks.rows.weight.tolist() == pytest.approx([15] * 60)
    homes = blocks.subsample(None, 4, reserve=2, rng=2)
    extra = homes.reserve.iloc[0]
    done = homes.with_answers(FACTS[FACTS.site.isin([*homes.rows.site, extra.site])])
    weights = done.rows.groupby("block").weight.first()
    assert weights[extra.block] == pytest.approx(30)
    assert weights.drop(extra.block).tolist() == pytest.approx([37.5] * 5)
    assert done.verify(frame, None)


def test_errors():
    with pytest.raises(InputError, match="reserve goes with GRTS"):
        draw(method="LocalPivotal")
    with pytest.raises(InputError, match="reserve"):
        draw(reserve=-1)
    with pytest.raises(InputError, match=r"tried is 9, but the reserve of '.*' has 8"):
        draw().use_reserve(9)
    with pytest.raises(InputError, match="no reserve"):
        survey.draw(FIELD, 5).use_reserve(1)
    with pytest.raises(InputError, match="right after the draw"):
        draw().assign(one=1).with_answers(visited(draw(), 1))


def until_enough(sample, facts, n, by):
    """The field's sheet: the sites in their order, until each stratum has ``n`` wet ones."""
    sheet = pd.concat([sample.rows, sample.reserve])[["site", by]].merge(facts)
    return sheet[sheet.groupby(by).wet.cumsum() - sheet.wet < n]


def test_stopping_at_the_last_good_site_is_unbiased_in_every_order():
    frame = pd.DataFrame({"site": range(7), "side": "shore"})
    sample = survey.draw(frame, 3, id="site", reserve=4, rng=1)
    figures = []
    for depths in set(itertools.permutations([0, 0, 0, 2, 2, 2, 7])):
        facts = frame[["site"]].assign(depth=depths, wet=np.array(depths) > 0, one=1)
        done = sample.with_answers(until_enough(sample, facts, 3, "side"), eligible="wet")
        figures.append(done.total(["one", "depth"])[["estimate", "se"]].to_numpy())
    estimates, errors = np.transpose(figures)
    assert estimates.mean(axis=1) == pytest.approx([4, 13])
    count, depth = np.mean(errors**2, axis=1) / estimates.var(axis=1)
    assert count == pytest.approx(1)
    assert 0.8 < depth < 1.25  # its part within the good sites is that of a domain


def test_a_quota_passes_through_the_file_and_the_replicates(tmp_path):
    sample = draw({"shore": 10, "inland": 10}, reserve=20)
    done = sample.with_answers(until_enough(sample, FACTS, 10, "side"), eligible="wet")
    assert "2 strata stopped at their last good site" in str(done)
    tried = done.rows.groupby("side").size()
    wet = done.rows[done.rows.in_scope].groupby("side").weight.sum()
    assert wet.tolist() == pytest.approx(FIELD.groupby("side").size() * 9 / (tried - 1))
    done.save(tmp_path / "sites.sample")
    loaded = survey.load(tmp_path / "sites.sample")
    assert loaded.verify(FIELD)
    total = loaded.total("depth")
    pd.testing.assert_frame_equal(total, done.total("depth"))
    replicates = loaded.replicate_weights(200, rng=1)
    values = (loaded.rows.depth * loaded.rows.in_scope).to_numpy()
    squares = ((values @ replicates.weights - total.estimate.item()) ** 2).sum()
    assert replicates.scale * squares == pytest.approx(total.se.item() ** 2)


def test_a_quota_of_one_is_named():
    frame = FIELD.assign(strip=np.arange(900) % 12)
    sample = survey.draw(frame, 12, id="site", strata="strip", reserve=9, rng=1)
    with pytest.warns(ApproximationWarning, match="until they had one usable site"):
        sample.with_answers(until_enough(sample, FACTS, 1, "strip"), eligible="wet")


def test_tried_sites_are_never_dropped_in_silence():
    with pytest.raises(InputError, match="3 were tried before"):
        draw().use_reserve(3).use_reserve(1)
    assert len(draw({"shore": "all", "inland": 20}).use_reserve({"inland": 2}).reserve) == 6
    sample = draw()
    plots = pd.DataFrame({"site": np.repeat(visited(sample, 2).site, 3)}).reset_index(drop=True)
    with pytest.warns(InputWarning, match="rows of the reserve's units"):
        sample.subsample(plots, 2, rng=1)
