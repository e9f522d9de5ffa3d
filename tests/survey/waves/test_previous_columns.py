"""Sales and costs from the last wave, against all periods as the columns of one sample.

That is another route to the same estimator, by the chain rule alone. The two differ by the noise of
correlations that they estimate from different units.
"""

import numpy as np
import pandas as pd
import pytest

from pysampling import survey
from pysampling.errors import ApproximationWarning
from pysampling.survey import Sample

pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning")

#: What sales and costs are imputed from in the first wave, and then in the later ones.
RULES = {
    "both carried": (["staff", "staff"], ["last_sales", "last_costs"]),
    "both carried, costs first from sales": (["staff", "sales"], ["last_sales", "last_costs"]),
    "costs also from sales": (["staff", "sales"], ["last_sales", ["sales", "last_costs"]]),
    "costs always from sales": (["staff", "sales"], ["last_sales", "sales"]),
    "only sales carried": (["staff", "staff"], ["last_sales", "staff"]),
    "only costs carried": (["staff", "sales"], ["staff", "last_costs"]),
}
CONTRASTS = np.array([[0, 0, 1], [-1, 1, 0], [0, -1, 1], [-1, 0, 1], [1, 1, 1]])


def answers(gaps, seed=1, count=1000):
    """For three periods. The gaps all ``last``, or some ``move``, or ``differ`` by column too."""
    random = np.random.default_rng(seed)
    staff = random.uniform(10, 40, count)
    sales = [np.abs(random.normal(10 * staff, 8 * staff**0.5))]
    costs = [np.abs(random.normal(0.7 * sales[0], sales[0] ** 0.5))]
    for _ in range(2):
        common, own = random.normal(size=(2, count))
        sales.append(np.abs(1.02 * sales[-1] + 0.5 * common * sales[-1] ** 0.5))
        costs.append(np.abs(1.02 * costs[-1] + (0.24 * common + 0.32 * own) * costs[-1] ** 0.5))
    lacks = random.random((2, 3, count)) < 0.25
    for t in 1, 2:
        stays = random.random((2, count)) < (1 if gaps == "last" else 0.8)
        lacks[:, t] = np.where(stays, lacks[:, t - 1], lacks[:, t])
    lacks[1] = np.where(random.random(count) < (0.5 if gaps == "differ" else 1), *lacks)
    rows = pd.DataFrame({"firm": range(count), "staff": staff})
    return rows, np.where(lacks, np.nan, [sales, costs])


def imputed(sample, rules, names):
    for name, using in zip(["sales", "costs"], rules, strict=True):
        using = [names.get(column, column) for column in np.atleast_1d(using).tolist()]
        method = "ratio" if len(using) == 1 else "regression"
        sample = sample.impute(names.get(name, name), using, method=method)
    return sample


def in_one_call(sample, previous):
    return sample.with_previous(previous, last_sales="sales", last_costs="costs")


def in_turn(panel, values, rules, join=in_one_call):
    waves = []
    for t in range(3):
        wave = panel.assign(sales=values[0, t], costs=values[1, t])
        waves.append(imputed(join(wave, waves[-1]) if t else wave, rules[t > 0], {}))
    return waves


def side_by_side(panel, values, rules):
    panel = panel.assign(**{f"sales{t}": values[0, t] for t in range(3)})
    panel = panel.assign(**{f"costs{t}": values[1, t] for t in range(3)})
    for t in range(3):
        names = {y: f"{y}{t}" for y in ("sales", "costs")}
        names |= {f"last_{y}": f"{y}{t - 1}" for y in ("sales", "costs")}
        panel = imputed(panel, rules[t > 0], names)
    return panel


def errors_of(waves, sign):
    """Of the contrasts of sales plus or less costs."""
    sums = [wave.assign(z=lambda rows: rows.sales + sign * rows.costs) for wave in waves]
    matrix = survey.Waves(dict(enumerate(sums))).covariance("z").to_numpy()
    return np.sqrt(np.diag(CONTRASTS @ matrix @ CONTRASTS.T))


def by_the_chain_rule(wide, sign):
    def contrast(weights):
        return lambda rows: sum(
            a * (rows[f"sales{t}"] + sign * rows[f"costs{t}"]) for t, a in enumerate(weights)
        )

    columns = {f"z{k}": contrast(weights) for k, weights in enumerate(CONTRASTS)}
    return wide.assign(**columns).total([*columns]).se.to_numpy()


