"""R's ``set.seed``, which scripts expect here, and the version of R's package that we follow."""

from __future__ import annotations

from typing import Literal

from rcompat import set_seed

from .. import inputs

__all__ = ["lists_in_reverse", "set_sampling_version", "set_seed"]

_version = "2.11"


def set_sampling_version(version: Literal["2.9", "2.10", "2.11"]) -> None:
    """Follow a version of R's ``sampling`` package.

    Up to 2.10, ``writesample`` lists samples in reverse, so the cube lands elsewhere for a seed.

    Parameters
    ----------
    version : {"2.11", "2.10", "2.9"}
        ``"2.11"`` is the default.

    Examples
    --------
    >>> from pysampling import writesample
    >>> set_sampling_version("2.9")
    >>> writesample(1, 2)
    array([[0, 1],
           [1, 0]])
    >>> set_sampling_version("2.11")
    """
    global _version
    _version = inputs.as_choice(version, "version", ("2.9", "2.10", "2.11"))


def lists_in_reverse() -> bool:
    """Whether samples are listed as before version 2.11."""
    return _version != "2.11"
