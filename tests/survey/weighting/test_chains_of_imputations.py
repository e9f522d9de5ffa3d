"""One imputation that rests on another's labels: as its condition, its rules or its groups."""

import numpy as np
import pandas as pd
import pytest

from pysampling import survey
from pysampling.errors import ApproximationWarning
from pysampling.survey import Sample

pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning")
RANDOM = np.random.default_rng(1)
WORKS, LACKS = RANDOM.random(300) < 0.6, RANDOM.random((2, 300)) < 0.3
ROWS = pd.DataFrame({"works": pd.Series(WORKS, dtype="boolean").mask(LACKS[0])})
ROWS["wage"] = pd.Series(RANDOM.lognormal(3, 0.3, 300)).where(WORKS & ~LACKS.any(axis=0))
ROWS["job"] = pd.Series(np.where(WORKS, RANDOM.choice(["full", "part"], 300), "none")).mask(
    LACKS[0]
)
FIRST = Sample.from_rows(ROWS, 1).impute("works", rng=1)


@pytest.mark.parametrize("where", ["works", lambda rows: rows.works, FIRST.rows.works])
def test_a_condition_passes_its_variance_on(where):
    done = FIRST.impute("wage", method="mean", where=where)
    filled = done.assign(paid=lambda rows: rows.wage.fillna(0))
    expected = done.total("wage", where="works").se.item()
    assert filled.total("paid").se.item() == pytest.approx(expected)
    # Who works is uncertain for 90 units, each with a wage of about 20.
    assert expected > 20 * np.sqrt(90 * 0.24)


def rules(rows):
    return pd.DataFrame({"none": ~rows.works, "full": rows.works, "part": rows.works})


@pytest.mark.parametrize("allowed", [rules, rules(FIRST.rows)])
def test_so_do_edit_rules(allowed):
    done = Sample.from_rows(ROWS, 0.05).impute("works", rng=1).impute("job", allowed=allowed, rng=2)
    expected = done.proportion("works").se[False]
    assert done.proportion("job").se["none"] == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(
    ("labels", "amounts"), [(None, "mean"), (None, "donor"), ("donor", "mean")]
)
def test_groups_that_were_imputed_in_a_census(labels, amounts):
    found = []
    for seed in range(250):
        rng = np.random.default_rng(seed)
        rows = pd.DataFrame({"kind": rng.choice(["u", "v"], 200)})
        rows["y"] = 40 + 30 * (rows.kind == "v") + rng.normal(0, 8, 200)
        done = Sample.from_rows(rows.mask(rng.random((200, 2)) < 0.3), 1)
        done = done.impute("kind", method=labels, rng=rng)
        table = done.impute("y", method=amounts, by="kind", rng=rng).total("y")
        found.append([table.estimate.item() - rows.y.sum(), table.se.item()])
    true, claimed = np.sqrt(np.mean(np.square(found), axis=0))
    # A wrong label also widens the amount's own errors, and so counts a little twice.
    assert 0.9 * true < claimed < 1.3 * true


@pytest.mark.filterwarnings("ignore::pysampling.errors.SamplingWarning")
def test_a_predictor_that_separates_the_categories():
    rng = np.random.default_rng(54)
    everyone = pd.DataFrame({"c": rng.choice(["u", "v"], 6000)})
    everyone["k"] = 10 + 10 * (everyone.c == "v") + rng.normal(0, 2, 6000)
    rows = everyone[:300]
    gappy = rows.assign(c=rows.c.mask(rng.random(300) < 0.35))
    found = Sample.from_rows(gappy, 0.05).impute("c", "k", rng=55).mean("k", by="c").se
    assert (found < 2 * Sample.from_rows(rows, 0.05).mean("k", by="c").se).all()


AMOUNTS = pd.DataFrame({"big": RANDOM.random(300) < 0.4, "y": RANDOM.integers(15, 30, 300)})
CENSUS = Sample.from_rows(AMOUNTS.assign(y=AMOUNTS.y.mask(LACKS[0]), z=AMOUNTS.y.mask(LACKS[0])), 1)


@pytest.mark.parametrize("method", ["mean", "donor"])
def test_replicates_serve_a_domain_that_cuts_across_the_groups(method):
    done = CENSUS.impute("y", method=method, rng=1)
    with pytest.warns(ApproximationWarning, match="imputed without 'big'"):
        expected = done.total("y", by="big").se[True]
    replicates = done.replicate_weights(400, imputed="y", rng=1)
    changes = (done.rows.y * AMOUNTS.big) @ (replicates.weights - 1)
    assert np.sqrt(replicates.scale * changes @ changes) == pytest.approx(expected, rel=1e-6)


def test_the_level_of_a_column_is_no_error_in_such_a_domain():
    done = CENSUS.impute("y", method="donor", rng=1)
    done = done.assign(low=lambda rows: np.log(rows.y), high=lambda rows: np.log(rows.y) + 100)
    for part in {"by": "big"}, {"where": "big"}:
        with pytest.warns(ApproximationWarning, match="imputed (without|across)"):
            low, high = (done.total(name, **part).se.tolist() for name in ("low", "high"))
        assert high == pytest.approx(low)


def test_lasting_gaps_under_two_names_or_in_one_sample():
    both = CENSUS.assign(z=lambda rows: rows.z + AMOUNTS.big)
    renamed = [both.assign(v=lambda rows, c=c: rows[c]).impute("v", method="mean") for c in "yz"]
    expected = survey.change(*renamed, "v").se.item()
    assert expected < 0.2 * renamed[0].total("v").se.item()
    one = both.impute("y", method="mean").impute("z", method="mean")
    for starts in [both.impute(c, method="mean") for c in "yz"], [one, one]:
        waves = [s.assign(v=lambda rows, c=c: rows[c]) for s, c in zip(starts, "yz", strict=True)]
        assert survey.change(*waves, "v").se.item() == pytest.approx(expected)
