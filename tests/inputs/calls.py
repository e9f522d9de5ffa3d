"""A valid call of every public function that takes numbers for units.

Each entry is the function and its arguments. Arrays of ``N`` rows are the ones that the tests vary.
"""

import numpy as np
import pandas as pd

import pysampling as ps
from pysampling import allocation, coordination, designs, estimation, imputation, variance

N = 8
PIK = np.array([1, 2, 3, 4, 4, 5, 6, 7]) / 8
Y, U = np.array([3.0, 5, 4, 9, 7, 12, 8, 20]), np.array([3, 7, 1, 5, 2, 6, 4, 0.5]) / 8
X = np.column_stack([np.ones(N), [1, 2, 2, 4, 3, 6, 5, 9]])
GROUPS, ONES, D = np.array([1.0, 2, 1, 2, 2, 1, 2, 1]), np.ones(N), np.full(N, 2.0)
JOINT = designs.Sampford(PIK).joint()
FRAME = {
    "h": GROUPS.tolist(),
    "poststratum": GROUPS.tolist(),
    "status": [1, 0, 1, 1, 0, 0, 1, 1],
    "y": Y.tolist(),
}
TOTAL, QUIET = [16, 66], {"comment": False}
SAMPLE = {"y": Y, "pik": PIK}
SELECTIONS = [
    name for name in ps.__all__ if name.startswith("UP") and name[2] != "M" and name != "UPopips"
]
TAKING_PIK = [
    "Poisson",
    "MaxEntropy",
    "Sampford",
    "Brewer",
    "Eliminatory",
    "Tille",
    "Midzuno",
    "Chao",
    "Sunter",
    "Pivotal",
    "MinimumSupport",
    "SplitToSRS",
    "RandomDirection",
    "Systematic",
    "DevilleSystematic",
    "Multinomial",
    "PoissonWR",
]

