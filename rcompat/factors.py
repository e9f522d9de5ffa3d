"""R's ``factor``, ``table`` and ``tapply``."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .arithmetic import extended_sum
from .arrays import Ints
from .objects import labelled
from .sorting import as_column, as_columns, as_text, ranked


def _levels_of(column: pd.Series) -> tuple[Ints, pd.Index]:
    """The levels in use. Doubles that R prints alike are one level."""
    codes, levels = ranked(column)
    levels = pd.Index(levels.tolist())
    if levels.dtype.kind == "f":
        merged = pd.factorize(np.array([f"{level:.15g}" for level in levels], dtype=object))[0]
        codes, levels = (
            np.append(merged, -1)[codes],
            levels[np.unique(merged, return_index=True)[1]],
        )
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
        if not given.is_unique:
            raise ValueError(f"levels has {given[given.duplicated()].tolist()[0]!r} twice")
        places = pd.Index([*map(as_text, given)]).get_indexer([*map(as_text, found)])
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


def _sum(values: Any) -> Any:
    """With R's last bit, on which a later draw can hang."""
    if values.dtype.kind == "f" and np.isfinite(values).all():
        return extended_sum(values.astype(np.float64))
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
    is_list = isinstance(INDEX, (list, tuple)) and len(INDEX) > 0 and np.ndim(INDEX[0]) > 0
    column, *factors = as_columns(
        [as_column(X, "X"), *(INDEX if is_list else [INDEX])], "X and INDEX"
    )
    values = (
        column.astype(float) if column.dtype.kind in "biuf" and column.hasnans else column
    ).to_numpy()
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
