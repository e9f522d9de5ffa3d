"""Variance estimators against enumeration, derivatives against differences, and replicates."""

import itertools

import numpy as np
import pandas as pd
import pytest

import pysampling as ps
from pysampling import coordination, designs, survey
from pysampling.survey import Sample
from tests.checks import BOOK
from tests.designs.catalogue import DESIGNS

Y = np.array([3.0, 1, 8, 4, 15, 9])
pytestmark = pytest.mark.filterwarnings("ignore::pysampling.errors.ApproximationWarning")


def assert_unbiased(figures, chances, truth):
    estimates, errors = np.array(figures).T
    assert chances @ estimates == pytest.approx(truth)
    assert chances @ errors**2 == pytest.approx(chances @ (estimates - truth) ** 2, rel=1e-7)


def figures_of(sample):
    return sample.total("y")[["estimate", "se"]].iloc[0].tolist()


@pytest.mark.parametrize("name", ["MaxEntropy", "Sampford", "Order", "Multinomial", "Enumerated"])
@pytest.mark.parametrize(
    "pik", [BOOK, [0.1, 0.15, 0.25, 0.35, 0.45, 0.7], [0.1, 0.4, 1, 0.3, 0.5, 0.7]]
)
def test_small_samples_get_an_unbiased_variance(name, pik):
    design = DESIGNS[name](np.array(pik))
    listed = design.enumerate()
    several = (listed.samples > 0).sum(axis=1) > 1  # all draws on one unit give a variance of 0
    figures = [figures_of(Sample.from_design({"y": Y}, design, s)) for s in listed.samples]
    assert_unbiased(
        np.where(several[:, None], figures, np.nan_to_num(figures)), listed.probabilities, Y.sum()
    )


def test_poisson_sampling_gets_its_own_variance():
    sample = Sample.from_design({"y": Y}, designs.Poisson(BOOK), [0, 1, 1, 0, 1, 0])
    assert figures_of(sample)[1] ** 2 == pytest.approx(
        ((1 - BOOK) * (Y / BOOK) ** 2)[[1, 2, 4]].sum()
    )
    by_numbers = Sample.from_design({"y": Y}, coordination.poisson([0.9, 0, 0, 0.9, 0, 0.99], BOOK))
    assert figures_of(by_numbers) == figures_of(sample)


def test_three_stages_with_a_certain_unit_are_unbiased():
    """Two of three towns besides a certain one; in each, both blocks or two of three; two of three homes."""
    values = np.random.default_rng(1).lognormal(size=(4, 3, 3))
    pairs = list(itertools.combinations(range(3), 2))
    figures = []
    for towns, blocks, homes, more in itertools.product(pairs, repeat=4):
        # Only town 0's blocks, and the homes of blocks (0, 0) and (3, 0), are subsampled.
        rows = [
            (
                t,
                b,
                values[t, b, h],
                1 if t == 3 else 2 / 3,
                2 / 3 if t == 0 else 1,
                2 / 3 if (t, b) in ((0, 0), (3, 0)) else 1,
            )
            for t in (*towns, 3)
            for b in (blocks if t == 0 else range(3))
            for h in {(0, 0): homes, (3, 0): more}.get((t, b), range(3))
        ]
        table = pd.DataFrame(rows, columns=["town", "block", "y", "p1", "p2", "p3"])
        figures.append(
            figures_of(Sample.from_rows(table, ["p1", "p2", "p3"], cluster=["town", "block"]))
        )
    assert_unbiased(figures, np.full(81, 1 / 81), values.sum())


def test_nonresponse_in_a_census_has_the_variance_of_a_second_phase():
    y = np.random.default_rng(1).lognormal(size=400)
    census = Sample.from_rows({"code": range(400)}, 1.0, "code")
    done = census.with_answers({"code": range(300), "y": y[:300]}).adjust()
    assert figures_of(done) == pytest.approx(
        [400 * y[:300].mean(), 400 * (0.25 * y[:300].var(ddof=1) / 300) ** 0.5]
    )


FRAME = ps.data("MU284").assign(
    y=lambda f: f.RMT85, side=lambda f: np.where(f.CS82 > 8, "right", "left")
)


def weighted(sample, step):
    answers = sample.rows[sample.rows.LABEL % 4 > 0][["LABEL", "y"]]
    answered = sample.with_answers(answers)
    adjusted = (
        answered.adjust(model="log(P75) + side") if step == "model" else answered.adjust("side")
    )
    return adjusted.calibrate(FRAME[["P85", "side"]]) if step == "calibrated" else adjusted


