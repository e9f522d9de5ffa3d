"""R's ``factor``, ``interaction``, ``table`` and ``tapply``."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..arithmetic import extended_sum
from ..arrays import Floats, Ints, Mask
from ..io.objects import labelled
from .columns import as_column, as_columns
from .sorting import ranked
from .text import as_text, double_as_text


def _prints_unlike_the_last(ascending: Floats) -> Mask:
    """Only close neighbours can print alike, so only those are spelled."""
    is_new = np.ones(ascending.size, dtype=bool)
    with np.errstate(all="ignore"):
        close = np.diff(ascending) <= 1e-13 * np.abs(ascending[1:])
    for k in np.flatnonzero(close):
        is_new[k + 1] = double_as_text(ascending[k]) != double_as_text(ascending[k + 1])
    return is_new


def _levels_of(column: pd.Series) -> tuple[Ints, pd.Index]:
    """The levels in use. Doubles that R prints alike are one level."""
    codes, levels = ranked(column)
    levels = pd.Index(levels.tolist())
    if levels.dtype.kind == "f":
        is_new = _prints_unlike_the_last(levels.to_numpy())
        codes = np.append(np.cumsum(is_new) - 1, -1)[codes]
        levels = levels[is_new]
    return codes, levels


def factor(x: Any, levels: Any = None, labels: Any = None, ordered: bool | None = None) -> Any:
    """A categorical with R's order of levels.

    Parameters
    ----------
    x : array_like
        The values. A categorical keeps its order, and loses its unused levels.
    levels : array_like, optional
        The levels; any other value becomes missing.
    labels : array_like, optional
        New names for the levels. Levels with one name are merged.
    ordered : bool, optional
        By default, whether ``x`` is.

    Returns
    -------
    Categorical or Series
        A Series for a Series. The levels keep their type, where R turns them into text.

    Examples
    --------
    >>> factor(["b", "A", "a"]).categories.tolist()
    ['a', 'A', 'b']
    """
    column = as_column(x, "x")
    codes, found = _levels_of(column)
    if levels is not None:
        given = pd.Index(as_column(levels, "levels").dropna().tolist())
        texts = pd.Index([*map(as_text, given)])
        repeated = given.duplicated() | texts.duplicated()
        if repeated.any():
            raise ValueError(f"levels has {given[repeated].tolist()[0]!r} twice")
        places = texts.get_indexer([*map(as_text, found)])
        exact = given.get_indexer(found)
        codes, found = np.append(np.where(exact >= 0, exact, places), -1)[codes], given
    if labels is not None:
        names = as_column(labels, "labels").tolist()
        if len(names) == 1 != len(found):
            names = [f"{names[0]}{k + 1}" for k in range(len(found))]
        if len(names) != len(found):
            raise ValueError(f"labels has {len(names)} values for {len(found)} levels")
        merged, found = pd.factorize(pd.Index(names))
        codes = np.append(merged, -1)[codes]
    ordered = getattr(column.dtype, "ordered", False) if ordered is None else ordered
    result = pd.Categorical.from_codes(codes, found, ordered)
    return pd.Series(result, x.index, name=x.name) if isinstance(x, pd.Series) else result


def _cells(columns: list[pd.Series], use_na: str) -> tuple[Ints, list[pd.Index]]:
    """Each element's cell, the first factor running fastest, or -1; and each factor's levels."""
    cells, complete = np.zeros(len(columns[0]), dtype=np.int64), True
    axes: list[pd.Index] = []
    for column in columns:
        if isinstance(column.dtype, pd.CategoricalDtype):  # its unused levels count
            codes, levels = column.cat.codes.to_numpy(np.int64), column.cat.categories
        else:
            codes, levels = _levels_of(column)
        if use_na == "always" or (use_na == "ifany" and (codes < 0).any()):
            codes, levels = (
                np.where(codes < 0, len(levels), codes),
                pd.Index([*levels, None], dtype=object),
            )
        cells, complete = cells + math.prod(map(len, axes)) * codes, complete & (codes >= 0)
        axes.append(levels.rename(column.name))
    if math.prod(map(len, axes)) >= 2**28:
        raise ValueError(
            f"a table of {' × '.join(str(len(axis)) for axis in axes)} cells is too large"
        )
    return np.where(complete, cells, -1), axes


def interaction(*factors: Any, drop: bool = False, sep: str = ".", lex_order: bool = False) -> Any:
    """One categorical for the combinations of several, with R's order of levels.

    Parameters
    ----------
    factors : array_like, list of array_like or DataFrame
        What to cross. An element with a missing one is missing.
    drop : bool
        Leave out the combinations that do not occur.
    sep : str
        What joins the labels. As in R, combinations whose labels then look alike are one level.
    lex_order : bool
        Whether the last factor runs fastest, and not the first.

    Returns
    -------
    Categorical or Series
        A Series if the first factor is one, or is a data frame.

    Examples
    --------
    >>> interaction(["b", "a"], [2, 10]).categories.tolist()
    ['a.2', 'b.2', 'a.10', 'b.10']
    """
    factors = tuple(_as_list(factors[0])) if len(factors) == 1 else factors
    columns = as_columns(factors, "factors")
    cells, axes = _cells(columns[::-1] if lex_order else columns, "no")
    kept = np.unique(cells[cells >= 0]) if drop else np.arange(math.prod(map(len, axes)))
    places = np.unravel_index(kept, [max(len(axis), 1) for axis in axes], order="F")
    parts = [
        np.array([*map(as_text, axis)], dtype=object)[place]
        for axis, place in zip(axes, places, strict=True)
    ]
    labels = [*map(sep.join, zip(*(parts[::-1] if lex_order else parts), strict=True))]
    merged, levels = pd.factorize(pd.Index(labels))
    codes = np.append(merged, -1)[np.where(cells >= 0, np.searchsorted(kept, cells), -1)]
    result = pd.Categorical.from_codes(codes, levels)
    has_index = isinstance(factors[0], (pd.Series, pd.DataFrame))
    return pd.Series(result, factors[0].index) if has_index else result


def _as_list(factors: Any) -> list[Any]:
    """The vectors of an argument that may be one, or a list of several."""
    is_list = isinstance(factors, (list, tuple)) and len(factors) > 0 and np.ndim(factors[0]) > 0
    return list(factors) if is_list else [factors]


def _shaped(values: Any, axes: list[pd.Index]) -> Any:
    shaped = np.reshape(values, [*map(len, axes)], order="F")
    return labelled(shaped, axes)


def table(*factors: Any, useNA: str = "no") -> Any:
    """Counts for every combination of levels, in R's order.

    Parameters
    ----------
    factors : array_like or DataFrame
        What to count by. A categorical's unused levels get 0.
    useNA : {"no", "ifany", "always"}
        Whether missing values get a last level.

    Returns
    -------
    Series or DataFrame
        A frame for two factors. For more, a Series in which the first runs fastest.

    Examples
    --------
    >>> table(["b", "A", "a", "b", None]).to_dict()
    {'a': 1, 'A': 1, 'b': 2}
    """
    if useNA not in ("no", "ifany", "always"):
        raise ValueError(f"useNA must be 'no', 'ifany' or 'always', not {useNA!r}")
    cells, axes = _cells(as_columns(factors, "factors"), useNA)
    return _shaped(np.bincount(cells[cells >= 0], minlength=math.prod(map(len, axes))), axes)


def _values(column: pd.Series) -> Any:
    """Numbers and logicals with a gap become doubles, so that the gap spreads as R's NA does."""
    kind = pd.api.types.infer_dtype(column)
    is_numeric = kind in ("boolean", "integer", "floating", "mixed-integer-float", "empty")
    if is_numeric and column.hasnans:
        return column.to_numpy(np.float64, na_value=np.nan)
    return column.to_numpy()


