"""Planning a sample: strata, their sizes, and optimal probabilities for many domains."""

from .. import _underflow
from .boundaries import Stratification, stratify
from .margin import sample_size
from .optimal import anticipated_variance, optimal_probabilities
from .prediction import Prediction, predict
from .result import Allocation
from .sizes import stratum_sizes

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
