"""The printed figures of Tillé (2006), Sampling Algorithms."""

import numpy as np
import pytest

from pysampling import UPMEqfromw, data, designs, inclusionprobabilities
from pysampling.designs.splitting.sunter import split_step
from tests.checks import BOOK, symmetric

# fmt: off
MATRICES = {
    "(5.26)": (designs.MaxEntropy(BOOK), 6e-5, [.0049, .0130, .0215, .0447, .0559, .0324, .0537, .1113, .1377, .1407, .2888, .3452, .4691, .5351, .7461]),
    "(6.6)": (designs.Tille(BOOK), 6e-5, [0, .0024, .0265, .0511, .06, .0058, .0643, .1241, .1457, .161, .2994, .3514, .4454, .5229, .74]),
    "(7.3)": (designs.Systematic(BOOK, shuffle=True), 6e-5, [.014, .0257, .0257, .0373, .0373, .0623, .0623, .074, .1273, .0873, .2957, .349, .4957, .549, .7573]),
    "(7.12)": (designs.Sampford(BOOK), 6e-4, [.004, .012, .022, .046, .057, .029, .054, .114, .139, .145, .289, .345, .466, .533, .745]),
    "Example 20": (designs.Systematic(BOOK), 1e-12, [0, 0, .07, .07, 0, 0, .17, .02, .15, .02, .39, .41, .44, .52, .74]),
}
TABLE_7_4 = [
    [0, .032, .157, .385, .134, .085], [.040, 0, .122, .439, .125, .052], [.374, .322, 0, .876, .228, .204],
    [.694, .747, .958, 0, .773, .837], [.240, .214, .190, .583, 0, .175], [.142, .099, .069, .574, .123, 0],
]
TICINO_SAMPLE = [
    5192, 5002, 5113, 5250, 5005, 5215, 5118, 5234, 5254, 5115, 5281, 5196, 5091, 5158, 5257, 5108, 5001,
    5210, 5141, 5242, 5227, 5120, 5251, 5131, 5282, 5017, 5221, 5224, 5189, 5072, 5212, 5226, 5217, 5214,
    5180, 5220, 5010, 5194, 5111, 5247, 5205, 5008, 5161, 5181, 5006, 5031, 5123, 5074, 5038, 5122,
]
# fmt: on


@pytest.mark.parametrize("name", MATRICES)
def test_joint_matrices(name):
    design, digits, upper = MATRICES[name]
    assert design.joint() == pytest.approx(symmetric(upper, BOOK), abs=digits)


def test_approximate_matrices_7_15_and_7_18():
    # The book cuts these off after three decimals, and is sometimes one more unit too low.
    hajek = [0, .008, .022, .046, .057, .025, .059, .115, .139, .174, .295, .347, .462, .529, .74]  # fmt: skip
    fixed = [.002, .008, .023, .048, .058, .021, .057, .118, .142, .152, .292, .347, .459, .53, .743]  # fmt: skip
    diagonal = [0.077, 0.172, 0.381, 0.583, 0.832, 0.918]
    assert designs.approximate_joint(BOOK) == pytest.approx(symmetric(hajek, diagonal), abs=1.6e-3)
    assert designs.approximate_joint(BOOK, "fixed_point") == pytest.approx(
        symmetric(fixed, BOOK), abs=1.6e-3
    )


def test_largest_deviations_of_table_7_4():
    compared = [MATRICES[name][0] for name in ("(5.26)", "(7.12)", "(6.6)", "(7.3)")]
    compared += [designs.approximate_joint(BOOK, method) for method in ("hajek", "fixed_point")]
    found = [[designs.largest_deviation(column, row) for column in compared] for row in compared]
    assert np.array(found) == pytest.approx(np.array(TABLE_7_4), abs=1e-3)
    assert designs.largest_deviation(designs.Poisson(BOOK), compared[0]) == np.inf


def test_tables_5_2_to_5_5():
    p = designs.MaxEntropy(BOOK).poisson_pik
    odds = p / (1 - p)
    assert np.log(odds) == pytest.approx(
        [-2.1743, -1.2436, -0.2342, 0.3212, 1.2619, 1.9313], abs=1e-4
    )
    columns = {
        1: [0.009, 0.022, 0.061, 0.106, 0.272, 0.531],
        4: [0.164, 0.372, 0.726, 0.837, 0.934, 0.966],
    }
    for n, printed in columns.items():
        assert designs.MaxEntropy.from_poisson(p, n).pik == pytest.approx(printed, abs=6e-4)
    # Table 5.4 sums the products of the rescaled odds over all samples of size 3.
    rescaled = odds / np.exp(np.log(odds).mean())
    assert rescaled[3:].prod() / designs.MaxEntropy(BOOK).probability(
        [0, 0, 0, 1, 1, 1]
    ) == pytest.approx(89.990, abs=2e-3)
    printed = [
        [0.009, 0.028, 0.07],
        [0.022, 0.07, 0.178],
        [0.063, 0.194, 0.477],
        [0.117, 0.371, 1],
        [0.339, 1, 0],
        [1, 0, 0],
    ]
    assert UPMEqfromw(odds, 3) == pytest.approx(np.array(printed), abs=6e-4)


def test_minimum_support_of_table_6_1():
    samples = [
        [0, 0, 0, 1, 1, 1],
        [0, 0, 1, 0, 1, 1],
        [0, 1, 1, 0, 0, 1],
        [1, 1, 1, 0, 0, 0],
        [0, 1, 1, 1, 0, 0],
    ]
    assert designs.MinimumSupport(BOOK).probability(samples) == pytest.approx(
        [0.59, 0.24, 0.08, 0.07, 0.02]
    )
    rest = designs.split_toward(BOOK, samples[0])[1][1]
    assert rest == pytest.approx([0.171, 0.415, 1, 0.049, 0.585, 0.780], abs=6e-4)