CALLS = [
    *((getattr(ps, name), {"pik": PIK}) for name in [*SELECTIONS, "UPMEpiktildefrompik"]),
    *((getattr(designs, name), {"pik": PIK}) for name in [*TAKING_PIK, "approximate_joint"]),
    (ps.UPopips, {"lambda_": PIK}),
    (ps.inclusionprobabilities, {"a": Y, "n": 3.0}),
    (ps.UPMEqfromw, {"w": Y, "n": 3.0}),
    (ps.UPMEpikfromq, {"q": X / 16}),
    (ps.UPMEsfromq, {"q": X / 16}),
    (ps.UPMEpik2frompikw, {"pik": ONES / 2, "w": ONES}),
    (ps.samplecube, {"X": X, "pik": PIK, **QUIET}),
    (ps.fastflightcube, {"X": X, "pik": PIK, **QUIET}),
    (ps.landingcube, {"X": X, "pikstar": PIK, "pik": PIK, **QUIET}),
    (ps.balancedstratification, {"X": X, "strata": GROUPS, "pik": PIK, **QUIET}),
    (ps.balancedcluster, {"X": X, "m": 1.0, "cluster": GROUPS, **QUIET}),
    (ps.balancedtwostage, {"X": X, "selection": 1.0, "m": 1, "n": 2, "PU": GROUPS, **QUIET}),
    (ps.inclusionprobastrata, {"strata": GROUPS, "nh": [1, 2]}),
    (ps.cleanstrata, {"strata": GROUPS}),
    (ps.disjunctive, {"strata": GROUPS}),
    (
        ps.strata,
        {"data": FRAME, "stratanames": "h", "size": [1, 2], "method": "systematic", "pik": Y},
    ),
    (ps.getdata, {"data": FRAME, "m": GROUPS - 1}),
    (ps.HTestimator, SAMPLE),
    (ps.HTstrata, {**SAMPLE, "strata": GROUPS}),
    (ps.Hajekestimator, {**SAMPLE, "type": "mean"}),
    (ps.Hajekstrata, {**SAMPLE, "strata": GROUPS, "N": [9, 12], "type": "total"}),
    (ps.ratioest, {**SAMPLE, "x": U, "Tx": 9}),
    (ps.ratioest_strata, {**SAMPLE, "x": U, "TX_strata": [9, 4], "strata": GROUPS}),
    (ps.postest, {**SAMPLE, "data": FRAME, "NG": [9, 12]}),
    (
        ps.regest,
        {
            "formula": "y ~ h",
            "Tx": 30,
            "weights": D,
            "pikl": JOINT,
            "n": 8,
            "sigma": Y,
            "data": FRAME,
        },
    ),
    (
        ps.regest_strata,
        {
            "formula": "y ~ h - 1",
            "weights": D,
            "Tx_strata": [9, 20],
            "strata": GROUPS,
            "pikl": JOINT,
            "data": FRAME,
        },
    ),
    (ps.rmodel, {"formula": "status ~ y", "weights": D, "X": FRAME}),
    (ps.varHT, {"y": Y, "pikl": JOINT}),
    (ps.varest, {"Ys": Y, "Xs": X, "pik": PIK, "w": D}),
    (ps.vartaylor_ratio, {"Ys": Y, "Xs": U, "pikls": JOINT}),
    (ps.calib, {"Xs": X, "d": D, "total": TOTAL, "q": Y, "method": "raking"}),
    (ps.gencalib, {"Xs": X, "Zs": X**2, "d": D, "total": TOTAL, "method": "linear"}),
    (ps.checkcalibration, {"Xs": X, "d": D, "total": TOTAL, "g": ONES}),
    (ps.calibev, {"Ys": Y, "Xs": X, "total": [16, 64], "pikl": JOINT, "d": D, "g": ONES}),
    (designs.Order, {"lambda_": PIK}),
    (designs.Cube, {"pik": PIK, "X": X, "strata": GROUPS}),
    (designs.BalancedByLP, {"pik": PIK, "X": X}),
    (designs.DevilleGrosbrasRoth, {"n": 4, "X": X}),
    (designs.Order(PIK).draw, {"prn": U}),
    (estimation.hansen_hurwitz, {"y": Y, "counts": GROUPS - 1, "design": designs.Multinomial(PIK)}),
    (variance.estimate, SAMPLE),
    (variance.approximate, SAMPLE),
    (variance.exact, {"y": Y, "design": designs.Tille(PIK)}),
    (variance.estimate_balanced, {**SAMPLE, "X": X, "strata": GROUPS}),
    (variance.approximate_balanced, {**SAMPLE, "X": X, "method": 2}),
    (coordination.poisson, {"prn": U, "pik": PIK}),
    (coordination.modified_poisson, {"prn": U, "pik": PIK, "strata": GROUPS}),
    (coordination.collocated, {"prn": U, "pik": PIK, "strata": GROUPS}),
    (coordination.order, {"prn": U, "lambda_": PIK}),
    (coordination.fixed_pomix, {"prn": U, "sizes": Y, "n": 2, "a": 0.1, "strata": GROUPS}),
    (coordination.ohlsson, {"prn": U, "sizes": Y}),
    (coordination.synchronized, {"prn": U, "n": 2, "strata": GROUPS}),
    (coordination.shift, {"prn": U, "start": 0.5}),
    (coordination.overlap_bounds, {"pik1": U, "pik2": PIK}),
    (
        allocation.anticipated_variance,
        {"pik": PIK, "predicted": Y, "variances": U, "domains": GROUPS},
    ),
    (
        allocation.optimal_probabilities,
        {"predicted": Y, "variances": U, "domains": GROUPS, "cost": D},
    ),
    (allocation.stratify, {"x": Y, "count": 2, "n": 3.0}),
    (designs.Yates, {"n": 4, "x": Y}),
    (estimation.hansen_hurwitz_variance, {"y": Y, "design": designs.Multinomial(PIK)}),
    (imputation.rounding_variance, {"table": np.column_stack([U, 1 - U]), "weights": Y}),
    (imputation.controlled_round, {"table": np.column_stack([U, 1 - U]), "weights": Y}),
    (
        imputation.impute_categorical,
        {"y": ["a", "b", None, "a", "b", None, "a", "b"], "X": X, "weights": Y},
    ),
]
#: Arguments that hold labels, which may be text and need not be finite.
LABELS = ("strata", "cluster", "PU", "domains")


def outcome(function, arguments):
    """The result of a seeded call, as plain numbers."""
    ps.set_seed(1)
    result = function(**arguments)
    if isinstance(result, designs.Design):
        result = result.draw()
    for part in "pik", "raked", "regest", "evar", "estvar", "value", "total", "boundaries":
        if not isinstance(result, pd.DataFrame) and hasattr(result, part):
            result = getattr(result, part)
    return np.asarray(result, dtype=float)
