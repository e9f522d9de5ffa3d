"""The life of a sample: drawing, answers, weighting, tables and messages."""

import io
import typing

import numpy as np
import pandas as pd
import pytest

import pysampling as ps
from pysampling import allocation, coordination, designs, survey
from pysampling.errors import ApproximationWarning, InfeasibleError, InputError, InputWarning
from pysampling.survey import Sample
from pysampling.survey.link import Link
from pysampling.survey.selection import named_designs
from tests.checks import UNEVEN, assert_means
from tests.designs.catalogue import DESIGNS

FRAME = ps.data("MU284").sample(frac=1, random_state=1)
FRAME = FRAME.assign(
    code=FRAME.LABEL.map("{:03}".format), side=np.where(FRAME.CS82 > 8, "right", "left")
)
SAMPLE = survey.draw(FRAME, 60, id="code", size="P75", strata="side", rng=1)
ANSWERS = pd.DataFrame({"code": SAMPLE.rows.code, "y": SAMPLE.rows.RMT85, "open": True})[::-1][
    :45
].reset_index(drop=True)
NAMES = [
    name
    for name in designs.__all__
    if name[0].isupper()
    and name not in ("Design", "Enumerated", "Exponential", "Sites", "Splitting", "StreamSample")
]


@pytest.mark.filterwarnings("ignore::pysampling.errors.ApproximationWarning")
@pytest.mark.parametrize("method", NAMES)
def test_every_design_by_name_is_unbiased(method):
    frame, options = FRAME[:12], {}
    if not method.startswith(("Simple", "Bernoulli", "DevilleG", "Yates")):
        options["size"] = "S82"
    if method in ("LocalPivotal", "CorrelatedPoisson", "GRTS", "LocalCube"):
        options["spread"] = ["P75", "ME84"]
    if method in ("Cube", "LocalCube", "BalancedByLP", "DevilleGrosbrasRoth", "Yates"):
        options["balance"] = "CS82"
    rows = [survey.draw(frame, 6, method=method, rng=seed, **options).rows for seed in range(60)]
    totals = [[part.weight @ part.SS82] for part in rows]
    assert_means(totals, [frame.SS82.sum()], np.var(totals))


@pytest.mark.filterwarnings("ignore:.*cannot be selected")
@pytest.mark.parametrize("name", DESIGNS)
def test_from_design_takes_every_design(name):
    design = DESIGNS[name](np.tile(UNEVEN, 1 if "Cube" not in name else 4))
    counts, y = design.draw(rng=2), np.arange(design.N) ** 2.0
    if name == "BalancedByLP":  # as many constraints as units
        design = designs.BalancedByLP(np.full(10, 0.5), y % 7)
        counts = design.draw(rng=2)
    figures = Sample.from_design({"y": y}, design, counts).total("y")
    assert figures.estimate.item() == pytest.approx(
        (counts * y)[counts > 0] @ (1 / design.pik[counts > 0])
    )
    assert figures.se.item() > 0


def test_permanent_random_numbers_give_the_co_ordinated_sample():
    register = coordination.PermanentNumbers(FRAME.code, rng=1)
    pik = designs.inclusion_probabilities(FRAME.P75, 40)
    for method, scheme in (None, coordination.order), ("Poisson", coordination.poisson):
        expected = Sample.from_design(FRAME, scheme(register[FRAME.code], pik), id="code")
        drawn = survey.draw(FRAME, 40, id="code", size="P75", prn=register, method=method)
        pd.testing.assert_frame_equal(drawn.rows, expected.rows)
        pd.testing.assert_frame_equal(drawn.total("SS82"), expected.total("SS82"))
        assert drawn.verify(FRAME, prn=register)


def test_the_planned_sizes_of_an_allocation_have_no_variance():
    plan = allocation.optimal_probabilities(
        FRAME.P85, FRAME.P85 * 9.0, FRAME[["REG", "side"]], cv=0.1
    )
    frame = FRAME.assign(chance=plan.pik)
    assert Sample.from_design(frame, plan, plan.draw(rng=1)).total("chance", "REG").se.max() < 1e-9


def test_the_results_of_strata_and_mstage():
    frame = FRAME.sort_values("LABEL")
    rows = ps.getdata(frame, ps.strata(frame, "REG", [5] * 8, "srswor", rng=1))
    sizes, spreads = frame.groupby("REG").size(), rows.groupby("REG").SS82.var()
    found = Sample.from_rows(rows, "Prob", strata="Stratum").total("SS82").se.item()
    assert found**2 == pytest.approx((sizes * (sizes - 5)) @ spreads / 5)
    stages = ps.getdata(
        frame, ps.mstage(frame, ["cluster", ""], ["CL"], [10, [3] * 10], ["srswor"] * 2, rng=1)
    )
    last = stages[-1].groupby("CL").SS82
    sizes = frame.groupby("CL").size()[last.size().index]
    expected = (
        50 * 40 * (sizes * last.mean()).var() / 10 + 5 * (sizes * (sizes - 3)) @ last.var() / 3
    )
    assert Sample.from_rows(stages).total("SS82").se.item() ** 2 == pytest.approx(expected)
    with pytest.raises(InputError, match="drop_duplicates"):
        Sample.from_rows(
            ps.strata(frame, "REG", [20] * 8, "srswr", rng=1), "Prob", strata="Stratum"
        )


