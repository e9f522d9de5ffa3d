"""Tables of change: what they equal, how the waves are linked, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pysampling import coordination as co
from pysampling import data, survey
from pysampling.errors import ApproximationWarning, InputError, InputWarning

TOWNS = data("MU284").assign(north=lambda rows: rows.REG > 4, code=lambda rows: rows.LABEL * 3)
YEARS = TOWNS.assign(y=TOWNS.P75, x=TOWNS.S82), TOWNS.assign(y=TOWNS.P85, x=TOWNS.SS82)
NUMBERS = np.random.default_rng(1).random(284)
PANELS = {
    "simple": lambda: survey.draw(TOWNS, 60, id="LABEL", strata="north", rng=1),
    "balanced": lambda: survey.draw(TOWNS, 60, size="S82", balance="REV84", rng=1),
    "spread": lambda: survey.draw(TOWNS, 60, spread=["S82", "REV84"], rng=1),
    "small strata": lambda: survey.draw(TOWNS[::4], 32, size="S82", strata="REG", rng=1),
    "two stages": lambda: survey.draw(TOWNS, 20, cluster="CL", rng=1).subsample(None, 3, rng=2),
    "calibrated": lambda: survey.draw(TOWNS, 60, rng=1).calibrate({"ME84": TOWNS.ME84.sum()}),
}


def two_years(panel):
    return panel.assign(y=lambda rows: rows.P75), panel.assign(y=lambda rows: rows.P85)


def rotated(frames=YEARS, start=0.06, **plan):
    plan = {"id": "LABEL", "size": "S82"} | plan
    return [
        survey.draw(frame, 70, prn=(NUMBERS[frame.index] - own) % 1, **plan)
        for frame, own in zip(frames, (0, start), strict=True)
    ]


@pytest.mark.parametrize("design", PANELS)
def test_a_panel_s_change_is_the_total_of_its_units_changes(design, tmp_path):
    panel = PANELS[design]()
    expected = panel.assign(y=lambda rows: rows.P85 - rows.P75).total("y")
    waves = two_years(panel)
    for number, wave in enumerate(waves):
        wave.save(tmp_path / str(number))
    for own in waves, [survey.load(tmp_path / name) for name in "01"]:
        table = survey.change(*own, "y")
        columns = ["estimate", "se", "lower", "upper"]
        pd.testing.assert_frame_equal(table[columns], expected[columns], rtol=1e-8)


def test_a_panel_s_relative_change_is_a_ratio_less_one():
    panel = PANELS["simple"]()
    table = survey.change(*two_years(panel), "y", by="north", relative=True)
    expected = panel.ratio("P85", "P75", by="north")
    assert table.estimate.tolist() == pytest.approx(expected.estimate - 1)
    assert table.se.tolist() == pytest.approx(expected.se)


def test_a_panel_is_known_by_its_ids_in_any_order():
    rows = TOWNS.sample(50, random_state=1)
    before = survey.Sample.from_rows(rows.assign(y=rows.P75), 50 / 284, id="LABEL")
    after = survey.Sample.from_rows(rows.assign(y=rows.P85)[::-1], 50 / 284, id="LABEL")
    variance = 284**2 * (1 - 50 / 284) * (rows.P85 - rows.P75).var() / 50
    assert survey.change(before, after, "y").se.item() ** 2 == pytest.approx(variance)


@pytest.mark.parametrize("method", ["Order", "Poisson", "CorrelatedPoisson"])
def test_a_sample_that_has_not_changed_shows_no_change(method):
    spread = {"spread": ["S82", "ME84"]} if method == "CorrelatedPoisson" else {}
    first, second = rotated([YEARS[0]] * 2, 0, method=method, **spread)
    again = second.calibrate({"ME84": second.total("ME84").estimate.item()})
    assert survey.change(first, second, "y")[["estimate", "se"]].to_numpy().tolist() == [[0, 0]]
    assert survey.change(first, again, "y").se.item() > 0


@pytest.mark.parametrize("statistic", ["total", "mean", "ratio"])
def test_the_waves_own_figures_are_those_of_their_tables(statistic):
    waves = rotated()
    x = {"x": "x"} if statistic == "ratio" else {}
    table = survey.change(*waves, "y", statistic, "north", **x)
    first, second = (getattr(own, statistic)("y", *x.values(), by="north") for own in waves)
    assert table.estimate.tolist() == pytest.approx(second.estimate - first.estimate)
    variances = first.se**2 + second.se**2 - 2 * table.correlation * first.se * second.se
    assert (table.se**2).tolist() == pytest.approx(variances)
    assert table.n_after.tolist() == second.n.tolist()
    north = survey.change(*waves, "y", statistic, where="north", **x)
    assert north.se.item() == pytest.approx(table.se[True])


def test_a_proportion_changes_as_the_mean_of_its_indicator():
    waves = [own.assign(big=lambda rows: rows.y > 15) for own in rotated()]
    table = survey.change(*waves, "big", "proportion")
    expected = survey.change(*waves, "big", "mean").iloc[0]
    assert table.loc[True].tolist() == pytest.approx(expected.tolist())
    assert table.estimate[False] == pytest.approx(-expected.estimate)


@given(st.integers(0, 99), st.floats(0, 0.2), st.sampled_from([str, "int32", object]))
@settings(max_examples=10)
def test_the_order_of_rows_and_of_waves_and_the_type_of_ids_do_not_matter(seed, start, kind):
    plain = survey.change(*rotated(start=start), "y", "mean").iloc[0]
    frames = [
        frame.astype({"code": kind}).sample(frac=1, random_state=seed + number)
        for number, frame in enumerate(YEARS)
    ]
    other = survey.change(*rotated(frames, start, id="code")[::-1], "y", "mean").iloc[0]
    assert [-other.estimate, other.se] == pytest.approx([plain.estimate, plain.se])


def test_waves_on_permanent_numbers_are_linked_in_their_files(tmp_path):
    waves = rotated([YEARS[0][:270], YEARS[1][10:].astype({"LABEL": "int32"})])
    for number, wave in enumerate(waves):
        wave.save(tmp_path / str(number))
    loaded = [survey.load(tmp_path / name) for name in "01"]
    pd.testing.assert_frame_equal(survey.change(*loaded, "y"), survey.change(*waves, "y"))


def test_a_register_s_rotation_lowers_the_correlation():
    register = co.PermanentNumbers(TOWNS.LABEL, rng=1)
    pik = survey.probabilities(TOWNS, 40, id="LABEL")
    before = survey.draw(TOWNS, 40, id="LABEL", prn=register)
    correlations = [
        survey.change(
            before, survey.draw(TOWNS, 40, id="LABEL", prn=register.rotated(share, pik)), "S82"
        ).correlation.item()
        for share in (0, 0.2, 0.6)
    ]
    assert correlations == pytest.approx([1, 0.77, 0.3], abs=0.2)
    assert correlations == sorted(correlations, reverse=True)


def test_unlinked_samples_ask_and_independence_is_checked():
    waves = [survey.draw(frame, 60, id="LABEL", rng=seed) for seed, frame in enumerate(YEARS)]
    with pytest.raises(InputError, match=r"do not say how they are linked.*are common"):
        survey.change(*waves, "y")
    table = survey.change(*waves, "y", link="independent")
    assert table.se.item() == pytest.approx(np.hypot(*(own.total("y").se.item() for own in waves)))
    with pytest.warns(InputWarning, match="where chance would give"):
        survey.change(*rotated(), "y", link="independent")


def test_rotating_clusters_from_public_files():
    """With replacement, the variance of a change is that of the clusters' own changes."""
    rows = TOWNS.assign(w=4.0)
    waves = [
        survey.Sample.from_weights(frame.assign(w=4.0)[rows.CL.isin(kept)], "w", cluster="CL")
        for frame, kept in zip(YEARS, (range(1, 41), range(11, 51)), strict=True)
    ]
    sums = [own.rows.groupby("CL").y.sum() * 4 for own in waves]
    residuals = [own - own.mean() for own in sums]
    expected = 40 / 39 * (residuals[1].sub(residuals[0], fill_value=0) ** 2).sum()
    table = survey.change(*waves, "y", link="overlap")
    assert table.se.item() ** 2 == pytest.approx(expected, rel=0.03)