@pytest.mark.parametrize("gaps", ["last", "move", "differ"])
@pytest.mark.parametrize("rules", RULES)
def test_sums_and_differences_in_a_census(rules, gaps):
    rows, values = answers(gaps)
    panel = Sample.from_rows(rows, 1.0, id="firm")
    waves, wide = in_turn(panel, values, RULES[rules]), side_by_side(panel, values, RULES[rules])
    # A column that is not carried is related to the other one through the respondents alone.
    tolerance = 0.2 if "staff" in RULES[rules][1] else 0.07
    for sign in 1, -1:
        assert errors_of(waves, sign) == pytest.approx(by_the_chain_rule(wide, sign), rel=tolerance)


ROWS, VALUES = answers("differ")
PANEL = Sample.from_rows(
    ROWS.assign(odd=ROWS.firm % 2), np.where(ROWS.staff > 20, 1, 0.8), id="firm"
)
CHAINED = RULES["both carried, costs first from sales"]


@pytest.mark.parametrize(
    "join",
    [
        lambda s, last: s.with_previous(last, last_costs="costs", last_sales="sales"),
        lambda s, last: s.with_previous(last, last_sales="sales").with_previous(last, last_costs="costs"),
        lambda s, last: s.with_previous(last, last_costs="costs").with_previous(last, last_sales="sales"),
        lambda s, last: in_one_call(s, last).with_previous(last, again="sales"),
    ],
)  # fmt: skip
def test_any_way_of_joining_the_columns(join):
    waves, wide = in_turn(PANEL, VALUES, CHAINED, join), side_by_side(PANEL, VALUES, CHAINED)
    for sign in 1, -1:
        assert errors_of(waves, sign) == pytest.approx(by_the_chain_rule(wide, sign), rel=0.07)


def test_domains_and_ratios_from_files_in_either_order(tmp_path):
    for t, wave in enumerate(in_turn(PANEL, VALUES, CHAINED)):
        wave.assign(profit=lambda rows: rows.sales - rows.costs).save(tmp_path / str(t))
    waves = [survey.load(tmp_path / str(t)) for t in range(3)]
    wide = side_by_side(PANEL, VALUES, CHAINED)
    expected = wide.ratio("costs2", "sales2").se.item()
    assert waves[2].ratio("costs", "sales").se.item() == pytest.approx(expected, rel=0.03)
    rise = wide.assign(z=lambda rows: rows.sales1 - rows.costs1 - rows.sales0 + rows.costs0)
    with pytest.warns(ApproximationWarning, match="imputed without 'odd'"):
        expected = rise.mean("z", by="odd").se.to_numpy()
    for pair in waves[:2], waves[1::-1]:
        with pytest.warns(ApproximationWarning, match="imputed without 'odd'"):
            found = survey.change(*pair, "profit", "mean", by="odd").se.to_numpy()
        assert found == pytest.approx(expected, rel=0.07)


@pytest.mark.parametrize(
    "costs", [{"method": "donor", "rng": 2}, {"using": "staff", "method": "ratio"}]
)
@pytest.mark.parametrize("first", ["sales", "costs"])
def test_carried_donors_keep_their_standard_error(first, costs):
    rows, values = answers("last")
    panel, options = (
        Sample.from_rows(rows, 1.0, id="firm"),
        {"sales": {"method": "donor", "rng": 1}, "costs": costs},
    )
    earlier = panel.assign(sales=values[0, 0], costs=values[1, 0])
    for name in sorted(options, key=lambda name: name != first):
        earlier = earlier.impute(name, **options[name])
    earlier = earlier.assign(profit=lambda rows: rows.sales - rows.costs)
    later = in_one_call(panel, earlier).assign(
        profit=lambda rows: rows.last_sales - rows.last_costs
    )
    level = earlier.total("profit").se.item()
    assert later.total("profit").se.item() == pytest.approx(level, rel=0.02)
    assert survey.change(earlier, later, "profit").se.item() < 0.15 * level


