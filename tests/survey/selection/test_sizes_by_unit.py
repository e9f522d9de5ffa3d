"""Sizes by unit beside strata, and a listing's own column of hits."""

import pickle

import numpy as np
import pandas as pd
import pytest

from pysampling import survey
from pysampling.errors import InputWarning

pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning")
FRAME = pd.DataFrame({"village": [1, 2, 3], "size": [1, 1, 8]})
VILLAGES = survey.draw(FRAME, 3, id="village")
LISTING = pd.DataFrame(
    {"village": np.repeat([1, 2, 3], 30), "home": range(90), "kind": [1, 2, 3] * 30}
)


def counts(n, listing=LISTING):
    drawn = VILLAGES.subsample(listing, n, id="home", strata="kind", rng=1)
    assert pickle.loads(pickle.dumps(drawn)).verify(FRAME, listing)
    return drawn.rows.groupby(["village", "kind"]).size().tolist()


def test_the_name_of_the_index_says_what_the_keys_are():
    sizes = pd.Series([6, 9, 12], [1, 2, 3])
    assert counts(sizes.rename_axis("village")) == [2, 2, 2, 3, 3, 3, 4, 4, 4]
    assert counts(sizes.rename_axis("kind")) == [6, 9, 10] * 3
    with pytest.warns(InputWarning, match="'kind' or 'village'"):
        VILLAGES.subsample(LISTING, sizes.to_dict(), id="home", strata="kind")


def test_keys_that_can_only_be_units_or_cells():
    listing = LISTING.assign(kind=[*"abc"] * 30)
    assert counts({1: 6, 2: "all", 3: 9}, listing) == [2, 2, 2, 10, 10, 10, 3, 3, 3]
    cells = pd.Series(range(2, 11), pd.MultiIndex.from_product([[1, 2, 3], [*"abc"]]))
    assert counts(cells.to_dict(), listing) == [*range(2, 11)]
    assert counts(cells.rename_axis(["village", "kind"]).swaplevel(), listing) == [*range(2, 11)]


def test_a_listings_column_does_not_hide_the_hits():
    drawn = survey.draw(FRAME, 10, id="village", size="size", multiple_hits=True, rng=1)
    with pytest.warns(InputWarning, match="design's hits are in 'hits_'"):
        rows = drawn.subsample(LISTING.assign(hits=0), 2, id="home", rng=1).rows
    assert rows.groupby("village").hits_.first().tolist() == [1, 1, 8] and not rows.hits.any()
