"""The anticipated variance of domain totals under a design balanced on planned domains.

With the a, b and c of Falorsi and Righi (2015, Section 4), it is N / (N - H) times

    Σ (1 / π - 1) (ỹ² + σ²) γ - AAV3,    AAV3 = Σ (1 - π) [a (2 ỹ γ - π a) + 2 b - π c].

a and c are alike for all units that are in the same planned domains, so no matrix grows beyond N
times the number of totals.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Floats

from .. import inputs
from .._lazy import pd, sparse
from .._linear import whitener
from ..errors import InputError
from .domains import as_domains, cells_of


def _columns_like(variances: Any, variables: list[Any]) -> Any:
    """Where ``variances`` has the column of each variable. Other names cannot be told apart."""
    names = inputs.names_of_columns(variances)
    if names is None or names == variables or set(names).isdisjoint(variables):
        return slice(None)
    if set(names) != set(variables):
        raise InputError(f"variances has the columns {names}, but predicted has {variables}")
    return [names.index(variable) for variable in variables]


class VarianceModel:
    """The checked model. Totals are numbered domain by domain, and within one by variable."""

    def __init__(
        self, predicted: Any, variances: Any, domains: Any, planned: Any, simplified: bool
    ) -> None:
        inputs.require_aligned(
            predicted=predicted, variances=variances, domains=domains, planned=planned
        )
        means, spreads = (
            inputs.as_matrix(predicted, "predicted"),
            inputs.as_matrix(variances, "variances"),
        )
        if spreads.shape != means.shape:
            raise InputError(
                f"variances has shape {spreads.shape}, but predicted has {means.shape}"
            )
        inputs.require(spreads >= 0, spreads, "variances", "a variance cannot be negative")
        self.size, self.simplified = len(means), inputs.as_flag(simplified, "simplified")
        self.variables = inputs.names_of_columns(predicted) or list(range(means.shape[1]))
        spreads = spreads[:, _columns_like(variances, self.variables)]
        self.domains = as_domains(domains, "domains", self.size)
        self.planned = (
            self.domains if planned is None else as_domains(planned, "planned", self.size)
        )
        inputs.require_memory(
            80.0
            * self.size
            * (len(self.domains.labels) * means.shape[1] + len(self.planned.labels)),
            "a table of units by domains and variables",
            "allocate separate parts of the population apart",
        )
        members = self.domains.members[:, :, None]
        self.means = (members * means[:, None, :]).reshape(self.size, -1)
        self.spreads = (members * spreads[:, None, :]).reshape(self.size, -1)
        self.squares = self.means**2 + self.spreads
        self.cells, self.cell_domains = cells_of(self.planned.members)
        self._sum_by_cell = sparse.csr_matrix(
            (np.ones(self.size), self.cells.order, self.cells.bounds)
        )
        # The sample size itself is planned too.
        indicators = np.column_stack([np.ones(len(self.cells)), self.cell_domains])
        self._basis = indicators @ whitener(indicators, np.ones(len(self.cells)))
        rank = self._basis.shape[1]
        if rank >= self.size:
            raise InputError(
                f"planned fixes {rank} sizes for only {self.size} units: plan fewer domains"
            )
        self.correction = self.size / (self.size - rank)

    def table(self, values: Any) -> pd.DataFrame:
        """One value for each total, as domains by variables."""
        return pd.DataFrame(
            np.reshape(values, (-1, len(self.variables))), self.domains.labels, self.variables
        )

    def describe(self, total: int) -> str:
        """Name a total in a message."""
        domain, variable = divmod(total, len(self.variables))
        return f"variable {self.variables[variable]!r} in domain {self.domains.label(domain)!r}"

    def _by_cell(self, weights: Floats, values: Floats) -> Floats:
        return self._sum_by_cell.multiply(weights).tocsr() @ values

    def at(self, pik: Floats, with_slopes: bool = False) -> tuple[Floats, Floats]:
        """The variances without N / (N - H) and, if asked, the slope of -AAV3 in each π."""
        rest = (1 - pik).clip(min=1e-9)  # a domain that is taken whole keeps its regression
        basis = self._basis @ whitener(self._basis, self.cells.totals(pik * rest))
        leverages = (basis**2).sum(axis=1)[self.cells.codes]
        a = basis @ (basis.T @ self._by_cell(rest, self.means))
        a_by_unit = a[self.cells.codes]
        work = self.means - pik[:, None] * a_by_unit
        own = 1 / pik - 1 - (0 if self.simplified else (1 - pik) ** 2 * leverages)
        variances = (1 / pik - 1) @ np.square(work, out=work) + own @ self.spreads
        if not with_slopes:
            return variances, np.zeros(0)
        quadratic, slopes = a**2, np.multiply(self.means, a_by_unit, out=a_by_unit)
        if not self.simplified:
            slopes += np.multiply(self.spreads, (rest * leverages)[:, None], out=work)
            for total, sums in enumerate(self._by_cell(rest**2, self.spreads).T):
                used = np.flatnonzero(sums)
                quadratic[:, total] += (
                    (basis @ (basis[used].T * sums[used] @ basis[used])) * basis
                ).sum(axis=1)
        np.take(quadratic, self.cells.codes, axis=0, out=work, mode="clip")
        work *= (0.5 - pik)[:, None]
        slopes += work
        slopes *= 2
        return variances, slopes
