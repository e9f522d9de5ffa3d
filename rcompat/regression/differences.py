"""Find where two values differ, by element or by column and row."""

from __future__ import annotations

import datetime
import numbers
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..tables.foreign import is_foreign
from .values import (
    EXACT_IN_DOUBLES,
    Annotated,
    Formula,
    Labelled,
    NoData,
    columns_of,
    fields_of,
    has_own_index,
    is_pandas,
)

_LISTED_PER_ARRAY = 5
#: So many values that all differ are taken to identify their rows.
_ROWS_THAT_IDENTIFY = 10


@dataclass(frozen=True)
class Difference:
    """One place where R and Python disagree.

    Attributes
    ----------
    where : str
        Such as ``result['Prob'], row 3``. Positions count from 0.
    r, python : object
        What each has there.
    """

    where: str
    r: Any
    python: Any

    def __str__(self) -> str:
        if self.r is ...:  # a count of further differences
            return self.where
        return f"{self.where}: R has {self.r!r}, Python has {self.python!r}"


def _is_factor(value: Any) -> bool:
    return getattr(getattr(value, "dtype", None), "name", "") == "category"


def _texts(labels: Any) -> list[str]:
    from ..tables.text import as_text

    return [*map(as_text, labels)]


def _spellings(number: Any) -> list[str]:
    """As a double, as an integer, and as R names a quantile."""
    return _texts([float(number), str(number).removesuffix(".0"), f"{100 * number:.7g}%"])


def _same_labels(r: Any, python: Any) -> bool:
    """R keeps labels as text, and spells 100000 by its type."""
    return len(r) == len(python) and all(
        a == b or (isinstance(own, numbers.Real) and a in _spellings(own))
        for a, b, own in zip(_texts(r), _texts(python), python, strict=True)
    )


def _labels_of(value: Any) -> list[Any] | None:
    """The labels of each dimension; the default index of pandas is none."""
    if isinstance(value, Labelled):
        return value.labels
    if not (is_pandas(value, "Series") or is_pandas(value, "DataFrame")):
        return None
    return [
        None
        if type(axis).__name__ == "RangeIndex" and axis.start == 0 and axis.name is None
        else axis.tolist()
        for axis in value.axes
    ]


def _seconds(values: NDArray[Any]) -> NDArray[Any] | None:
    """Dates and times of any kind as seconds since 1970; None for other values."""
    if values.dtype.kind == "M":
        return (values - np.datetime64(0, "D")) / np.timedelta64(1, "s")
    if values.dtype != object or not any(isinstance(item, datetime.date) for item in values.flat):
        return None
    import pandas as pd

    seconds = [
        pd.Timestamp(item).timestamp()
        if isinstance(item, datetime.date) and item == item
        else np.nan
        if pd.isna(item)
        else np.inf
        for item in values.flat
    ]
    return np.reshape(seconds, values.shape)


def _as_numbers(values: NDArray[Any]) -> NDArray[Any] | None:
    if values.dtype.kind in "biuf":
        return values.astype(float)
    import pandas as pd

    filled = np.where(pd.isna(values), np.nan, values.astype(object))
    is_numeric = all(isinstance(item, (numbers.Real, np.bool_)) for item in filled.flat)
    return filled.astype(float) if is_numeric else None


def _as_array(value: Any) -> NDArray[Any]:
    """R is free with the shapes n, n×1 and 1×n, and with 1×1 for a number."""
    kind = getattr(value, "dtype", None)
    if not isinstance(kind, np.dtype) and getattr(kind, "kind", "") in ("i", "u"):
        value = value.astype(object)  # with a gap, NumPy would get doubles and lose digits
    return np.atleast_1d(np.asarray(value).squeeze())