def test_given_replicates_that_correspond():
    rows = TOWNS.head(30).assign(w=2.0)
    names = [f"r{number}" for number in range(30)]
    rows[names] = 2 * (1 - np.eye(30)) * 30 / 29
    waves = [
        survey.Sample.from_replicates(rows.assign(y=rows[y]), "w", names, scale=29 / 30)
        for y in ("P75", "P85")
    ]
    jackknife = 2 * np.sqrt(30 * (rows.P85 - rows.P75).var())
    assert survey.change(*waves, "y", link="replicates").se.item() == pytest.approx(jackknife)
    mixed = survey.Sample.from_replicates(rows.assign(y=1), "w", sorted(names), scale=29 / 30)
    with pytest.raises(InputError, match="in another order"):
        survey.change(waves[0], mixed, "y", link="replicates")


def test_waves_that_are_described_differently_warn_and_do_not_cancel():
    first, second = (frame[::4].assign(w=4.0) for frame in YEARS)
    before = survey.Sample.from_weights(first, "w", id="LABEL")
    alike = survey.Sample.from_weights(second, "w", id="LABEL")
    with pytest.warns(ApproximationWarning, match="describe both alike"):
        after = survey.Sample.from_rows(second, 0.25, id="LABEL")
        table = survey.change(before, after, "y", link="overlap")
    expected = survey.change(before, alike, "y", link="overlap")
    assert table.correlation.item() == pytest.approx(expected.correlation.item())


