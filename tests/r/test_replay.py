"""The calls of R's own help pages and vignettes give the same results and stream position."""

import numpy as np
import pytest

from rcompat import global_stream
from rcompat.regression import call_r, find_differences
from rcompat.regression.bridge import encode_arguments, run_in_r
from rcompat.regression.values import decode
from tests.r import parity

pytestmark = pytest.mark.live_r
CAPTURE = parity.HERE / "capture.R"
TOLERANCES = parity.TOLERANCES | {
    "UPMEpik2frompikw": (0, 2e-6),  # its w comes from an iteration that R stops at 1e-6
    "calibev": (1e-10, 1e-9),  # one example has the variance 0, and so only rounding error
}


def loses_rank(name, given):
    """Indicator columns: R itself then draws another sample under another BLAS."""
    if name in ("balancedstratification", "balancedtwostage"):
        return True
    return name == "samplecube" and (np.asarray(given["X"]) == 0).mean() > 0.2


def assert_equally_valid(name, given, theirs, ours):
    if name == "balancedtwostage":
        assert ours[:, 1:] == pytest.approx(theirs[:, 1:])
        ours, theirs = ours[:, 0], theirs[:, 0]
    assert np.isin(ours, [0, 1]).all()
    assert abs(ours.sum() - theirs.sum()) < 1 + 1e-6


def assert_calibrated(given, g):
    low, high = given.get("bounds", (0, np.inf))
    assert (g * given["d"]) @ given["Xs"] == pytest.approx(given["total"], rel=1e-9)
    assert low <= g.min() <= g.max() <= high


def replay(captured):
    name, line, theirs = (decode(captured[part]) for part in ("name", "line", "result"))
    global_stream().random_seed = decode(captured["before"])
    ours, given = parity.call(name, captured["arguments"]), decode(captured["arguments"])
    if loses_rank(name, given):
        assert_equally_valid(name, given, theirs, ours)
    elif name in ("calib", "gencalib") and theirs is None and ours is not None:
        assert_calibrated(given, ours)
    else:
        rtol, atol = TOLERANCES.get(name, (1e-10, 1e-12))
        assert not find_differences(theirs, ours, rtol=rtol, atol=atol), line
        assert (global_stream().random_seed == decode(captured["after"])).all(), line
    return name


def test_help_pages_and_vignettes():
    documents, replayed = call_r("documents", source=CAPTURE), set()
    assert sum(document.endswith(".R") for document in documents) == 3
    with parity.version("2.11"):
        for document in documents:
            arguments = encode_arguments([document], {})
            calls = run_in_r("captured_calls", arguments, 1, parity.script(CAPTURE))["result"]
            replayed |= {
                replay(dict(zip(c["names"], c["items"], strict=True))) for c in calls["items"]
            }
    assert set(parity.NAMES) - replayed == {"UPMEpikfromq"}  # no example calls it
