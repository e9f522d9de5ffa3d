"""R's ``merge``, with its order of rows."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Ints
from .columns import as_column, as_frame
from .keys import row_keys, stacked
from .shell_sort import shell_order
from .sorting import order


def _names(by: Any, frame: pd.DataFrame, name: str) -> list[Any]:
    names = list(by) if pd.api.types.is_list_like(by) else [by]
    for key in names:
        if list(frame.columns).count(key) != 1:
            raise ValueError(
                f"by names {key!r}, which is not one column of {name}: {list(frame.columns)[:30]}"
            )
    return names


def _matches(codes_x: Ints, codes_y: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """The pairs of rows with one code, and the rows of each side without a partner."""
    count = max(codes_x.max(initial=0), codes_y.max(initial=0)) + 1
    sizes_x, sizes_y = (np.bincount(codes, minlength=count) for codes in (codes_x, codes_y))
    common, sides = (sizes_x > 0) & (sizes_y > 0), []
    for codes in codes_x, codes_y:
        # R groups the rows by an unstable sort, with the unmatched ones first.
        rows = shell_order(np.where(common[codes], codes + 1, 0), np.array([0, codes.size]))
        sides.append(np.split(rows, [np.count_nonzero(~common[codes])]))
    (alone_x, rows_x), (alone_y, rows_y) = sides
    # Each row of x meets the whole group of y.
    repeats, ends = sizes_y[codes_x[rows_x]], np.cumsum(sizes_y * common)[codes_x[rows_x]]
    places = np.arange(repeats.sum()) + np.repeat(ends - np.cumsum(repeats), repeats)
    return np.repeat(rows_x, repeats), rows_y[places], alone_x, alone_y


def _rows(frame: pd.DataFrame, rows: Ints) -> pd.DataFrame:
    """-1 gives a row of missing values, which does not turn whole numbers into floats."""
    if (rows < 0).any():
        whole = [
            name
            for name, kind in frame.dtypes.items()
            if isinstance(kind, np.dtype) and kind.kind in "biu"
        ]
        frame = frame.astype(frame[whole].convert_dtypes().dtypes.to_dict())
    return frame.reindex(rows).reset_index(drop=True)


def merge(
    x: Any,
    y: Any,
    by: Any = None,
    by_x: Any = None,
    by_y: Any = None,
    all: bool = False,
    all_x: bool | None = None,
    all_y: bool | None = None,
    sort: bool = True,
    suffixes: tuple[str, str] = (".x", ".y"),
) -> pd.DataFrame:
    """Join two frames. The rows come in R's order, which within a key is not that of ``x``.

    Parameters
    ----------
    x, y : DataFrame
        The frames.
    by, by_x, by_y : str or list of str, optional
        The key columns, by default all common ones. Missing values match each other. ``[]``
        stands for R's ``NULL``: every row of ``x`` meets every row of ``y``.
    all, all_x, all_y : bool
        Keep the rows without a partner: of both frames, or of one.
    sort : bool
        Sort by the key. Unless rows without a partner are kept, R sorts a factor, and several
        columns, as text.
    suffixes : pair of str
        For other columns that both frames have.

    Returns
    -------
    DataFrame
        The key columns, then the others of ``x`` and of ``y``, with a new index from 0.

    Examples
    --------
    >>> merge({"zone": [2, 1, 2], "id": [1, 2, 3]}, {"zone": [1, 2], "n": [5, 9]})
       zone  id  n
    0     1   2  5
    1     2   1  9
    2     2   3  9
    """
    x = as_frame(x, "x")
    y = as_frame(y, "y")
    by = [name for name in x.columns if name in y.columns] if by is None else by
    by_x, by_y = (
        _names(by if by_x is None else by_x, x, "x"),
        _names(by if by_y is None else by_y, y, "y"),
    )
    if len(by_x) != len(by_y):
        raise ValueError(f"by_x names {len(by_x)} columns, but by_y {len(by_y)}")
    all_x, all_y = (all if flag is None else flag for flag in (all_x, all_y))
    left, right = x.drop(columns=by_x), y.drop(columns=by_y)
    left = left.rename(
        columns=lambda name: f"{name}{suffixes[0]}" if name in right.columns else name
    )
    right = right.rename(columns=lambda name: f"{name}{suffixes[1]}" if name in x.columns else name)
    if not by_x:
        rows_y, rows_x = np.divmod(np.arange(len(x) * len(y)), max(len(x), 1))
        return pd.concat([_rows(left, rows_x), _rows(right, rows_y)], axis=1)

    keys_x = [as_column(x[name], "x") for name in by_x]
    keys_y = [as_column(y[name], "y") for name in by_y]
    keys, sort_keys = row_keys(keys_x, keys_y)
    codes = pd.factorize(keys, use_na_sentinel=False)[0]
    paired_x, paired_y, alone_x, alone_y = _matches(codes[: len(x)], codes[len(x) :])
    alone_x, alone_y = alone_x[: None if all_x else 0], alone_y[: None if all_y else 0]
    rows_x = np.append(paired_x, alone_x)
    key_columns = {
        name: stacked(key_x, rows_x, key_y, alone_y)
        for name, key_x, key_y in zip(by_x, keys_x, keys_y, strict=True)
    }
    rows_x = np.append(rows_x, np.full(alone_y.size, -1))
    rows_y = np.concatenate([paired_y, np.full(alone_x.size, -1), alone_y])
    result = pd.concat(
        [pd.DataFrame(key_columns), _rows(left, rows_x), _rows(right, rows_y)], axis=1
    )
    if sort:
        by_columns = alone_x.size or alone_y.size
        result = result.take(order(key_columns if by_columns else sort_keys.take(paired_x)))
    return result.reset_index(drop=True)
