"""Check that a Python callable gives the answer of an R function, live or from a recording."""

from .bridge import RError, RNotAvailableError, call_r, r_available, r_versions
from .differences import Difference, find_differences
from .kit import Report, compare_with_r
from .reference import ReferenceFile, ReferenceFileError
from .values import Formula, RList

__all__ = [
    "Difference",
    "Formula",
    "RError",
    "RList",
    "RNotAvailableError",
    "ReferenceFile",
    "ReferenceFileError",
    "Report",
    "call_r",
    "compare_with_r",
    "find_differences",
    "r_available",
    "r_versions",
]
