"""The switch for an R without extended precision, against an emulation of one."""

from pathlib import Path

import numpy as np
import pytest

import pysampling as ps
from rcompat import set_extended_precision
from rcompat.regression import call_r
from tests.checks import lognormal_pik

SIZES = np.random.default_rng(1).lognormal(size=40)
CALLS = {
    "srswr": [50, 284],
    "UPsampford": [np.full(10, 0.3)],
    "UPmultinomial": [lognormal_pik(30, 7) + 1e-12],
    "inclusionprobabilities": [SIZES, 20],
    "UPtille": [lognormal_pik(30, 7)],
    "UPbrewer": [lognormal_pik(30, 7)],
    "UPsystematic": [np.full(10, 0.3)],
    "UPminimalsupport": [lognormal_pik(30, 7)],
}


@pytest.mark.live_r
@pytest.mark.parametrize("name", CALLS)
def test_plain_doubles_follow_the_emulation(name):
    def agrees(seed):
        theirs = call_r(name, CALLS[name], seed=seed, source=Path(__file__).with_name("doubles.R"))
        ps.set_seed(seed)
        return np.array_equal(
            getattr(ps, name)(*CALLS[name]), theirs if "inclusion" in name else np.rint(theirs)
        )

    if name in ("srswr", "UPsampford", "inclusionprobabilities"):
        assert not all(map(agrees, range(200)))
    set_extended_precision(False)
    assert all(map(agrees, range(200)))