def test_stages_take_small_units_whole_and_carry_their_columns():
    blocks = pd.DataFrame({"block": list("cabd"), "zone": ["x", "y", "x", "y"]})
    listing = pd.DataFrame(
        {"block": list("aabbbbbccccd") * 2, "home": range(24), "kind": list("uv") * 12}
    )
    homes = survey.draw(blocks, 4, id="block", rng=1).subsample(
        listing, 4, id="home", strata="kind", rng=1
    )
    assert homes.rows.groupby("block").size().to_dict() == {"a": 4, "b": 4, "c": 4, "d": 2}
    assert homes.rows.groupby("zone").weight.sum().to_dict() == pytest.approx({"x": 18, "y": 6})
    people = homes.subsample({"home": np.arange(72) // 3, "person": range(72)}, 2, id="person")
    assert people.rows.weight.sum() == pytest.approx(72)
    with pytest.warns(InputWarning, match=r"no row for 1 selected units, such as \['d'\]"):
        survey.draw(blocks, 4, id="block").subsample(
            listing[listing.block != "d"], {"c": 1, "b": 2, "a": 2}
        )


def test_answers_join_in_any_order_and_leave_the_sample_as_it_was():
    before = SAMPLE.rows
    done = SAMPLE.with_answers(ANSWERS).adjust("side")
    assert (done.rows.y == done.rows.RMT85).all() and len(done) == 45
    assert done.rows.groupby("side").weight.sum().tolist() == pytest.approx(
        before.groupby("side").weight.sum().tolist()
    )
    assert SAMPLE.rows.equals(before)
    merged = before[["code", "REG"]].merge(ANSWERS[["code", "y"]], how="left")
    assert SAMPLE.with_answers(merged).adjust("side").total("y").equals(done.total("y"))


def test_a_unit_out_of_scope_counts_as_zero_and_stands_for_others():
    closed = ANSWERS.index < 5
    done = SAMPLE.with_answers(
        ANSWERS.assign(open=~closed, y=ANSWERS.y.mask(closed)), "open"
    ).adjust()
    zeros = SAMPLE.with_answers(ANSWERS.assign(y=ANSWERS.y * ~closed, one=1 * ~closed)).adjust()
    for found, expected in (
        (done.total("y"), zeros.total("y")),
        (done.mean("y"), zeros.ratio("y", "one")),
    ):
        assert found.iloc[0, :2].tolist() == pytest.approx(expected.iloc[0, :2].tolist())
    inside = done.rows.query("in_scope")
    assert inside.y @ inside.weight == pytest.approx(done.total("y").estimate.item())


@pytest.mark.parametrize(
    ("method", "bounds"),
    [("linear", None), ("raking", None), ("truncated", (0.8, 1.3)), ("logit", (0.7, 1.5))],
)
def test_calibration_gives_the_weights_of_calib(method, bounds):
    rows, known = SAMPLE.rows, pd.get_dummies(FRAME[["side", "S82"]])
    g = ps.calib(known.loc[rows.index], rows.weight, known.sum(), method=method, bounds=bounds)
    for totals in (
        FRAME[["side", "S82"]],
        {"S82": FRAME.S82.sum(), "side": FRAME.side.value_counts()},
    ):
        assert SAMPLE.calibrate(totals, method, bounds).rows.weight.tolist() == pytest.approx(
            (g * rows.weight).tolist()
        )


def test_the_layout_of_tables():
    assert SAMPLE.total("P85").columns.tolist() == [
        "estimate",
        "se",
        "lower",
        "upper",
        "n",
        "cv",
        "deff",
    ]
    both = SAMPLE.mean(["P85", "S82"], by="side")
    pd.testing.assert_frame_equal(both.loc["S82"], SAMPLE.mean("S82", "side"))
    shares = SAMPLE.proportion("side", by="REG")
    assert shares.index.names == ["REG", "side"]
    assert shares.estimate.groupby("REG").sum().tolist() == pytest.approx([1] * 8)
    assert (
        (shares.lower >= 0)
        & (shares.lower <= shares.estimate)
        & (shares.upper >= shares.estimate)
        & (shares.upper <= 1)
        & (shares.lower < shares.upper)
    ).all()
    assert SAMPLE.quantile("P85", [0.25, 0.5], "side").index.tolist() == [
        ("left", 0.25),
        ("left", 0.5),
        ("right", 0.25),
        ("right", 0.5),
    ]


def test_a_domain_within_one_cluster_has_no_standard_error():
    with pytest.warns(ApproximationWarning, match="one sampled unit or cluster"):
        assert survey.draw(FRAME, 10, cluster="CL", rng=1).mean("P85", "CL").se.isna().all()


def test_the_history():
    done = SAMPLE.with_answers(ANSWERS).adjust("side").calibrate({"S82": 13500})
    for part in (
        "60 of 284 units by MaxEntropy",
        "45 of 60 units responded (75.0%",
        "2 groups of side",
        "S82 (sum)",
        "design effect",
    ):
        assert part in str(done) and part in done._repr_html_()


def through_csv(table):
    return pd.read_csv(io.StringIO(table.to_csv(index=False)))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda s: s.with_answers(pd.concat([ANSWERS, ANSWERS[:1]])), InputError, f"duplicate ids.*'{ANSWERS.code[0]}'"),
        (lambda s: s.with_answers(ANSWERS.replace(ANSWERS.code[0], "x9")), InputError, "unknown ids.*'x9'"),
        (lambda s: s.with_answers(through_csv(ANSWERS)), InputError, r"id \d+ where the sample has '\d+'"),
        (lambda s: s.with_answers(ANSWERS.drop(columns="code")), InputError, r"no column \['code'\]"),
        (lambda s: s.with_answers(ANSWERS.assign(P75=-1)), InputError, "rename that column"),
        (lambda s: s.with_answers(ANSWERS).total("y"), InputError, "15 of 60.*call adjust"),
        (lambda s: s.with_answers(ANSWERS).calibrate({"S82": 1}), InputError, "call adjust"),
        (lambda s: s.with_answers(ANSWERS.assign(z=ANSWERS.y[1:])).adjust().total("z"), InputError, f"'z' is missing.*'{ANSWERS.code[0]}'"),
        (lambda s: s.with_answers(ANSWERS).adjust("y"), InputError, "known for all units"),
        (lambda s: s.with_answers(ANSWERS).adjust("code"), InfeasibleError, "no respondent"),
        (lambda s: s.adjust(), InputError, "no answers yet"),
        (lambda s: s.calibrate({"side": {"left": 9, "right": 9, "top": 1}}), InfeasibleError, r"no respondent has.*'top'"),
        (lambda s: s.calibrate({"side": {"left": 9}}), InputError, "no value for level 'right'"),
        (lambda s: s.calibrate({"side": {"left": 9, "right": 9}}, population_size=284), InfeasibleError, "different populations"),
        (lambda s: s.calibrate({"S82": 1e6}, "logit", (0.5, 2)), InfeasibleError, "'S82'.*reach only"),
        (lambda s: s.calibrate(FRAME), InputError, "only the columns"),
        (lambda s: s.mean("side"), InputError, "use proportion"),
        (lambda s: survey.draw(FRAME, 9, id="REG"), InputError, "duplicate ids"),
        (lambda s: survey.draw({"x": [1, 2, None]}, 1, size="x"), InputError, r"frame\['x'\]\[2\] is nan"),
        (lambda s: survey.draw(FRAME, 9, size="P75", method="srs"), InputError, "equal probabilities"),
        (lambda s: survey.draw(FRAME, 9, balance="P75", method="Poisson"), InputError, "balance goes with"),
        (lambda s: survey.draw(FRAME, 9, cluster="CL", strata="side"), InputError, "differ in strata"),
        (lambda s: Sample.from_design(FRAME[:4], designs.SimpleRandom(2, 4), [1, 1, 1, 0]), InputError, "draws 2"),
    ],
)  # fmt: skip
def test_messages(call, error, message):
    with pytest.raises(error, match=message):
        call(SAMPLE)


