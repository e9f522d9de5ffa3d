"""The sample size that a margin of error needs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, SupportsFloat, TypeAlias, overload

import numpy as np
from numpy.typing import NDArray

from rcompat.arrays import Floats, Ints

from ... import inputs
from ..._lazy import pd, special
from ...errors import InfeasibleError, InputError
from ...typing import ByLabel, Number
from ...variance.intervals import as_level
from .by_stratum import ByStratum

_ByPosition: TypeAlias = Number | Sequence[SupportsFloat] | NDArray[Any]


def _require_usable(given: ByStratum, name: str, numbers: Floats, is_share: bool) -> None:
    if name == "proportion":
        rule = "it has no variance, and so gives no size. Pass the rarest share worth measuring"
        given.require((numbers != 0) & (numbers != 1), numbers, name, rule)
    is_positive = numbers >= 0 if name == "S" else numbers > 0
    given.require(is_positive & (numbers < 1e100), numbers, name, "it must be positive")
    if is_share:
        rule = "it must be a share between 0 and 1, not a percentage"
        given.require(numbers <= 1 if name == "response_rate" else numbers < 1, numbers, name, rule)


@overload
def sample_size(  # type: ignore[overload-overlap]
    margin: Number,
    *,
    S: Number | None = None,
    proportion: Number | None = None,
    N: Number | None = None,
    deff: Number = 1,
    response_rate: Number = 1,
    level: Number = 0.95,
) -> int: ...
@overload
def sample_size(
    margin: _ByPosition,
    *,
    S: _ByPosition | None = None,
    proportion: _ByPosition | None = None,
    N: _ByPosition | None = None,
    deff: _ByPosition = 1,
    response_rate: _ByPosition = 1,
    level: Number = 0.95,
) -> Ints: ...
@overload
def sample_size(
    margin: ByLabel,
    *,
    S: ByLabel | None = None,
    proportion: ByLabel | None = None,
    N: ByLabel | None = None,
    deff: ByLabel = 1,
    response_rate: ByLabel = 1,
    level: Number = 0.95,
) -> pd.Series: ...
def sample_size(
    margin: ByLabel,
    *,
    S: ByLabel | None = None,
    proportion: ByLabel | None = None,
    N: ByLabel | None = None,
    deff: ByLabel = 1,
    response_rate: ByLabel = 1,
    level: Number = 0.95,
) -> int | pd.Series | Ints:
    """How many units to select, so that a mean or a proportion has a given margin of error.

    With r respondents, the variance is taken as ``deff`` × (1 / r - 1 / N) S², and the interval as
    normal. Every argument but ``level`` may have a value for each stratum or domain, by label.

    Parameters
    ----------
    margin : float
        Half the length of the interval, in the units of the variable: 0.03 for three points.
    S, proportion : float
        Give one: the standard deviation, or the proportion expected, of which 0.5 is the safest.
    N : int, optional
        The size of the population; by default infinite.
    deff : float
        The design effect.
    response_rate : float
        The share of selected units that are expected to answer.
    level : float
        The confidence level.

    Returns
    -------
    int, Series or ndarray
        The size, rounded up.

    References
    ----------
    Cochran (1977), *Sampling Techniques*, Sections 4.4 and 4.6.

    Examples
    --------
    >>> sample_size(0.03, proportion=0.5)
    1068
    >>> sample_size(0.03, proportion=0.5, N=20_000, deff=1.5, response_rate=0.7)
    2118
    """
    if (S is None) == (proportion is None):
        raise InputError("give either S, for a mean, or proportion")
    arguments = {
        "N": np.inf if N is None else N,
        "margin": margin,
        **({"S": S} if proportion is None else {"proportion": proportion}),
        "deff": deff,
        "response_rate": response_rate,
    }
    several = [name for name, value in arguments.items() if not inputs.is_one_number(value)]
    labelled = [name for name in several if inputs.is_keyed(arguments[name])]
    if labelled:
        first = labelled[0]
    elif several:
        first = several[0]
    else:
        first = "N"
    given = ByStratum(arguments[first], first)
    counts = given.read(arguments.pop("N"), "N")
    given.require((counts >= 0) & (counts == np.floor(counts)), counts, "N", "it counts units")
    if not several:
        given.require(counts > 0, counts, "N", "it counts units")
    values = {
        name: given.read(value, name, optional=counts <= 1 if name == "S" else counts == 0)
        for name, value in arguments.items()
    }
    for name, numbers in values.items():
        numbers[counts == 0] = 0.5  # an empty stratum needs no unit, whatever its values
        is_share = name in ("proportion", "response_rate") or (name == "margin" and S is None)
        _require_usable(given, name, numbers, is_share)

    if proportion is None:
        squares = values["S"] ** 2
    else:
        squares = values["proportion"] * (1 - values["proportion"]) / (1 - 1 / counts.clip(min=2))
    reach = special.ndtri(0.5 + as_level(level) / 2) ** 2 * values["deff"] * squares
    unlimited = reach / values["margin"] ** 2
    given.require(unlimited < 1e15, values["margin"], "margin", "it is too small for any sample")
    needed = unlimited / (1 + unlimited / counts.clip(min=1)) / values["response_rate"]
    sizes = np.where(counts > 1, np.ceil(needed * (1 - 1e-12)).clip(min=1), counts)
    is_too_large = sizes > counts
    if is_too_large.any():
        h = int(is_too_large.argmax())
        place = f" for {given.label(h)}" if several else ""
        best = np.sqrt(reach[h] * (1 / values["response_rate"][h] - 1) / counts[h])
        raise InfeasibleError(
            f"margin is {values['margin'][h]:g}{place}, but "
            f"at that response_rate all {counts[h]:.0f} units give only {best:.6g}: allow that"
        )
    return given.labelled(sizes) if several else int(sizes[0])
