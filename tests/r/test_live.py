"""Every function against a running R."""

import inspect
import re

import pandas as pd
import pytest

import pysampling
from rcompat.regression import ReferenceFile, call_r, find_differences
from tests.r import parity

pytestmark = pytest.mark.live_r
SEEDS = 200


@pytest.mark.parametrize(
    ("name", "number"), [(n, v) for n in parity.NAMES for v in parity.versions_of(n)]
)
def test_same_answer_and_stream(name, number):
    with parity.version(number):
        cases = parity.cases_of(name)
        quick = sum("(slow)" not in label for label in cases)
        first = 1000
        for label, arguments in cases.items():
            count = 3 if "(slow)" in label else -(-SEEDS // quick)
            report = parity.check(parity.record(name, arguments, range(first, first + count)))
            assert report, f"{label}: {report!r}"
            first += count


@pytest.mark.parametrize("name", parity.NAMES)
def test_the_recorded_cases_are_the_current_ones(name):
    stored = ReferenceFile(parity.REFERENCES / f"{name}.json").cases
    assert {label.partition(": ")[2] for label in stored} == parity.cases_of(name).keys()


@pytest.fixture(scope="module")
def formals():
    listed = call_r("formals_of", source=parity.ORACLE)
    listed["UPopips"].setdefault("eps", "1e-06")  # new in 2.11
    return listed


def our_default(text):
    """What stands here for one of R's defaults. None is a missing argument."""
    if text == "c(low = 0, upp = 10)":
        return (0, 10)
    if text.startswith('c("pareto"'):
        return "pareto"
    if text in ("", "NULL") or re.match(r'c\("|rep\(1, length', text):
        return None
    return {"TRUE": True, "FALSE": False}[text] if text.isalpha() else float(text)


def test_all_61_signatures(formals):
    assert sorted(formals) == parity.NAMES
    assert len(formals) == 61
    for name, arguments in formals.items():
        parameters = inspect.signature(getattr(pysampling, name)).parameters.values()
        ours = {p.name.rstrip("_"): p.default for p in parameters if p.kind != p.KEYWORD_ONLY}
        assert list(ours) == list(arguments), name
        for argument, text in arguments.items():
            required = ours[argument] is inspect.Parameter.empty
            assert text == "" if required else ours[argument] == our_default(text), (name, argument)


def test_the_cases_cover_every_argument(formals):
    for name, arguments in formals.items():
        assert {given for case in parity.cases_of(name).values() for given in case["names"]} == set(
            arguments
        ), name


@pytest.mark.parametrize("name", ["MU284", "belgianmunicipalities", "swissmunicipalities", "rec99"])
def test_data_sets_equal_those_of_r(name):
    ours, theirs = pysampling.data(name), call_r("dataset", [name], source=parity.ORACLE)
    assert not find_differences(theirs, ours, rtol=0, atol=0)
    assert [kind.kind for kind in ours.dtypes] == [kind.kind for kind in theirs.dtypes]
    for column in ours.select_dtypes(pd.CategoricalDtype):
        assert ours[column].cat.categories.tolist() == theirs[column].cat.categories.tolist()


def test_inclusion_probabilities_have_the_last_bit_of_r():
    from rcompat import rnorm

    for seed in range(100):
        sizes = 2 ** rnorm(300, sd=2, rng=seed)
        theirs = call_r("inclusionprobabilities", [sizes, seed + 1], source=parity.ORACLE)
        assert (pysampling.inclusionprobabilities(sizes, seed + 1) == theirs).all()