def _other_whole_numbers(
    r: NDArray[Any], python: NDArray[Any], r_numbers: NDArray[Any], own: NDArray[Any]
) -> NDArray[Any]:
    """Where both have a whole number, but not the same. It may be an id, so no tolerance applies.

    From 2**53 on every double is whole, and only an integer type tells of an id.
    """
    are_whole = (r_numbers == np.floor(r_numbers)) & (own == np.floor(own))
    is_large = np.abs(r_numbers) >= EXACT_IN_DOUBLES
    unequal = are_whole & ~is_large & (r_numbers != own)
    large = are_whole & is_large
    unequal[large] = [
        a != b and (isinstance(a, numbers.Integral) or isinstance(b, numbers.Integral))
        for a, b in zip(r[large].tolist(), python[large].tolist(), strict=True)
    ]
    return unequal


def _identifies_rows(name: str, column: Any) -> bool:
    """Whether equal values in this column mean equal rows of the frame that it came from."""
    if name == "ID_unit" or not column.is_unique:
        return name == "ID_unit"
    is_measured = column.dtype.kind == "f" and len(column) > 1 and (column % 1 > 0).all()
    is_named_as_id = re.search(r"(^|[._ ])id($|[._ ])", name, re.IGNORECASE)
    return bool(is_named_as_id or is_measured or len(column) >= _ROWS_THAT_IDENTIFY)


