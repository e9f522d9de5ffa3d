"""On any vector, every design gives a valid sample or a clear error."""

import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

import pysampling
from pysampling.errors import SamplingError, TooLargeError
from tests.checks import lognormal_pik
from tests.designs.catalogue import DESIGNS, ENUMERABLE

HARSH = st.sampled_from([0.0, 1.0, 1e-12, 1 - 1e-12, 1e-300, 1e-7, 1 - 1e-7, 0.5, 0.25, 1 / 3])
RUNS = st.lists(st.tuples(HARSH | st.floats(0, 1), st.integers(1, 4)), min_size=1, max_size=4)
SKEWED = pysampling.inclusionprobabilities(10.0 ** np.array([1, 7, -5, 5, 3]), 1)


@st.composite
def whole_vectors(draw):
    """Runs of ties, with one more unit that makes the sum whole."""
    values = [value for value, count in draw(RUNS) for _ in range(count)]
    return draw(st.permutations([*values, -sum(values) % 1]))


def edge_examples(test):
    for pik in [1.0], [0.0], [1e-12, 1 - 1e-12], [0.5, 0.5], [1e-12] * 3 + [1 - 1e-12] * 3:
        test = example(pik=pik, seed=1)(test)
    return given(pik=whole_vectors(), seed=st.integers(0, 10**6))(test)


def assert_valid(sample, pik, fixed, replace):
    assert not sample[pik == 0].any()
    assert replace or (sample[pik == 1].all() and sample.max() <= 1)
    assert not fixed or sample.sum() == round(pik.sum())


@pytest.mark.parametrize("name", DESIGNS)
@settings(max_examples=40)
@example(pik=[8e-158] * 3 + [1.0], seed=1)
@example(pik=[5e-324, 5e-324, 1.0], seed=0)
@example(pik=[0.5, 2e-15, 0.5 - 2e-15], seed=0)
@example(pik=[1e-12, 1 - 1e-7, 0.0, 1 - 1e-7, 1.9999900002787285e-07], seed=0)
@edge_examples
def test_every_design_draws(name, pik, seed):
    pik = np.array(pik)
    design = DESIGNS[name](pik)
    for method in design.methods:
        try:
            sample = design.draw(rng=seed, method=method)
        except TooLargeError:
            assert "rejective" in method
        else:
            assert_valid(sample, pik, not name.startswith("Poisson"), design.replace)
    assert np.isfinite(design.pik).all()
    assert design.pik.sum() == pytest.approx(pik.sum(), abs=1e-7)


@pytest.mark.parametrize(
    "name", ["MaxEntropy", "Sampford", "Tille", "Midzuno", "SplitToSRS", "Systematic"]
)
@edge_examples
def test_joint_matrices_stay_consistent(name, pik, seed):
    joint = DESIGNS[name](pik).joint()
    assert joint.min() >= 0
    assert joint.sum(axis=1) == pytest.approx(round(sum(pik)) * np.array(pik), abs=1e-8)


@pytest.mark.parametrize("name", ENUMERABLE)
@settings(max_examples=25)
@example(pik=SKEWED, seed=1)
@example(pik=[2e-16, 1 - 2e-16], seed=1)
@example(pik=[1e-12, 1e-150, 1 - 1e-12], seed=1)
@edge_examples
def test_enumerations_keep_the_probabilities(name, pik, seed):
    assume(len(pik) <= 7)
    design = ENUMERABLE[name](pik)
    listed = design.enumerate()
    assert listed.n == design.n or name == "Poisson"
    assert listed.pik == pytest.approx(design.pik, abs=1e-9)


@pytest.mark.parametrize("name", ["MinimumSupport", "Systematic"])
def test_rounding_errors_do_not_grow_along_a_long_support(name):
    pik = lognormal_pik(1000, 100)
    listed = DESIGNS[name](pik).enumerate()
    assert listed.n == 100
    assert len(listed.samples) <= 1000
    assert listed.pik == pytest.approx(pik, abs=1e-11)


SELECTIONS = [
    n for n in pysampling.__all__ if n.startswith("UP") and "pi2" not in n and "ME" not in n
]


@pytest.mark.parametrize("name", [*SELECTIONS, "samplecube"])
@edge_examples
def test_every_r_name_draws(name, pik, seed):
    pik = np.array(pik)
    arguments = (
        (np.column_stack([pik, np.arange(pik.size)]), pik, 1, False)
        if name == "samplecube"
        else (pik,)
    )
    sample = getattr(pysampling, name)(*arguments, rng=seed)
    assert sample.dtype == np.int64
    assert_valid(sample, pik, name != "UPpoisson", name == "UPmultinomial")


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize(
    "pik", [[], [0.5, np.nan], [-0.5, 1.5], [np.inf, 1], "ab", [[0.5, 0.5], [0.5, 0.5]]]
)
def test_nonsense_is_refused(name, pik):
    with pytest.raises(SamplingError, match=r"pik|lambda_|X|expected"):
        DESIGNS[name](pik)


@pytest.mark.parametrize("name", ["MaxEntropy", "Sampford"])
@pytest.mark.parametrize(
    "pik",
    [
        [1 - 1e-16] * 2 + [1e-300, 1e-310, 1e-310],
        [1 - 1e-10] * 14 + [1e-12] * 44,
        [1e-310] * 3 + [1 - 1e-16] * 3,
    ],
)
def test_all_but_certain_units_are_drawn(name, pik):
    assert (DESIGNS[name](pik).draw(200, rng=1) == np.rint(pik)).all()


@pytest.mark.parametrize("largest", [1e300, 1.7e308, 1e20])
def test_sizes_that_span_the_range_of_doubles(largest):
    found = pysampling.inclusionprobabilities([largest, 1e-300, 1e-300, 2e-300], 2)
    assert found == pytest.approx([1, 0.25, 0.25, 0.5], rel=1e-12)
