"""Planning a sample: strata, their sizes, and optimal probabilities for many domains."""

from .. import _underflow
from .domains.optimal import anticipated_variance, optimal_probabilities
from .domains.prediction import Prediction, predict
from .domains.result import Allocation
from .strata.boundaries import Stratification, stratify
from .strata.sample_size import sample_size
from .strata.stratum_sizes import stratum_sizes

__all__ = [
    "Allocation",
    "Prediction",
    "Stratification",
    "anticipated_variance",
    "optimal_probabilities",
    "predict",
    "sample_size",
    "stratify",
    "stratum_sizes",
]
_underflow.in_functions(globals())
