"""The surveys of workflows.R, line by line in Python. They agree from one seed to the estimate."""

import numpy as np
import pytest

import pysampling as ps
from rcompat import rbinom
from rcompat.regression import compare_with_r
from tests.r import parity

SOURCE = parity.HERE / "workflows.R"


def stratified():
    swiss = ps.data("swissmunicipalities")
    drawn = ps.strata(swiss, "REG", [30, 40, 25, 35, 20, 25, 20], "systematic", swiss.POPTOT**0.5)
    s = ps.getdata(swiss, drawn)
    s["status"] = rbinom(len(s), 1, 0.8)
    s["large"] = (s.POPTOT > 2000) * 1
    s = ps.rhg_strata(s, "large")
    r = s[s.status == 1]
    pik = r.Prob * r.prob_resp
    X = np.column_stack(
        [np.ones(len(r)), r.POPTOT / swiss.POPTOT.mean(), r.HApoly / swiss.HApoly.mean()]
    )
    g = ps.calib(X, 1 / pik, [len(swiss)] * 3, method="linear")
    total, variance = ps.HTestimator(r.Pop65P * g, pik), ps.varest(r.Pop65P, X, pik, g / pik)
    return {"units": r.ID_unit, "total": total, "variance": variance}


def multistage():
    belgian = ps.data("belgianmunicipalities")
    sizes = [5, [2] * 5, [1] * 10]
    m = ps.mstage(
        belgian, ["cluster", "cluster", ""], ["Province", "Arrondiss"], sizes, ["srswor"] * 3
    )
    s = ps.getdata(belgian, m)[2]
    total = ps.ratioest(s.TaxableIncome, s.Tot04, belgian.Tot04.sum(), s.Prob)
    mean = ps.Hajekestimator(s.averageincome, s.Prob, type="mean")
    return {"units": s.ID_unit, "total": total, "mean": mean}


def balanced():
    MU284 = ps.data("MU284")
    pik = ps.inclusionprobabilities(MU284.P75, 50)
    X = np.column_stack([pik, MU284.CS82, MU284.SS82, MU284.ME84 / 1000])
    s = ps.samplecube(X, pik, comment=False) == 1
    g = ps.calib(X[s], 1 / pik[s], X.sum(axis=0), method="linear")
    total = ps.HTestimator(MU284.RMT85[s] * g, pik[s])
    variance = ps.varest(MU284.RMT85[s], X[s], pik[s], g / pik[s])
    return {"units": np.flatnonzero(s) + 1, "total": total, "variance": variance}


@pytest.mark.live_r
@pytest.mark.parametrize("workflow", [stratified, multistage, balanced])
def test_live(workflow):
    with parity.version("2.11"):
        compare_with_r(workflow.__name__, workflow, seed=range(1, 11), source=SOURCE).check()
