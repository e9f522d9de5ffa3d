"""Base R in Python: its random stream, its sums and its order of text.

The kit that tests Python code against R is in :mod:`rcompat.regression`.
"""

from .collation import set_collation, text_order
from .stream import Rng, RRandom, borrow, global_stream, set_seed
from .variates import rbinom, rmultinom, rnorm, runif, sample, sample_int

__all__ = [
    "RRandom",
    "Rng",
    "borrow",
    "global_stream",
    "rbinom",
    "rmultinom",
    "rnorm",
    "runif",
    "sample",
    "sample_int",
    "set_collation",
    "set_seed",
    "text_order",
]
