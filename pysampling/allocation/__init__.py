"""Optimal inclusion probabilities for many domains and variables (Falorsi and Righi 2015)."""

from .optimal import anticipated_variance, optimal_probabilities
from .prediction import Prediction, predict
from .result import Allocation

__all__ = ["Allocation", "Prediction", "anticipated_variance", "optimal_probabilities", "predict"]
