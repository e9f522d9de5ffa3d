"""The sample size of each stratum, and the probabilities that follow."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np

from rcompat.arrays import Floats, Ints

from ... import inputs
from ..._lazy import pd
from ...allocation.strata.shares import apportioned
from ...errors import InputError, InputWarning, warn
from ...frames import methods
from ...inputs.arrays import is_pandas
from ...typing import ByLabel

#: One size, or one for each group; "all" takes a group whole.
Sizes: TypeAlias = ByLabel | Literal["all"]
#: More units than any frame has.
_ALL = 2**31 - 1


def shared(n: int, totals: Floats, available: Floats) -> Floats:
    """Whole sizes in proportion to ``totals``: two in each stratum if ``n`` allows, else one."""
    least = np.minimum(available, 2 if np.minimum(available, 2).sum() <= n else 1)
    if not least.sum() <= n <= available.sum():
        raise InputError(
            f"n is {n}, but it must be from {least.sum():g}, one for each stratum, to "
            f"{available.sum():g}, the units of positive size"
        )
    return apportioned(n, totals, least, available)


def _is_all(value: Any) -> bool:
    return isinstance(value, str) and value == "all"


def has_all(n: Any) -> bool:
    """Whether ``n`` is "all", or says so for some group."""
    if isinstance(n, Mapping):
        return any(map(_is_all, n.values()))
    if isinstance(n, (list, tuple)) or (is_pandas(n) and n.ndim == 1 and n.dtype.kind in "OT"):
        return any(map(_is_all, n))
    return _is_all(n)


def _as_numbers(n: Any) -> Any:
    """With ``_ALL`` in place of "all"."""
    if not has_all(n):
        return n
    if isinstance(n, Mapping):
        return {label: _ALL if _is_all(size) else size for label, size in n.items()}
    numbers = [_ALL if _is_all(size) else size for size in n]
    return pd.Series(numbers, n.index) if is_pandas(n) else numbers


def as_recorded(n: Any, groups: inputs.Groups) -> list[Any]:
    """The size of each group, as a file can hold it."""
    sizes = inputs.per_group(_as_numbers(n), groups, "n", extra=True).tolist()
    return ["all" if size == _ALL else size for size in sizes]


def _whole(n: Any, groups: inputs.Groups, noun: str, extra: bool = False) -> Floats:
    sizes = inputs.per_group(_as_numbers(n), groups, "n", noun, extra)
    return inputs.require_whole(sizes, "n").astype(np.float64)


def first_stage(n: Any, strata: inputs.Groups, measure: Floats, available: Floats) -> Floats:
    """One number is shared among the strata."""
    if _is_all(n):
        return available
    if inputs.is_one_number(n):
        return shared(inputs.as_count(n, "n", 1), strata.totals(measure), available)
    sizes = _whole(n, strata, "stratum")
    return np.where(sizes == _ALL, available, sizes)


def later_stage(
    n: Any,
    parents: inputs.Groups,
    strata: inputs.Groups | None,
    cells: inputs.Groups,
    measure: Floats,
    available: Floats,
) -> Floats:
    """The size of each of ``cells``, the strata within parents. A smaller one is taken whole."""
    if _is_all(n):
        return available
    firsts: Ints = cells.order[cells.bounds[:-1]]
    if not inputs.is_one_number(n):
        groups, noun = (parents, "unit") if strata is None else (strata, "stratum")
        return np.minimum(_whole(n, groups, noun, extra=True)[groups.codes[firsts]], available)
    each = inputs.as_count(n, "n", 1)
    totals = cells.totals(measure)
    sizes = np.minimum(each, available)
    for own in inputs.Groups(parents.codes[firsts], parents.levels).members():
        if own.size > 1:
            sizes[own] = shared(int(min(each, available[own].sum())), totals[own], available[own])
    return sizes


def probabilities(measure: Floats, sizes: Floats, strata: inputs.Groups, replace: bool) -> Floats:
    """Proportional to ``measure`` in each stratum; with replacement, expected counts."""
    if replace:
        pik = measure * (sizes / strata.totals(measure).clip(min=1e-300))[strata.codes]
    else:
        pik = np.empty(measure.size)
        pik[strata.order] = methods.probabilities(
            "systematic",
            strata.bounds,
            sizes,
            measure[strata.order],
            lambda run: f"n for stratum {strata.label(run)!r}",
        )[1]
    if not pik.all():
        warn(
            f"{np.count_nonzero(pik == 0)} units cannot be selected, so estimates leave them out",
            InputWarning,
        )
    return pik