def test_answers_may_repeat_the_weight_but_not_another():
    sample = survey.Sample.from_rows({"code": ["a", "b"]}, 0.5, id="code")
    answers = {"code": ["b", "a"], "y": [1, 2]}
    assert sample.with_answers(answers | {"weight": [2, 2]}).total("y").estimate.item() == 6
    with pytest.raises(InputError, match="'weight' that is not the sample's"):
        sample.with_answers(answers | {"weight": [70, 85]})


def test_a_total_out_of_reach_is_explained_also_for_negative_values():
    sample = survey.Sample.from_rows({"profit": [-3, -1, 5]}, 0.5)
    with pytest.raises(InfeasibleError, match="reach only -11 to 16"):
        sample.calibrate({"profit": 20}, "logit", (0.5, 2))


def test_the_table_and_the_type_name_every_design():
    assert set(named_designs.DESIGNS) == set(NAMES)
    assert set(typing.get_args(named_designs.DesignName)) == {*NAMES, *named_designs._ALIASES}


def test_a_link_with_its_own_backward_and_forward_keeps_working():
    class Doubling(Link):
        factors = np.full(4, 2.0)

        def carry(self, level):
            return level.scaled(self.factors)

        def backward(self, values, stage):
            return values.scaled(self.factors), values

        def forward(self, changes, noise, stage):
            return 2 * changes

    sample = survey.Sample.from_rows({"y": [1, 3, 2, 6]}, 0.5)
    doubled = survey.Sample(sample._chain.then(Doubling()))
    expected = pytest.approx(2 * sample.total("y").se.item())
    assert doubled.total("y").se.item() == expected
    assert doubled.statistic(lambda rows, weights: weights @ rows.y, rng=1).se.item() == expected