def test_overlap_in_a_large_sample_may_be_births_and_deaths():
    frames = YEARS[0][:230], YEARS[1][50:]
    waves = [survey.draw(own, 170, id="LABEL", prn=NUMBERS[own.index]) for own in frames]
    with pytest.warns(ApproximationWarning, match="births and deaths for rotation"):
        survey.change(*waves, "S82", "mean", link="overlap")


@pytest.mark.filterwarnings("error::pysampling.errors.InputWarning", "ignore:.*for rotation")
@pytest.mark.parametrize("link", [None, "overlap"])
def test_the_columns_of_an_id_go_by_name(link):
    frames = [frame.assign(p=frame.index // 17, q=frame.index % 17) for frame in YEARS]
    before, after = rotated(frames, id=["p", "q"], size=None)
    turned = rotated(frames, id=["q", "p"], size=None)[1]
    tables = [survey.change(before, own, "S82", link=link) for own in (after, turned)]
    pd.testing.assert_frame_equal(*tables)


def test_levels_that_are_coded_anew_or_have_not_changed():
    panel = PANELS["simple"]()
    worded = panel.assign(big=lambda rows: np.where(rows.P75 > 15, "yes", "no"))
    coded = panel.assign(big=lambda rows: rows.P75 > 15)
    with pytest.warns(InputWarning, match="code them alike"):
        survey.change(worded, coded, "big", "proportion")
    assert np.isnan(survey.change(coded, coded, "big", "mean").upper.item())


def test_a_domain_of_one_wave_is_named():
    first, second = rotated()
    second = second.assign(area=lambda rows: np.where(rows.REG == 5, "new", "old"))
    first = first.assign(area=lambda rows: "old")
    with pytest.warns(ApproximationWarning, match=r"\['new'\], one wave has no sampled unit"):
        table = survey.change(first, second, "y", by="area")
    assert table.se["new"] == second.total("y", by="area").se["new"]


def test_ids_that_only_look_alike_are_named():
    codes = "T" + TOWNS.LABEL.astype(str)
    frames = YEARS[0].assign(code=codes), YEARS[1].assign(code=codes.mask(TOWNS.north, codes + " "))
    waves = rotated(frames, id="code")
    with pytest.warns(InputWarning, match="only look like"):
        survey.change(*waves, "y")
    frames = YEARS[0], YEARS[1].astype({"code": str})
    with pytest.raises(InputError, match="type or form has changed"):
        survey.change(*rotated(frames, id="code"), "y")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistic": "median"}, "statistic"),
        ({"statistic": "ratio"}, "x names the denominator"),
        ({"x": "x"}, "x names the denominator"),
        ({"link": "panel"}, "link"),
        ({"link": "replicates"}, "from_replicates"),
        ({"id": "LABEL"}, "give link too"),
        ({"by": "nothing"}, "in before, .*nothing"),
        ({"relative": "yes"}, "relative"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        survey.change(*rotated(), "y", **options)


@pytest.mark.filterwarnings("ignore:totals counts up to")
def test_a_frame_lacks_the_same_units_in_both_waves():
    y = np.random.default_rng(1).normal(50, 10, 400)
    census = survey.Sample.from_rows({"y": y, "one": 1.0}, 1)
    waves = [census.calibrate({"one": size}, population_size=size) for size in (20_000, 20_001)]
    assert waves[0].mean("y").se.item() > 0.4
    assert survey.change(*waves, "y", "mean").se.item() == 0