@pytest.mark.parametrize("step", ["groups", "model", "calibrated"])
def test_the_linearisation_is_the_derivative_by_the_design_weights(step):
    """With tiny probabilities, the Poisson variance is the sum of the squared derivatives. Copies
    of the rows make the correction for leverage small, and two numbers of them remove it."""
    rows, pik = FRAME[::6], np.random.default_rng(1).uniform(1, 3, 48) * 1e-9

    def figures(pik, copies=1):
        table = pd.concat([rows] * copies, ignore_index=True)
        sample = Sample.from_rows(table, np.tile(pik, copies), fixed_size=False)
        answered = sample.with_answers(table[table.LABEL % 5 > 1][["y"]])
        done = (
            answered.adjust(model="log(P75) + side") if step == "model" else answered.adjust("side")
        )
        if step == "calibrated":
            done = done.calibrate({"S82": 1.3e12 * copies}, population_size=2.7e10 * copies)
        return done.ratio("y", "P85")[["estimate", "se"]].iloc[0].to_numpy() * [1, copies**0.5]

    slopes = [
        (figures(pik / (1 + 1e-4 * e))[0] - figures(pik / (1 - 1e-4 * e))[0]) / 2e-4
        for e in np.eye(48)
    ]
    limit = 2 * figures(pik, 1000)[1] - figures(pik, 500)[1]
    assert limit == pytest.approx(np.linalg.norm(slopes), rel=1e-5)


SAMPLES = {
    "small strata": lambda: survey.draw(FRAME, 48, id="LABEL", size="P75", strata="REG", rng=1),
    "balanced": lambda: survey.draw(
        FRAME, 80, id="LABEL", size="S82", balance=["P75", "side"], rng=1
    ),
    "spread": lambda: survey.draw(
        FRAME, 80, id="LABEL", size="S82", strata="side", spread=["P75", "ME84"], rng=1
    ),
    "spread and balanced": lambda: survey.draw(
        FRAME, 80, id="LABEL", spread="P75", balance="S82", rng=1
    ),
    "sorted": lambda: survey.draw(FRAME, 80, id="LABEL", size="S82", sort=["REG", "P75"], rng=1),
    "Poisson": lambda: survey.draw(FRAME, 80, id="LABEL", size="P75", method="Poisson", rng=1),
    "replacement": lambda: survey.draw(
        FRAME, 80, id="LABEL", size="P75", method="Multinomial", rng=1
    ),
    "two stages": lambda: survey.draw(FRAME, 25, id="LABEL", cluster="CL", rng=1).subsample(
        None, 3, rng=2
    ),
}


@pytest.mark.filterwarnings("ignore::pysampling.errors.CalibrationWarning")
@pytest.mark.parametrize("step", [None, "groups", "model", "calibrated"])
@pytest.mark.parametrize("name", SAMPLES)
def test_replicates_carry_every_step(name, step):
    done = weighted(SAMPLES[name](), step) if step else SAMPLES[name]()
    rows, figures = done.rows, done.total("y", "side")
    values = pd.get_dummies(rows.side).to_numpy().T * rows.y.to_numpy(float)
    for count, tolerance in (300, 1e-8), (40, 4 / 80**0.5):
        replicates = done.replicate_weights(count, rng=1)
        errors = np.sqrt(
            replicates.scale
            * ((values @ replicates.weights - figures.estimate.to_numpy()[:, None]) ** 2).sum(
                axis=1
            )
        )
        assert errors == pytest.approx(figures.se.to_numpy(), rel=tolerance)
        assert replicates.weights[rows.weight > 0].min() > 0
        if step == "calibrated":
            assert rows.P85 @ replicates.weights == pytest.approx(np.full(count, FRAME.P85.sum()))


def test_a_large_constant_does_not_drown_the_variance():
    sample = survey.draw(FRAME.assign(big=FRAME.SS82 + 1e9), 40, strata="REG", rng=1)
    assert sample.total("big").se.item() == pytest.approx(sample.total("SS82").se.item(), rel=1e-6)
    assert sample.calibrate(FRAME[["P85"]]).total("P85").se.item() < 1e-8


def test_a_proportion_that_the_strata_fix_has_an_interval_of_no_length():
    rows = {"h": [*"aaabbb"], "p": [0.1] * 3 + [0.3] * 3}
    table = Sample.from_rows(rows, "p", strata="h").proportion("h")
    assert (
        pytest.approx(np.tile([0.75, 0.25], (3, 1)))
        == table[["estimate", "lower", "upper"]].to_numpy().T
    )


def test_a_sample_from_rows_cannot_be_verified():
    with pytest.raises(ps.errors.InputError, match="only a sample from draw"):
        Sample.from_rows({"y": Y}, 0.5).verify({"y": Y})
