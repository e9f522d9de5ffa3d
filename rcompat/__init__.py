"""Base R in Python: its random stream, its sums, its order of rows and its data files.

Each name loads on first use. The kit that tests Python code against R is in
:mod:`rcompat.regression`.
"""

import contextlib

import lazy_loader

from . import moves as _moves

# pandas and SciPy import this, which fails once the main script has ended. A thread that outlives
# it must still be able to load them.
with contextlib.suppress(RuntimeError):
    import concurrent.futures.thread  # noqa: F401

__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("regression", "twister")]
_moves.follow(__name__, {"stream": "random.stream"})  # a pickled stream names its module