@dataclass(frozen=True)
class Comparison:
    """The tolerances, and what was left out so far.

    Records of version 1 do not say whether a factor is ``ordered``. Without ``row_names``, R's row
    numbers and the index of pandas do not count from the same frame.
    """

    rtol: float
    atol: float
    ordered: bool = True
    row_names: bool = True
    not_compared: list[str] = field(default_factory=list)

    def leave_out(self, what: str) -> None:
        """Note, once, that something was not compared."""
        if what not in self.not_compared:
            self.not_compared.append(what)

    def unequal(self, r: NDArray[Any], python: NDArray[Any]) -> NDArray[Any]:
        """Where two arrays of one shape differ."""
        if (r_seconds := _seconds(r)) is not None:
            seconds = _seconds(python)
            if (seconds := _as_numbers(python) if seconds is None else seconds) is not None:
                return ~np.isclose(seconds, r_seconds, 0, 1e-6, equal_nan=True)
        elif (r_numbers := _as_numbers(r)) is not None and (own := _as_numbers(python)) is not None:
            is_close = np.isclose(own, r_numbers, self.rtol, self.atol, equal_nan=True)
            return ~is_close | _other_whole_numbers(r, python, r_numbers, own)
        import pandas as pd

        r_missing, python_missing = pd.isna(r), pd.isna(python)
        unequal = r_missing != python_missing
        both = ~(r_missing | python_missing)
        unequal[both] = r[both].astype(object) != python[both].astype(object)
        return unequal

    def _arrays(self, r: Any, python: Any, where: str, place: str) -> Iterator[Difference]:
        if is_foreign(python) and np.ndim(python) == 1:
            from ..tables.columns import as_column

            python = as_column(python, where)
        if _is_factor(r) and _is_factor(python):
            r, python = (getattr(side, "array", side) for side in (r, python))
            if _same_labels(r.categories, python.categories):
                python = python.rename_categories(r.categories)
            else:
                yield Difference(
                    f"levels of {where}", r.categories.tolist(), python.categories.tolist()
                )
                r, python = (
                    side.rename_categories(_texts(side.categories)) for side in (r, python)
                )
            if self.ordered and r.ordered != python.ordered:
                yield Difference(f"whether {where} is ordered", r.ordered, python.ordered)
        elif _is_factor(r):
            self.leave_out(f"the levels of {where}")
        expected, actual = _as_array(r), _as_array(python)
        if expected.shape != actual.shape:
            yield Difference(f"shape of {where}", np.shape(r), np.shape(python))
            return
        positions = np.argwhere(self.unequal(expected, actual))
        for position in positions[:_LISTED_PER_ARRAY]:
            at = tuple(position)
            label = place.format(", ".join(map(str, at)))
            yield Difference(where + label, expected.item(at), actual.item(at))
        if len(positions) > _LISTED_PER_ARRAY:
            more = len(positions) - _LISTED_PER_ARRAY
            yield Difference(f"{where}, {more} more of {expected.size} values", ..., ...)

    def _labelled(self, r: Labelled, python: Any, where: str) -> Iterator[Difference]:
        """Labels are compared where both sides have them."""
        if isinstance(python, Mapping) and len(r.labels) == 1 and r.labels[0] is not None:
            entries = dict(zip(_texts(python), python.values(), strict=True))
            if sorted(entries) != sorted(_texts(r.labels[0])):
                yield Difference(f"names of {where}", r.labels[0], list(python))
                return
            python = Labelled([entries[name] for name in _texts(r.labels[0])], r.labels)
        theirs, own = r.labels, _labels_of(python) or []
        values, python = r.values, python.values if isinstance(python, Labelled) else python
        if (
            len(theirs) > 2 and len(own) == 1 and python.index.nlevels == len(theirs)
        ):  # as from table
            values, theirs = (
                values.ravel(order="F"),
                [[cell[::-1] for cell in product(*theirs[::-1])]],
            )
            own = [[tuple(_texts(cell)) for cell in own[0]]]
        if own and len(own) != len(theirs):  # a vector beside a matrix of one row or column
            theirs, own = (
                [labels for labels, size in zip(axes, np.shape(side), strict=False) if size > 1]
                for axes, side in ((theirs, values), (own, python))
            )
        titles = ["names"] if len(theirs) == 1 else ["row names", "column names"]
        others: list[Any] = [*own, None, None]
        for title, expected, actual in zip(titles, theirs, others, strict=False):
            if expected is not None and actual is None:
                self.leave_out(f"the {title} of {where}")
            elif expected is not None and not _same_labels(expected, actual):
                yield Difference(f"{title} of {where}", expected[:10], actual[:10])
        yield from self._arrays(values, python, where, "[{}]")

    def _frames(self, r: Any, python: Any, where: str) -> Iterator[Difference]:
        columns = columns_of(python)
        names = type(python) if columns is None else [str(name) for name, _ in columns]
        if columns is None or names != [*map(str, r.columns)]:
            yield Difference(f"columns of {where}", list(r.columns), names)
        elif len(r) != len(python):
            yield Difference(f"rows of {where}", len(r), len(python))
        else:
            for k, (name, column) in enumerate(columns):
                yield from self._arrays(r.iloc[:, k], column, f"{where}[{name!r}]", ", row {}")

    def _row_names(self, r: Annotated, python: Any, where: str) -> Iterator[Difference]:
        """Row names count where no column tells the rows apart. R numbers rows from 1."""
        names = r.row_names or []
        # R marks a row's second and later copies, as in 7, 7.1, 7.2.
        numbers = [re.fullmatch(r"(\d+)(?:\.\d+)?", name) for name in names]
        if not (is_pandas(python, "DataFrame") and has_own_index(python) and self.row_names):
            self.leave_out(f"the row names of {where}")
            return
        own = python.index.tolist()
        if not all(numbers):  # labels, which say what each row is of
            if python.index.dtype.kind in "iu":
                self.leave_out(f"the row names of {where}")
            elif not _same_labels(names, own):
                yield Difference(f"row names of {where}", names[:10], own[:10])
        elif [int(number[1]) - 1 for number in numbers if number] != own:
            if _same_labels(names, own) and python.index.name is not None:
                return  # numeric labels, as from tapply and groupby
            if any(_identifies_rows(*column) for column in r.value.items()):
                self.leave_out(f"the row names of {where}, whose rows a column identifies")
            else:
                yield Difference(f"row names of {where} (R counts from 1)", names[:10], own[:10])

    def _names_of_estimates(
        self, names: list[str], python: Any, where: str
    ) -> Iterator[Difference]:
        """R puts a variable's name before each of its levels, as in ``stypeE``."""
        own = _texts(python.index.get_level_values(-1)) if has_own_index(python) else []
        fits = [[name.endswith(label) for label in own] for name in names]
        if len(own) != len(names) or not all(map(any, fits)):
            self.leave_out(f"the names of {where}")
        elif not all(row[k] for k, row in enumerate(fits)):
            yield Difference(f"names of {where}", names[:10], own[:10])

    def _estimates(self, r: Annotated, python: Any, where: str) -> Iterator[Difference]:
        """An estimate of R's survey package, against a table or mapping with estimate and se."""
        errors = np.sqrt(np.array(r.variance, dtype=float))
        parts = dict(columns_of(python) or ()) or fields_of(python) or {}
        if "estimate" in parts and "se" in parts:
            yield from self._arrays(
                getattr(r.value, "values", r.value), parts["estimate"], where, "[{}]"
            )
            yield from self._arrays(errors, parts["se"], f"the standard error of {where}", "[{}]")
            if isinstance(r.value, Labelled):
                yield from self._names_of_estimates(r.value.labels[0], python, where)
            if errors.size > 1:
                self.leave_out(f"the covariances of {where}")
        else:
            yield from self.differences(r.value, python, where)
            title = f"the standard error of {where} (its 'var'; return both 'estimate' and 'se')"
            yield Difference(title, errors.squeeze().tolist(), None)

    def _annotated(self, r: Annotated, python: Any, where: str) -> Iterator[Difference]:
        for name in r.attributes:
            self.leave_out(f"the attribute {name!r} of {where}")
        if r.variance is not None:
            yield from self._estimates(r, python, where)
            return
        found = list(self.differences(r.value, python, where))
        yield from found
        if r.row_names is not None and not found:
            yield from self._row_names(r, python, where)

    def differences(self, r: Any, python: Any, where: str = "result") -> Iterator[Difference]:
        """Every place where the two differ."""
        if isinstance(r, NoData):
            self.leave_out(f"{where}, which in R is of type {r.kind}")
        elif isinstance(r, Annotated):
            yield from self._annotated(r, python, where)
        elif isinstance(r, Formula) and isinstance(python, str):
            if r.replace(" ", "") != python.replace(" ", ""):
                yield Difference(where, str(r), python)
        elif r is None or python is None:
            if r is not python:
                yield Difference(where, r, python)
        elif is_pandas(r, "DataFrame"):
            yield from self._frames(r, python, where)
        elif isinstance(r, dict):
            fields = dict(python.items()) if is_pandas(python, "Series") else fields_of(python)
            if fields is not None:  # a port has no need for R's calls and functions
                fields = {name: None for name in r if isinstance(r[name], NoData)} | fields
            if fields is None or fields.keys() != r.keys():
                yield Difference(
                    f"names of {where}", list(r), list(fields) if fields else type(python)
                )
            else:
                for name, item in r.items():
                    yield from self.differences(item, fields[name], f"{where}[{name!r}]")
        elif isinstance(r, list):
            length = len(python) if isinstance(python, (list, tuple)) else type(python)
            if length != len(r):
                yield Difference(f"length of {where}", len(r), length)
            else:
                for k, item in enumerate(r):
                    yield from self.differences(item, python[k], f"{where}[{k}]")
        else:
            labels = _labels_of(r) or [None]
            yield from self._labelled(
                r if isinstance(r, Labelled) else Labelled(r, labels), python, where
            )


def require_tolerances(rtol: float, atol: float) -> None:
    """An infinite tolerance would let anything pass."""
    for name, value in ("rtol", rtol), ("atol", atol):
        if not isinstance(value, (int, float, np.number)) or not 0 <= value < np.inf:
            raise ValueError(f"{name} is {value!r}: it must be a finite number, 0 or more")


def find_differences(
    r: Any, python: Any, *, rtol: float = 1e-10, atol: float = 1e-12
) -> list[Difference]:
    """List the places where a Python value differs from R's.

    Parameters
    ----------
    r, python : object
        Scalars, arrays, data frames, lists or named parts. Labels and levels are compared where
        both sides have them, but not a data frame's row names.
    rtol, atol : float
        Numbers agree within ``atol + rtol * abs(r)``. Two whole numbers must be equal.

    Returns
    -------
    list of Difference
        Empty when they agree. A long run of differences is cut short with a count.

    Examples
    --------
    >>> print(*find_differences({"total": np.array([1.0, 2.0])}, {"total": [1.0, 2.5]}))
    result['total'][1]: R has 2.0, Python has 2.5
    """
    return list(Comparison(rtol, atol).differences(r, python))
