"""Planning a sample: strata and their sizes, two stages, and optimal probabilities for domains."""

from .. import _underflow
from .domains.optimal import anticipated_variance, optimal_probabilities
from .domains.prediction import Prediction, predict
from .domains.result import Allocation
from .power import size_to_detect
from .strata.boundaries import Stratification, stratify
from .strata.sample_size import sample_size
from .strata.stratum_sizes import stratum_sizes
from .two_stages.cluster_sizes import ClusterSizes, cluster_sizes
from .two_stages.components import VarianceComponents, variance_components

__all__ = [
    "Allocation",
    "ClusterSizes",
    "Prediction",
    "Stratification",
    "VarianceComponents",
    "anticipated_variance",
    "cluster_sizes",
    "optimal_probabilities",
    "predict",
    "sample_size",
    "size_to_detect",
    "stratify",
    "stratum_sizes",
    "variance_components",
]
_underflow.in_functions(globals())
