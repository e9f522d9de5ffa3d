"""R's ``set.seed``, which scripts expect beside the package's functions."""

from rcompat import set_seed

__all__ = ["set_seed"]