def test_costs_from_donated_sales_keep_their_standard_error():
    """The two errors of a donor are nearly one, and those of another respondent are unrelated."""
    rows, values = answers("last")
    panel = Sample.from_rows(rows, 1.0, id="firm")
    earlier = panel.assign(sales=values[0, 0], costs=values[1, 0])
    earlier = earlier.impute("sales", method="donor", rng=1).impute(
        "costs", "sales", method="ratio"
    )
    expected = earlier.assign(z=lambda rows: rows.sales - rows.costs).total("z").se.item()
    later = in_one_call(panel, earlier).assign(z=lambda rows: rows.last_sales - rows.last_costs)
    assert later.total("z").se.item() == pytest.approx(expected, rel=0.02)


def on_replicates(rows):
    """The jackknife of a half sample, beside take-all firms."""
    small = (rows.staff < 20).to_numpy()
    count, weights = small.sum(), np.where(small, 2.0, 1.0)
    replicates = np.tile(weights[:, None], count)
    replicates[small] *= count / (count - 1) * (1 - np.eye(count))
    return Sample.from_replicates(rows, weights, replicates, 0.5 * (count - 1) / count, id="firm")


@pytest.mark.parametrize("are_one_sample", [True, False])
@pytest.mark.parametrize("later", [["last_sales", "last_costs"], ["staff", "sales"]])
def test_given_replicates_agree_with_the_design(later, are_one_sample):
    rows, values = answers("move", count=400)
    rows["small"], rules = rows.staff < 20, (["staff", "sales"], later)
    design = Sample.from_rows(rows, np.where(rows.small, 0.5, 1), id="firm", strata="small")
    expected = survey.change(*in_turn(design, values, rules)[:2], "costs").se.item()
    waves, link = in_turn(on_replicates(rows), values, rules)[:2], None
    if not are_one_sample:
        turned = rows.assign(sales=values[0, 1], costs=values[1, 1])
        turned = pd.concat([turned[~rows.small][::-1], turned[rows.small]], ignore_index=True)
        waves[1] = imputed(in_one_call(on_replicates(turned), waves[0]), later, {})
        link = "replicates"
    assert survey.change(*waves, "costs", link=link).se.item() == pytest.approx(expected, rel=0.05)


def donated(panel, values):
    earlier = panel.assign(sales=values[0, 0], costs=values[1, 0])
    for seed, name in enumerate(["sales", "costs"]):
        earlier = earlier.impute(name, method="donor", rng=seed)
    return earlier.assign(profit=lambda rows: rows.sales - rows.costs)


@pytest.mark.parametrize("is_replicated", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_donors_errors_cancel_where_the_gaps_differ_by_column(seed, is_replicated):
    rows, values = answers("differ", seed, 400)
    panel = on_replicates(rows) if is_replicated else Sample.from_rows(rows, 1.0, id="firm")
    earlier = donated(panel, values)
    later = in_one_call(panel, earlier).assign(
        profit=lambda rows: rows.last_sales - rows.last_costs
    )
    level = earlier.total("profit").se.item()
    assert later.total("profit").se.item() == pytest.approx(level, rel=0.02)
    # The true standard error is 0, and so a tiny negative variance gives none.
    matrix = survey.Waves({0: earlier, 1: later}).covariance("profit").to_numpy()
    assert abs(matrix.trace() - 2 * matrix[0, 1]) < 0.03 * level**2


def test_carried_columns_keep_their_relation_under_their_new_names():
    def total_of(sample, sales, costs):
        return sample.statistic(
            lambda rows, w: w @ (rows[sales] - rows[costs]), replicates=20, rng=1
        )

    total_of(in_one_call(PANEL, in_turn(PANEL, VALUES, CHAINED)[0]), "last_sales", "last_costs")
    apart = in_one_call(PANEL, in_turn(PANEL, VALUES, RULES["both carried"])[0])
    with pytest.warns(ApproximationWarning, match="'last_costs' was imputed without 'last_sales'"):
        total_of(apart, "last_sales", "last_costs")


def test_the_order_of_later_imputations_hardly_matters():
    found = []
    for order in ["sales", "costs"], ["costs", "sales"]:
        waves = in_turn(PANEL, VALUES, RULES["both carried"])[:1]
        for t in 1, 2:
            wave = in_one_call(PANEL.assign(sales=VALUES[0, t], costs=VALUES[1, t]), waves[-1])
            for name in order:
                wave = wave.impute(name, f"last_{name}", method="ratio")
            waves.append(wave)
        found.append(errors_of(waves, -1))
    assert found[0] == pytest.approx(found[1], rel=0.01)
