"""The columns of a model, coded and ordered as in R (Chambers and Hastie 1992, Section 2.4).

formulaic parses the terms, but its own matrix drops other columns and orders them otherwise, and
totals are given by position.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rcompat.arrays import Floats

from .._lazy import pd
from .expressions import is_logical


@dataclass(frozen=True, eq=False)
class Column:
    """The product of one column of each variable in ``parts``, which pairs them with a suffix."""

    values: Floats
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

    full: dict[str, Floats]
    contrasts: dict[str, Floats] | None = None


def _by_formulaic(value: Any, formula: str, rows: int) -> dict[str, Floats]:
    from formulaic import Formula

    table = pd.DataFrame(index=range(rows))
    matrix = Formula(formula).get_model_matrix(table, context={"v": value}, na_action="ignore")
    return {name[1:]: matrix[name].to_numpy(float) for name in matrix if name != "Intercept"}


def _coding(value: Any, rows: int) -> _Coding:
    if type(value) in (np.ndarray, pd.Series) and value.ndim == 1:
        if is_logical(value):  # a factor, in R
            value = pd.Categorical.from_codes(np.asarray(value, np.int8), ["FALSE", "TRUE"])
        if not isinstance(value.dtype, pd.CategoricalDtype):
            return _Coding({"": np.asarray(value, dtype=np.float64)})
        factor = pd.Categorical(value)
        full = {
            _as_level(level): (factor.codes == k) * 1.0 for k, level in enumerate(factor.categories)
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
        columns = [Column(np.ones(rows), ())] * has_intercept
        for place, term in enumerate(terms):
            crossed = [Column(np.ones(rows), ())]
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
                    Column(left.values * values, (*left.parts, (variable, suffix)))
                    for suffix, values in own.items()
                    for left in crossed
                ]
            columns += crossed
    return columns