def _sum(values: Any) -> Any:
    """With R's last bit, on which a later draw can hang."""
    if values.dtype.kind == "f" and np.isfinite(values).all():
        return extended_sum(values.astype(np.float64))
    with np.errstate(invalid="ignore"):  # Inf - Inf is NaN in R too
        return values.sum()


def tapply(
    X: Any, INDEX: Any, FUN: Callable[..., Any], *args: Any, default: Any = np.nan, **kwargs: Any
) -> Any:
    """Apply a function to each group, in R's order of groups.

    Parameters
    ----------
    X : array_like
        The values. ``FUN`` gets each group's as an array, missing ones included.
    INDEX : array_like, list of array_like or DataFrame
        One or more factors. An element with a missing one is in no group.
    FUN : callable
        ``sum`` and ``numpy.sum`` add as R does.
    args, kwargs
        More arguments for ``FUN``.
    default : object
        The value of an empty group.

    Returns
    -------
    Series or DataFrame
        Shaped as from :func:`table`.

    Examples
    --------
    >>> tapply([1, 2, 4], ["b", "B", "b"], sum).to_dict()
    {'b': 5, 'B': 2}
    """
    column, *factors = as_columns([as_column(X, "X"), *_as_list(INDEX)], "X and INDEX")
    values = _values(column)
    cells, axes = _cells(factors, "no")
    count = math.prod(map(len, axes))
    rows = np.argsort(cells, kind="stable")
    bounds = np.searchsorted(cells[rows], np.arange(count + 1))
    function: Any = _sum if FUN in (sum, np.sum) and not (args or kwargs) else FUN
    results = [
        function(values[rows[start:stop]], *args, **kwargs) if stop > start else default
        for start, stop in itertools.pairwise(bounds)
    ]
    # As in R, results of length one make a plain table.
    results = [r.item() if isinstance(r, np.ndarray) and r.size == 1 else r for r in results]
    return _shaped(pd.Series(np.fromiter(results, object, count)).infer_objects().to_numpy(), axes)
