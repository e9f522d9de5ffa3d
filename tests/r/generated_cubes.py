"""Generated calls of the four cube functions: with and without indicators, ties and large values."""

import warnings

import numpy as np

import pysampling as ps
import rcompat
from pysampling.errors import DiffersFromRWarning
from rcompat.regression import RError
from rcompat.regression.bridge import encode_arguments, run_in_r
from rcompat.regression.values import decode
from tests.r import parity

FUNCTIONS = ["samplecube", "balancedstratification", "balancedcluster", "balancedtwostage"]
COLUMNS = ["continuous", "large", "whole", "indicator"]


def variables(rng, size, kind):
    X = rng.lognormal(size=(size, rng.integers(1, 4)))
    if kind == "large":
        return X * 10.0 ** rng.integers(0, 7, X.shape[1])
    if kind == "whole":
        return np.ceil(X * rng.choice([2, 30]))
    if kind == "indicator":
        return np.insert(X, rng.integers(X.shape[1] + 1), rng.random(size) < 0.4, axis=1)
    return X


def generated(number):
    """The function, the kind of its variables, and its arguments."""
    rng = np.random.default_rng(number)
    name, kind = FUNCTIONS[number % 4], COLUMNS[number // 4 % 4]
    size, method = 12 * int(rng.integers(3, 9)), int(rng.integers(1, 3))
    X = variables(rng, size, kind)
    sizes = rng.lognormal(size=size) if rng.random() < 0.5 else np.ones(size)
    pik = ps.inclusionprobabilities(sizes, size // rng.choice([3, 4, 6]))
    if name == "samplecube":
        X = np.column_stack([pik, X]) if rng.random() < 0.8 else X
        return name, kind, [X, pik, int(rng.integers(1, 4)), False, method]
    if name == "balancedstratification":
        strata = rng.permutation(np.arange(size) % rng.integers(1, 5)) + 1
        return name, kind, [X, strata, pik, False, method]
    selection = int(rng.integers(1, 3))
    if name == "balancedcluster":
        clusters = np.append(np.arange(18), rng.integers(0, 18, size - 18)) + 1
        return name, kind, [X, int(rng.integers(3, 8)), clusters, selection, False, method]
    m = int(rng.integers(2, 4))
    return name, kind, [X, selection, m, 3 * m, np.arange(size) % 6 + 1, False, method]


def outcome(name, arguments, seed):
    """Whether the sample and the stream are R's (None if R fails), and our warning if any."""
    stream = rcompat.RRandom(seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ours = getattr(ps, name)(*arguments, rng=stream)
    said = next((str(w.message) for w in caught if w.category is DiffersFromRWarning), None)
    try:
        run = run_in_r(name, encode_arguments(arguments, {}), seed, parity.script(parity.ORACLE))
    except RError:
        return None, said
    same = np.allclose(ours, decode(run["result"]), 0, 1e-6)
    return bool(same and rcompat.runif(1, rng=stream)[0] == run["next_uniform"]), said
