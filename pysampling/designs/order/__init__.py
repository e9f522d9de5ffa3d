"""Order sampling: the design, its shapes and its integrals."""

from rcompat.moves import classes_of

__getattr__ = classes_of(f"{__name__}.design")
