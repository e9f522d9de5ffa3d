"""The columns of a model, coded and ordered as in R (Chambers and Hastie 1992, Section 2.4).

formulaic parses the terms, but its own matrix drops other columns and orders them otherwise, and
totals are given by position.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from .._lazy import pd, sparse
from .expressions import is_logical


@dataclass(frozen=True, eq=False)
class Entries:
    """A column that is 0 outside its ascending ``rows``, as a level's indicator mostly is."""

    rows: Ints
    values: Floats

    def times(self, other: Entries) -> Entries:
        """Their product."""
        if self.rows.size > other.rows.size:
            return other.times(self)
        if self.rows.size == 0 or self.rows[-1] <= other.rows[-1] < other.rows.size:  # no gaps
            return Entries(self.rows, self.values * other.values[self.rows])
        places = np.searchsorted(other.rows[:-1], self.rows)
        in_both = other.rows[places] == self.rows
        return Entries(self.rows[in_both], (self.values * other.values[places])[in_both])


@dataclass(frozen=True, eq=False)
class Column:
    """The product of one column of each variable in ``parts``, which pairs them with a suffix."""

    entries: Entries
    parts: tuple[tuple[str, str], ...]

    def name(self, spelled_out: Callable[[str], str]) -> str:
        """The name that R gives it."""
        return ":".join(spelled_out(variable) + end for variable, end in self.parts) or "Intercept"

    @property
    def level(self) -> str | None:
        """The level that it indicates, if it is the indicator of one."""
        return self.parts[0][1] or None if len(self.parts) == 1 else None


@dataclass(frozen=True, eq=False)
class _Coding:
    """A variable's columns by suffix: all of them, and for a factor its contrasts."""

    full: dict[str, Entries]
    contrasts: dict[str, Entries] | None = None


def _whole(values: Any, rows: int) -> Entries:
    return Entries(np.arange(rows), np.broadcast_to(np.asarray(values, dtype=np.float64), rows))


def _by_formulaic(value: Any, formula: str, rows: int) -> dict[str, Entries]:
    from formulaic import Formula

    table = pd.DataFrame(index=range(rows))
    matrix = Formula(formula).get_model_matrix(table, context={"v": value}, na_action="ignore")
    return {name[1:]: _whole(matrix[name], rows) for name in matrix if name != "Intercept"}


def _coding(value: Any, rows: int) -> _Coding:
    if type(value) in (np.ndarray, pd.Series) and value.ndim == 1:
        if is_logical(value):  # a factor, in R
            value = pd.Categorical.from_codes(np.asarray(value, np.int8), ["FALSE", "TRUE"])
        if not isinstance(value.dtype, pd.CategoricalDtype):
            return _Coding({"": _whole(value, rows)})
        factor = pd.Categorical(value)
        codes = np.broadcast_to(factor.codes, rows)
        order = np.argsort(codes, kind="stable")
        starts = np.searchsorted(codes[order], np.arange(len(factor.categories)))
        full = {
            _as_level(level): Entries(members, np.ones(members.size))
            for level, members in zip(factor.categories, np.split(order, starts)[1:], strict=True)
        }
        return _Coding(full, dict(list(full.items())[1:]))
    # Matrices, polynomials, splines and chosen contrasts.
    full, reduced = (_by_formulaic(value, formula, rows) for formula in ("v - 1", "v"))
    return _Coding(full, None if len(reduced) == len(full) else reduced)


def _as_level(level: Any) -> str:
    return str(int(level)) if isinstance(level, float) and level.is_integer() else str(level)


def model_columns(terms: list[list[str]], variables: Mapping[str, Any], rows: int) -> list[Column]:
    """``terms`` list their variables; the intercept has none."""
    has_intercept = [] in terms
    terms = sorted(([v for v in variables if v in term] for term in terms if term), key=len)
    with np.errstate(all="ignore"):
        codings = {v: _coding(variables[v], rows) for v in {v for term in terms for v in term}}
        ones = Column(_whole(1, rows), ())
        columns = [ones] * has_intercept
        for place, term in enumerate(terms):
            crossed = [ones]
            for variable in term:
                coding, rest = codings[variable], set(term) - {variable}
                # Contrasts suffice where an earlier term already spans the rest of this one.
                spanned = not rest or any(rest <= set(earlier) for earlier in terms[:place])
                own = coding.full
                if coding.contrasts is not None:
                    # Without an intercept, the model's first factor takes its place.
                    own = coding.contrasts if spanned and has_intercept else own
                    has_intercept = True
                crossed = [
                    Column(left.entries.times(entries), (*left.parts, (variable, suffix)))
                    for suffix, entries in own.items()
                    for left in crossed
                ]
            columns += crossed
    return columns


def as_dense(columns: list[Column], rows: int) -> Floats:
    """The model matrix."""
    matrix = np.zeros((rows, len(columns)))
    for number, column in enumerate(columns):
        matrix[column.entries.rows, number] = column.entries.values
    return matrix


def as_sparse(columns: list[Column], rows: int) -> Any:
    """The same, without its zeros."""
    values = np.concatenate([column.entries.values for column in columns])
    places = np.concatenate([column.entries.rows for column in columns])
    starts = np.cumsum([0, *(column.entries.rows.size for column in columns)])
    matrix = sparse.csc_matrix((values, places, starts), (rows, len(columns))).tocsr()
    matrix.eliminate_zeros()
    return matrix
