"""Controlled rounding, and calibrated random imputation (Matei 2005, Chapters 5 and 6)."""

from .. import _underflow
from .categorical import Imputation, impute_categorical
from .rounding import controlled_round, rounding_variance

__all__ = ["Imputation", "controlled_round", "impute_categorical", "rounding_variance"]
_underflow.in_functions(globals())
