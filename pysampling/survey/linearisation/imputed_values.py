"""A figure's derivative by imputed values, and the variance that their model's errors add.

Let response come first and sampling second (Fay 1991; Shao and Steel 1999; Kim and Rao 2009). The
design's estimator then gets the derivative by the weights with every imputation fitted anew. What
it leaves is Σ share g' S g over the rows, where g has the figure's derivative by the error of each
imputed cell, and S is the covariance of those errors. The chain rule does the rest, so it does not
matter how many columns are imputed, or whether one is imputed from another.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from rcompat.arrays import Floats

from ..._lazy import pd, sparse
from ..._linear import indicator_matrix
from ...variance.quadratic import QuadraticForm, Variables
from ..link import Link, ValuesLink, Variance

#: With fewer rows that answered both, the correlation of two columns' errors is mostly chance.
_LEAST_PAIRS = 5


class Refitted(NamedTuple):
    """What one imputation adds: to the derivative by the weights, and to the variance."""

    by_weights: Variables | None
    form: QuadraticForm
    residuals: Variables


def _cholesky_factor(errors: list[Floats]) -> Floats:
    """L with L L' the correlations of the columns' errors, which are NaN where unknown."""
    table = pd.DataFrame(np.column_stack(errors))
    correlations = table.corr(min_periods=_LEAST_PAIRS).fillna(0).to_numpy().copy()
    np.fill_diagonal(correlations, 1)
    # Correlations from different rows need not fit together.
    values, vectors = np.linalg.eigh(correlations)
    mended = (vectors * values.clip(min=1e-12)) @ vectors.T
    scales = np.sqrt(mended.diagonal())
    return np.linalg.cholesky(mended / np.outer(scales, scales))


@dataclass(frozen=True, eq=False)
class ImputedValues:
    """``variances`` has that of each of the ``links``, and ``sizes`` its number of rows."""

    links: tuple[Link, ...]
    variances: list[Variance]
    sizes: list[int]

    @cached_property
    def _makers(self) -> dict[int, ValuesLink]:
        return {k: link for k, link in enumerate(self.links) if isinstance(link, ValuesLink)}

    @property
    def have_derivatives(self) -> bool:
        """Whether there are links that make values, and each knows its derivative."""
        return bool(self._makers) and all(link.has_derivative for link in self._makers.values())

    @cached_property
    def _to_parents(self) -> dict[int, Any]:
        """For each link that starts a level, the matrix that adds up the rows of each parent."""
        return {
            k: indicator_matrix(
                link.parent_rows, np.ones(self.sizes[k]), self.sizes[k - 1]
            ).T.tocsr()
            for k, link in enumerate(self.links)
            if link.parent_rows is not None and k > min(self._makers)
        }

    @cached_property
    def _errors_by_level(self) -> list[dict[int, Floats]]:
        """The standardised errors of each level's imputations, by position."""
        by_level: dict[int, dict[int, Floats]] = {}
        for k, link in self._makers.items():
            if (errors := link.standardised_errors) is not None:
                by_level.setdefault(sum(start < k for start in self._to_parents), {})[k] = errors
        return list(by_level.values())

    @cached_property
    def unrelated_columns(self) -> list[tuple[Any, Any]]:
        """The pairs of imputed columns whose errors we take as unrelated, for lack of evidence."""
        levels = self._errors_by_level
        known = {
            (i, j)
            for errors in levels
            for i, j in itertools.combinations(errors, 2)
            if np.count_nonzero(~np.isnan(errors[i] + errors[j])) >= _LEAST_PAIRS
        }
        pairs = itertools.combinations([k for errors in levels for k in errors], 2)
        return [
            (self.links[i].made_column, self.links[j].made_column)
            for i, j in pairs
            if (i, j) not in known
        ]

    @cached_property
    def _loadings(self) -> dict[int, tuple[QuadraticForm, dict[int, Floats]]]:
        """Each imputation stands for the part of its errors that no earlier one of its level has.

        With it come the form of that part, and its loading in the errors of the later ones.
        """
        found = {}
        for errors_by_link in self._errors_by_level:
            positions = list(errors_by_link)
            factor = _cholesky_factor(list(errors_by_link.values()))
            for i, (k, errors) in enumerate(errors_by_link.items()):
                # Where an error was seen, its own size stands for its standard deviation.
                roots = np.sqrt(self.variances[k].remaining.shares[-1]) * np.nan_to_num(
                    errors, nan=1
                )
                loadings = {
                    later: np.full(roots.size, factor[j, i])
                    for j, later in enumerate(positions)
                    if j >= i
                }
                found[k] = QuadraticForm.of(sparse.diags(roots)), loadings
        return found

    def refitted(self, slopes: dict[Any, Variables]) -> dict[int, Refitted]:
        """By position. ``slopes`` has, by column, the derivative by the values of the last rows."""
        by_weights, by_errors = {}, {}
        for k in reversed(range(min(self._makers), len(self.links))):
            if k in self._to_parents:
                slopes = {name: s.mapped(self._to_parents[k]) for name, s in slopes.items()}
            if k in self._makers and self._makers[k].made_column in slopes:
                link, slopes = self._makers[k], dict(slopes)
                passed = link.by_values(slopes.pop(link.made_column))
                for name, more in passed.by_sources.items():
                    slopes[name] = slopes[name].plus(more) if name in slopes else more
                if passed.by_weights is not None and passed.by_errors is not None:
                    by_weights[k], by_errors[k] = passed.by_weights, passed.by_errors
        found = {}
        for k, (form, loadings) in self._loadings.items():
            if parts := [by_errors[j].scaled(loadings[j]) for j in loadings if j in by_errors]:
                found[k] = Refitted(by_weights.get(k), form, reduce(Variables.plus, parts))
        return found
