"""How the errors of several columns go together in one unit, as a wave hands them on.

A unit may lack one column for years and another for a month, or have one imputed from the other. So
no correlation among respondents tells that. But each error is a known sum of the wave's unrelated
components, and a covariance is the inner product of two such sums.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats

from ...._lazy import sparse
from ...chain import Chain
from ...linearisation.model_errors import covariances_with_components
from ...linearisation.routes import routes_of
from ...values.carried import CarriedOver
from .earlier_errors import EarlierErrors


class JointErrors:
    """Of some columns of the ``earlier`` wave, by name."""

    def __init__(self, earlier: Chain, errors: dict[Any, EarlierErrors]) -> None:
        self.earlier, self.errors = earlier, errors
        is_gap = np.any([of_column.is_gap for of_column in errors.values()], axis=0)
        self._count, self._gaps = is_gap.size, np.flatnonzero(is_gap)
        chain = earlier.for_columns([*errors])
        found = chain.estimator.imputed_values.components(routes_of(chain.links, [*errors]))
        positions = [k for k in found if chain.levels[k].weights.size == is_gap.size]
        zeros = np.zeros(is_gap.size)
        #: By imputation, its standardised error as components by rows.
        self._loadings = {
            chain.links[j]: np.array([found[k].loadings.get(j, zeros) for k in positions])
            for j in positions
        }
        #: The same by column.
        self._directions = {name: self._direction(of_column) for name, of_column in errors.items()}

    def _direction(self, errors: EarlierErrors) -> Floats:
        total = sum(self._loadings[link] * a for link, a in errors.coefficients().items())
        lengths = np.linalg.norm(total, axis=0)
        return np.asarray(total / np.where(lengths, lengths, np.inf))

    def correlations(self, first: Any, second: Any) -> Floats:
        """Those of two columns' errors in each row; NaN where one has no error."""
        one, other = self._directions[first], self._directions[second]
        return np.where(one.any(axis=0) & other.any(axis=0), (one * other).sum(axis=0), np.nan)

    @cached_property
    def _earlier_values(self) -> dict[str, Floats]:
        """By the mark of an imputation in any wave, the covariances of its values' errors with
        the components, on the rows where any of the columns has a gap."""
        found = {
            link.mark: (self._directions[name] * errors.deviations * link.gaps)[:, self._gaps]
            for name, errors in self.errors.items()
            for link in errors.links
        }
        carried = {
            link: loadings[:, self._gaps]
            for link, loadings in self._loadings.items()
            if isinstance(link, CarriedOver)
        }
        for mark in dict.fromkeys(m for link in carried for m in link.marks if m not in found):
            heirs = [link for link in carried if mark in link.marks]
            found[mark] = covariances_with_components(
                np.array([carried[link] for link in heirs]),
                np.array([link.inherited_from(mark)[self._gaps] for link in heirs]),
            )
        return found

    def lineage(self, name: Any) -> tuple[list[str], Any]:
        """A column's marks and inherited covariances, as :class:`CarriedOver` has them."""
        values, direction = self._earlier_values, self._directions[name][:, self._gaps]
        covariances = np.array([(v * direction).sum(axis=0) for v in values.values()])
        to_all_rows = sparse.eye(self._count, format="csc")[:, self._gaps]
        return [*values], (to_all_rows @ sparse.csr_matrix(covariances.T)).tocsr()
