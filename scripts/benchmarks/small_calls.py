"""One call of every R function and every design, on the 589 Belgian municipalities."""

SETUP = """
import numpy as np
from pysampling import *
from pysampling import designs
frame = data("belgianmunicipalities"); set_seed(1)
pik = inclusionprobabilities(frame.Tot04, 50)
X = np.column_stack([pik, frame.Men04, frame.Women03, frame.TaxableIncome])
y, x, h = frame.TaxableIncome.to_numpy(), frame.Tot04.to_numpy(), frame.Province.to_numpy()
s = np.arange(589) % 10 == 0; p = np.full(59, 0.1); pikl = 0.01 + 0.09 * np.eye(59)
rows = frame[s].assign(ID_unit=range(59), status=np.arange(59) % 3 > 0, Stratum=1, poststratum=1)
q = np.full((589, 50), 0.1)
"""
_FROM_PIK = (
    "brewer maxentropy maxentropypi2 midzuno midzunopi2 minimalsupport multinomial opips pivotal "
    "poisson randompivotal randomsystematic sampford sampfordpi2 systematic systematicpi2 tille "
    "tillepi2 MEpiktildefrompik"
)
_ARGUMENTS = {
    **{f"UP{name}": "pik" for name in _FROM_PIK.split()},
    "UPMEqfromw": "pik, 50",
    "UPMEpikfromq": "q",
    "UPMEsfromq": "q",
    "UPMEpik2frompikw": "np.full(589, 50 / 589), np.ones(589)",
    "inclusionprobabilities": "x, 50",
    "inclusionprobastrata": "h, [5] * 9",
    "srswor": "50, 589",
    "srswor1": "50, 589",
    "srswr": "50, 589",
    "writesample": "5, 12",
    "cleanstrata": "h",
    "disjunctive": "h",
    "samplecube": "X, pik, comment=False",
    "fastflightcube": "X, pik, comment=False",
    "landingcube": "X, np.where(np.arange(589) < 4, 0.5, s), pik, comment=False",
    "balancedstratification": "X[:, 1:], h, pik, comment=False",
    "balancedcluster": "X, 10, frame.Arrondiss, comment=False",
    "balancedtwostage": "X, 1, 3, 30, h, comment=False",
    "strata": "frame, 'Province', [5] * 9, 'srswor'",
    "cluster": "frame, 'Arrondiss', 5, 'srswor'",
    "mstage": "frame, ['cluster', ''], ['Province'], [3, [5] * 3], ['srswor'] * 2",
    "getdata": "frame, s",
    "HTestimator": "y[s], p",
    "HTstrata": "y[s], p, h[s]",
    "Hajekestimator": "y[s], p, type='mean'",
    "Hajekstrata": "y[s], p, h[s], type='mean'",
    "ratioest": "y[s], x[s], x.sum(), p",
    "ratioest_strata": "y[s], x[s], np.bincount(h, x)[1:], p, h[s]",
    "poststrata": "rows, 'Province'",
    "postest": "rows, y[s], p, [589]",
    "regest": "'TaxableIncome ~ Tot04', x.sum(), 1 / p, pikl, 59, data=rows",
    "regest_strata": "'TaxableIncome ~ Tot04 - 1', 1 / p, np.bincount(h, x)[1:], h[s], pikl, "
    "data=rows",
    "rhg": "rows, 'Province'",
    "rhg_strata": "rows, 'Province'",
    "rmodel": "'status ~ Tot04', 1 / p, rows",
    "calib": "X[s], 1 / p, X.sum(axis=0), method='linear'",
    "gencalib": "X[s], X[s], 1 / p, X.sum(axis=0), method='linear'",
    "checkcalibration": "X[s], 1 / p, X.sum(axis=0), np.ones(59)",
    "calibev": "y[s], X[s], 10 * X[s].sum(axis=0), pikl, 1 / p, np.ones(59)",
    "varHT": "y[s], pikl",
    "varest": "y[s], pik=p",
    "vartaylor_ratio": "y[s], x[s], pikl",
}
R_CALLS = {name: f"{name}({arguments})" for name, arguments in _ARGUMENTS.items()}

_DESIGNS_FROM_PIK = (
    "Brewer Chao DevilleSystematic Eliminatory MaxEntropy Midzuno MinimumSupport Multinomial "
    "Order Pivotal Poisson PoissonWR RandomDirection Sampford SplitToSRS Sunter Systematic Tille"
)
_DESIGN_ARGUMENTS = {
    **dict.fromkeys(_DESIGNS_FROM_PIK.split(), "pik"),
    "Bernoulli": "0.1, 589",
    "BernoulliWR": "0.1, 589",
    "SimpleRandom": "50, 589",
    "SimpleRandomWR": "50, 589",
    "Cube": "pik, X",
    "Chromy": "pik",
    "LocalCube": "pik, np.log(X[:, 2:]), X[:, :2]",
    **dict.fromkeys(["LocalPivotal", "CorrelatedPoisson", "GRTS"], "pik, np.log(X[:, 2:])"),
    "BalancedByLP": "np.full(10, 0.5), X[:10]",
    "DevilleGrosbrasRoth": "50, X",
    "Yates": "50, pik",
    "Exponential": "np.eye(4), [0.1, 0.2, 0.3, 0.4]",
    "Enumerated": "[s, ~s], [0.5, 0.5]",
    "Splitting": "pik, lambda v: designs.split_toward(v, np.argsort(np.argsort(-v)) < "
    "round(v.sum()))",
}
DESIGN_CALLS = {
    name: f"designs.{name}({arguments}).draw()" for name, arguments in _DESIGN_ARGUMENTS.items()
}
