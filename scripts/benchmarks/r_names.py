"""The R names against R's sampling package. Both sides must give the same answer for a seed."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import pysampling as ps
from pysampling.errors import SamplingWarning
from rcompat.regression import Formula, RList

from .harness import Measure, Row, compared, in_r, measure, population

#: R's answer is not ours there: its order design is wrong up to 2.10, and its cube loses rank.
NOT_COMPARABLE = ("UPopips", "balancedstratification", "balancedtwostage")
#: The most units that R manages in some seconds.
R_MANAGES = {
    "UPtillepi2": 400,
    "UPmidzunopi2": 400,
    "UPsampfordpi2": 300,
    "UPsystematicpi2": 1000,
    "UPminimalsupport": 3000,
    "writesample": 600,
}
R_MANAGES |= dict.fromkeys(
    [
        "UPmaxentropy",
        "UPmaxentropypi2",
        "UPMEpiktildefrompik",
        "UPMEpik2frompikw",
        "UPMEqfromw",
        "UPMEsfromq",
        "UPMEpikfromq",
    ],
    1000,
)
R_MANAGES |= dict.fromkeys(
    ["varHT", "vartaylor_ratio", "calibev", "regest", "regest_strata", "rhg", "rhg_strata"], 2000
)


def fingerprint(result: Any) -> float:
    """As in peers.R."""
    if isinstance(result, pd.DataFrame):
        result = result["prob_resp" if "prob_resp" in result else "ID_unit"]
    elif hasattr(result, "keys"):
        keys = result.keys()
        known = [k for k in ("2", "npost", "regest", "estvar", "evar", "value") if k in keys]
        return fingerprint(result[known[-1]])
    values = np.asarray(result, dtype=float).ravel(order="F")
    return float(values @ np.sqrt(np.arange(1, values.size + 1)))


def arguments_of(name: str, N: int, n: int) -> dict[str, Any]:
    """A typical call. An estimator gets a sample of N units."""
    if name in ("UPsampford", "UPsampfordpi2"):  # R gives up on a larger sample
        n = min(n, 12)
    pik, X = population(N, n, 10 if name == "samplecube" else 4)
    y, x, d, rows = X[:, 1].copy(), X[:, 2].copy(), 1 / pik, np.arange(N)
    stratum, town, count = rows * 5 // N + 1, rows // 20 + 1, N // 20
    frame = pd.DataFrame({"h": stratum, "town": town, "y": y})
    answers = frame.assign(ID_unit=rows + 1, status=(x < 2) * 1, Stratum=stratum, group=rows % 3)
    sample, totals, quiet = {"y": y, "pik": pik}, d @ X * 1.02, {"comment": False}
    calibration, formula = (
        {"Xs": X, "d": d, "total": totals},
        Formula("y ~ x - 1", {"y": y, "x": x}),
    )

    def joint() -> np.ndarray:
        return 0.99 * np.outer(pik, pik) + np.diag(pik - 0.99 * pik**2)

    def odds() -> np.ndarray:
        p = ps.UPMEpiktildefrompik(pik * (n // 4 / n))
        return p / (1 - p)

    def g() -> Any:
        return ps.calib(**calibration, method="linear")

    calls = {
        "inclusionprobabilities": lambda: {"a": y, "n": n},
        "inclusionprobastrata": lambda: {"strata": stratum, "nh": [3] * 5},
        "srswor srswor1 srswr": lambda: {"n": n, "N": N},
        "writesample": lambda: {"n": 3, "N": round((6 * N) ** (1 / 3))},
        "cleanstrata disjunctive": lambda: {"strata": stratum},
        "UPopips": lambda: {"lambda_": pik, "type": "pareto"},
        "UPMEpiktildefrompik UPmaxentropypi2 UPtillepi2 UPmidzunopi2 UPsampfordpi2": lambda: {
            "pik": ps.inclusionprobabilities(np.minimum(y, 5), n)
        },
        "UPMEqfromw": lambda: {"w": odds(), "n": n // 4},
        "UPMEsfromq UPMEpikfromq": lambda: {"q": ps.UPMEqfromw(odds(), n // 4)},
        "UPMEpik2frompikw": lambda: {"pik": pik * (n // 4 / n), "w": odds()},
        "samplecube fastflightcube": lambda: {"X": X, "pik": pik, **quiet},
        "landingcube": lambda: {
            "X": X,
            "pikstar": ps.fastflightcube(X, pik, rng=1, **quiet),
            "pik": pik,
            **quiet,
        },
        "balancedstratification": lambda: {"X": X[:, 1:], "strata": stratum, "pik": pik, **quiet},
        "balancedcluster": lambda: {"X": X[:, 1:], "m": count // 3, "cluster": town, **quiet},
        "balancedtwostage": lambda: {
            "X": X[:, 1:],
            "selection": 1,
            "m": 5,
            "n": 25,
            "PU": town,
            **quiet,
        },
        "strata": lambda: {
            "data": frame,
            "stratanames": "h",
            "size": [n // 5] * 5,
            "method": "srswor",
        },
        "cluster": lambda: {
            "data": frame,
            "clustername": "town",
            "size": count // 3,
            "method": "srswor",
        },
        "mstage": lambda: {
            "data": frame,
            "stage": RList(["cluster", ""]),
            "varnames": RList(["town"]),
            "size": RList([5, [3] * 5]),
            "method": RList(["srswor"] * 2),
        },
        "getdata": lambda: {"data": frame, "m": ps.srswor(n, N, rng=1)},
        "HTestimator": lambda: sample,
        "HTstrata": lambda: {**sample, "strata": stratum},
        "Hajekestimator": lambda: {**sample, "type": "mean"},
        "Hajekstrata": lambda: {**sample, "strata": stratum, "N": [N] * 5, "type": "total"},
        "ratioest": lambda: {**sample, "x": x, "Tx": N},
        "ratioest_strata": lambda: {**sample, "x": x, "TX_strata": [N] * 5, "strata": stratum},
        "regest": lambda: {"formula": formula, "Tx": N, "weights": d, "pikl": joint(), "n": N},
        "regest_strata": lambda: {
            "formula": formula,
            "weights": d,
            "Tx_strata": [N] * 5,
            "strata": stratum,
            "pikl": joint(),
        },
        "poststrata": lambda: {"data": frame, "postnames": "h"},
        "postest": lambda: {**sample, "data": frame.assign(poststratum=stratum), "NG": [N] * 5},
        "varHT": lambda: {"y": y, "pikl": joint()},
        "varest": lambda: {"Ys": y, "pik": pik},
        "vartaylor_ratio": lambda: {"Ys": y, "Xs": x, "pikls": joint()},
        "calib": lambda: {**calibration, "method": "raking"},
        "gencalib": lambda: {**calibration, "Zs": X + 0.1, "method": "raking"},
        "checkcalibration": lambda: {**calibration, "g": g()},
        "calibev": lambda: {**calibration, "Ys": y * x, "pikl": joint(), "g": g()},
        "rhg rhg_strata": lambda: {"X": answers, "selection": "group"},
        "rmodel": lambda: {
            "formula": Formula("status ~ y", answers[["status", "y"]]),
            "weights": d / d.mean(),
            "X": answers,
        },
    }
    return next((make() for names, make in calls.items() if name in names.split()), {"pik": pik})


def race(name: str, arguments: dict[str, Any], size: str, target: float) -> Row:
    """Time one call on both sides."""
    theirs = Measure(
        **in_r("time_function", name, {k.rstrip("_"): v for k, v in arguments.items()})
    )
    if "formula" in arguments:
        arguments = arguments | {"data": arguments["formula"].variables}
    function = getattr(ps, name)
    ps.set_sampling_version(in_r("installed_version"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SamplingWarning)
        ours = measure(lambda: function(**arguments))
    if name in NOT_COMPARABLE:
        drawn, expected = (
            (ours.result[:, 0], 25)
            if ours.result.ndim == 2
            else (ours.result, arguments.get("pik", arguments.get("lambda_")).sum())
        )
        valid = abs(drawn.sum() - expected) < 1.5
    else:
        valid = math.isclose(fingerprint(ours.result), theirs.result, rel_tol=1e-6)
    return compared(name, size, ours, theirs, target, valid)


def targets() -> Iterator[Row]:
    """The R names against R's `sampling`"""
    for name, N, n, target in [
        ("UPtille", 10_000, 500, 1000),
        ("UPmidzuno", 10_000, 500, 1000),
        ("UPmaxentropy", 2000, 100, 200),
        ("UPpivotal", 100_000, 2000, 100),
        ("UPbrewer", 10_000, 500, 25),
        ("samplecube", 10_000, 500, 20),
        ("UPmaxentropypi2", 2000, 100, 100),
        ("UPsystematicpi2", 2000, 100, 100),
        ("UPtillepi2", 2000, 100, 100),
    ]:
        yield race(name, arguments_of(name, N, n), f"{N:,}, {n:,}", target)
    pik, X = population(100_000, 2000, 20)
    frame = pd.DataFrame({"h": np.arange(100_000) // 1000, "y": pik})
    yield race(
        "strata",
        {"data": frame, "stratanames": "h", "size": [20] * 100, "method": "srswor"},
        "100,000, 2,000",
        15,
    )
    d = np.random.default_rng(1).uniform(10, 30, 100_000)
    yield race(
        "calib",
        {"Xs": X, "d": d, "total": d @ X * np.linspace(1, 1.05, 20), "method": "raking"},
        "100,000 rows",
        3,
    )


def _every_function(units: int) -> Iterator[Row]:
    for name in sorted(set(ps.__all__) - {"data", "set_seed"}, key=str.lower):
        N = min(units, R_MANAGES.get(name, units))
        N = min(N, 2000) if name in ("UPtille", "UPmidzuno") else N
        yield race(name, arguments_of(name, N, max(N // 20, 20)), f"{N:,}, {max(N // 20, 20):,}", 1)


def others() -> Iterator[Row]:
    """Every function on 10,000 units, or as many as R manages"""
    return _every_function(10_000)


def small() -> Iterator[Row]:
    """Every function on 300 units"""
    return _every_function(300)
