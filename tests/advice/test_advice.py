"""Every warning's advice can be followed, and the catalogue leaves no warning out."""

import re

import pytest

from tests.advice import (
    drawing,
    files,
    imputation,
    messages,
    planning,
    r_names,
    reading,
    tables,
    waves,
    weighting,
)
from tests.advice.case import warnings_of

SUBJECTS = [planning, drawing, r_names, reading, weighting, imputation, tables, waves, files]
CASES = [case for subject in SUBJECTS for case in subject.CASES]

#: The calls that only pass on a message, with the functions or constants that build it. Where
#: there are none, it comes from their callers, which are themselves calls of warn.
PASSED_ON = {
    ("errors.py", "{message}"): [],
    ("survey/estimates/domain_rows.py", "{subject} {problem}"): [],
    ("survey/waves/contrasts.py", "{where + problem}"): [],
    ("survey/weighting/imputation/relations.py", "{message}"): [],
    ("frames/plans.py", "at stage {len(before) + 1}, as in R, {change}"): [
        ("frames/plans.py", "_as_in_r")
    ],
    ("r/calibration.py", "{explain(problem, distance, names, steps)}"): [
        ("estimation/infeasibility.py", "explain")
    ],
    ("survey/estimates/domains.py", "{doubt}"): [
        ("survey/linearisation/routes.py", "_doubts"),
        ("survey/linearisation/imputed_values.py", "doubts"),
    ],
    ("survey/estimates/replicates.py", "{doubt}"): [("survey/linearisation/routes.py", "_doubts")],
    ("survey/tables/chi_square.py", "{where}the table {problem}"): [
        ("survey/tables/chi_square.py", "chi_square")
    ],
    ("survey/waves/contrasts.py", "the {doubt}: {unknown.why}"): [
        ("survey/waves/linkage.py", name) for name in ("_tie_stage", "_of_phases", "by_gaps")
    ],
}
#: Sentences that fill a place in a message which has words of its own.
PARTS = [("r/cube.py", "_DOUBTS")]

#: They say what happened, and no call could do better.
NOTICES = [
    "so the selection is verified all the same",
    "so its times are given in UTC",
    "function gives NaN",
    "so {figure} is undefined",
    "is 0, so it has no {result}",
    "reaches 0, so that of its",
    "the figure of base is negative",
    "one wave has no sampled unit",
    "the standard error takes the worst case",
    "the same units tend to lack",
    # A cube's draw that may leave R's path. Keeping R's sample is done in R.
    "though the inclusion probabilities hold",
    "the direction of a step",
    "reached 0 or 1 in the same step",
    "several landings are equally cheap",
    "strata we draw by designs.Cube",
    # The causes of a failed calibration, whose advice has its cases.
    "the columns are collinear in the sample",
    "the totals cannot all be met",
    "were found in max_iter",
    "the nearest weights miss",
]


def calls():
    for subject in SUBJECTS:
        for case in subject.CASES:
            title = f"{subject.__name__.rpartition('.')[2]}: {case.pattern}"
            yield pytest.param(case, None, id=title)
            for name in case.remedies:
                yield pytest.param(case, name, id=f"{title}: {name}")


@pytest.mark.parametrize(("case", "remedy"), list(calls()))
def test_the_call_warns_and_each_remedy_does_not(case, remedy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if remedy is None:
        given = warnings_of(case.call)
        assert any(re.search(case.pattern, message) for message in given), given
        assert case.remedies
        return
    for message in warnings_of(case.remedies[remedy]):
        assert not re.search(case.pattern, message)
        assert case.besides and re.search(case.besides, message), message


@pytest.fixture(scope="module")
def texts():
    """Of all messages, with the file of each."""
    found = messages.in_package()
    assert set(PASSED_ON) <= found
    for path, name in [*PARTS, *(builder for own in PASSED_ON.values() for builder in own)]:
        built = messages.built_in(path, name)
        assert built, name
        found |= {(path, text) for text in built}
    return found - set(PASSED_ON)


PATTERNS = [*{case.pattern for case in CASES}, *map(re.escape, NOTICES)]


def test_every_message_has_a_case_or_is_a_notice(texts):
    assert {one for one in texts if not any(re.search(p, one[1]) for p in PATTERNS)} == set()


def test_each_pattern_stands_for_exactly_one_message(texts):
    """So neither a loose pattern nor a search that finds nothing can pass the test above."""
    matches = {p: [one for one in texts if re.search(p, one[1])] for p in PATTERNS}
    assert {p: found for p, found in matches.items() if len(found) != 1} == {}


def test_the_search_reads_each_way_to_warn():
    source = """
SHARED = "constant"
warn("at the top", Kind)
def function(domains, which, n):
    message = f"local {n:.2f}"
    warn(message, Kind)
    _warn("one" if n else "other")
    domains.warn(which, SHARED)
    warnings.warn("plain", Kind)
    warn(built(n), Kind)
"""
    expected = {"at the top", "local {n}", "one", "other", "constant", "plain", "{built(n)}"}
    assert messages.in_source(source) == expected