def test_sunter_of_table_6_3():
    chance, if_taken, otherwise, own = split_step(0.07, 0.91, 3)
    assert (chance, own) == (0.07, 0)
    assert BOOK[1:] * if_taken == pytest.approx([0.12, 0.28, 0.42, 0.57, 0.62], abs=6e-3)
    assert BOOK[1:] * otherwise == pytest.approx([0.17, 0.42, 0.62, 0.85, 0.93], abs=6e-3)


def brewer_rule(pik):
    """Section 6.3.2 as a rule for the general splitting method."""
    free = np.flatnonzero(pik % 1)
    size, parts = round(pik[free].sum()), np.tile(pik, (free.size, 1))
    parts[:, free] *= ((size - 1) / (size - pik[free]))[:, None]
    parts[np.arange(free.size), free] = 1
    chances = pik[free] * (size - pik[free]) / (1 - pik[free])
    return chances / chances.sum(), parts


def assert_same_design(design, other):
    listed = other.enumerate()
    assert design.probability(listed.samples) == pytest.approx(listed.probabilities, abs=1e-12)


def test_brewer_and_eliminatory_of_tables_6_4_and_6_5():
    assert brewer_rule(BOOK)[0] == pytest.approx(
        [0.006, 0.015, 0.047, 0.098, 0.278, 0.555], abs=6e-4
    )
    assert brewer_rule(1 - BOOK)[0] == pytest.approx(
        [0.624, 0.240, 0.079, 0.038, 0.013, 0.007], abs=6e-4
    )
    assert_same_design(designs.Brewer(BOOK), designs.Splitting(BOOK, brewer_rule))
    left_out = designs.Splitting(1 - BOOK, brewer_rule).enumerate()
    assert designs.Eliminatory(BOOK).probability(~left_out.samples) == pytest.approx(
        left_out.probabilities
    )


def test_tille_and_midzuno_of_tables_6_6_to_6_8():
    # The second step leaves four units with the probabilities .63, .63, .83, .91; one more goes.
    assert designs.Tille(BOOK).probability([0, 0, 1, 1, 1, 0]) == pytest.approx(
        (0.4384 + 0.1806) * 0.09, abs=1e-5
    )
    assert designs.Tille(BOOK).probability([1, 0, 1, 0, 0, 1]) == pytest.approx(
        0.0093 * 0.17, abs=1e-5
    )
    assert designs.Midzuno(BOOK).probability([1, 0, 1, 0, 1, 0]) == pytest.approx(
        0.017 * 0.07, abs=4e-5
    )
    assert designs.Midzuno(BOOK).probability([0, 1, 0, 1, 0, 1]) == pytest.approx(
        0.243 * 0.17, abs=1e-4
    )


def test_splitting_into_simple_random_sampling_is_algorithm_6_2_with_equal_probabilities():
    def rule(pik):
        free = np.flatnonzero(pik % 1)
        target = pik.copy()
        target[free] = pik[free].mean()
        return brewer_rule(pik) if np.allclose(target, pik) else designs.split_toward(pik, target)

    assert_same_design(designs.SplitToSRS(BOOK), designs.Splitting(BOOK, rule))


def test_linear_programs_of_examples_32_and_33():
    k = np.arange(1, 9)
    assert designs.BalancedByLP(np.full(8, 0.5), np.column_stack([k**0, k])).costs == pytest.approx(
        0, abs=1e-12
    )
    design = designs.BalancedByLP(k / 9, np.column_stack([k / 9, k**0]))
    printed = {(4, 5, 6, 8): (2, 0.03588), (4, 5, 6, 7): (1, 0.0277), (3, 5, 7, 8): (2, 0.01273), (3, 4, 7, 8): (1, 0.00235), (2, 6, 7, 8): (2, 0.00345), (1, 6, 7, 8): (1, 0.49285)}  # fmt: skip
    for sample, chance, cost in zip(
        design.samples, design.probabilities, design.costs, strict=True
    ):
        assert (9 * chance, cost) == pytest.approx(printed[tuple(k[sample])], abs=1e-5)


def test_ticino_of_chapter_9():
    ticino = data("ticino").assign(ONE=1)
    X = ticino[["POP", "ONE", "ARE", "POM", "POW", "P00", "P20", "P40", "P65", "HOU"]].to_numpy()
    totals = [306846, 245, 273758, 146216, 160630, 60886, 86908, 104292, 54760, 134916]
    pik, printed = inclusionprobabilities(ticino.POP, 50), ticino.NUM.isin(TICINO_SAMPLE).to_numpy()
    assert X.sum(axis=0).tolist() == totals
    assert (pik == 1).sum() == 12
    estimates = [
        306846,
        248.6,
        276603.1,
        146218.9,
        160627.1,
        60653.1,
        87075.3,
        104084.9,
        55032.6,
        135396.6,
    ]
    assert printed / pik @ X == pytest.approx(estimates, abs=0.06)
    samples = designs.Cube(pik, X).draw(200, rng=1)
    deviations = np.median(np.abs(samples / pik @ X / totals - 1), axis=0)
    assert (samples.sum(axis=1) == 50).all()
    assert deviations[3:].max() < 0.01  # the book's sample is within 1% on these too
    plain = np.median(
        np.abs(designs.MaxEntropy(pik).draw(200, rng=1) / pik @ X / totals - 1), axis=0
    )
    assert (deviations[1:] < 0.7 * plain[1:]).all()
