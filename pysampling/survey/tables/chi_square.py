"""The test of independence in a cross table, with the correction of Rao and Scott (1984)."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from rcompat.arrays import Floats

from ... import inputs
from ..._lazy import pd, special
from ...errors import ApproximationWarning, InputError, TooLargeError, warn
from ..chain import Chain
from ..estimates.cells import Cells, Levels
from ..estimates.domains import Domains
from ..estimates.subpopulation import Subpopulation
from .crosstab import crossed_columns, levels_of
from .pooling import pooled_degrees

#: The covariance matrix has the square of this many entries.
MOST_CELLS = 2500
#: A level in three of 40 clusters makes a test at 5% reject a true hypothesis in 18% of samples.
_FEWEST_CLUSTERS = 5


class _Shares(NamedTuple):
    """Those of a table's cells, their covariance, its degrees of freedom, and the units."""

    shares: Floats
    covariance: Floats
    df: float
    n: float
    #: The number of units that each cell expects, at the effective size of its row or its column.
    expected: Floats
    #: The least effective number of sampled units or clusters in a row or a column.
    fewest: float


def _of_margins(domain: Domains, levels: Levels) -> tuple[Floats, float]:
    """The last two, by Kish's formula."""
    sides = [
        domain.split(name, inputs.Groups(places, labels))
        for name, labels, places in zip(levels.names, levels.labels, levels.places, strict=True)
    ]
    sizes, shares = (
        [np.append(of(parts), 0)[places[0]] for parts, places in sides]
        for of in (Domains.kish_sizes, lambda parts: parts.sizes / domain.sizes)
    )
    expected = np.minimum(np.outer(sizes[0], shares[1]), np.outer(shares[0], sizes[1]))
    return expected, min(parts.effective_sources().min() for parts, _ in sides)


def _shares_of(domain: Domains, names: dict[str, Any]) -> _Shares:
    levels = levels_of(domain, names, unused=False)
    if (count := len(levels)) > MOST_CELLS:
        raise TooLargeError(
            f"the table has {levels.shape[0]:,} × {levels.shape[1]:,} cells, and the limit of the "
            f"test is {MOST_CELLS:,}: merge levels with assign"
        )
    cells = Cells(domain, levels, True, 0, count)
    if cells.counts.min() < 0:
        raise InputError("a cell has a negative count: calibrate by 'raking' or with bounds")
    se, df, terms = cells.errors(0.95)
    covariance = np.sum([term.covariances() for term in terms], axis=0)
    covariance = np.where(np.isnan(se).any(), np.nan, covariance * np.outer(se > 0, se > 0))
    shares = cells.shares.reshape(levels.shape)
    return _Shares(shares, covariance, df.min(), domain.rows.size, *_of_margins(domain, levels))


def _pooled(versions: list[_Shares]) -> _Shares:
    """Over plausible values, by Rubin's rules."""
    if len(versions) == 1:
        return versions[0]
    if len({version.shares.shape for version in versions}) > 1:
        raise InputError("the plausible values leave different levels in a domain: merge levels")
    shares, covariances, df, n, expected, fewest = (
        np.array(part) for part in zip(*versions, strict=True)
    )
    count, within = len(versions), covariances.mean(axis=0)
    between = np.atleast_2d(np.cov(shares.reshape(count, -1), rowvar=False))
    df = pooled_degrees(np.trace(within), np.trace(between), df.min(), count, 0.95)
    covariance = within + (1 + 1 / count) * between
    return _Shares(
        shares.mean(axis=0), covariance, float(df), n.mean(), expected.mean(axis=0), fewest.max()
    )


def _tested(table: _Shares) -> tuple[float, float, float, float]:
    """F, its two degrees of freedom, and p. The sample size cancels from F = X² / trace Δ."""
    shares, covariance, df = table[:3]
    if min(shares.shape) < 2 or table.fewest < 1 + 1e-9 or not np.trace(covariance) > 0:
        return np.nan, np.nan, np.nan, np.nan
    expected = np.outer(shares.sum(axis=1), shares.sum(axis=0))
    pearson = np.sum((shares - expected) ** 2 / expected)
    # The columns of C span the interactions of the log-linear model, and D holds the shares.
    C = np.kron(*(np.diff(np.eye(size)) for size in shares.shape))
    shares = shares.ravel()
    over_D = C * np.divide(1, shares, out=np.zeros(shares.size), where=shares > 0)[:, None]
    delta = np.linalg.pinv(C.T @ over_D, 1e-12, hermitian=True) @ (over_D.T @ covariance @ over_D)
    if not np.trace(delta) > 1e-12 * np.trace(covariance):
        return np.nan, np.nan, np.nan, np.nan
    statistic, df1 = pearson / np.trace(delta), np.trace(delta) ** 2 / np.sum(delta * delta.T)
    return statistic, df1, df1 * df, special.fdtrc(df1, df1 * df, statistic)


def chi_square(
    chains: list[Chain], index: Any, columns: Any, by: Any, where: Any, missing: Any
) -> pd.DataFrame:
    """See :meth:`Sample.chi_square`. There is a chain for each plausible value."""
    versions: dict[Any, list[_Shares]] = {}
    indexes = []
    for chain in chains:
        scope = Subpopulation(chain, by, where, missing)
        names = crossed_columns(scope, index, columns)
        domains = scope.domains({}, names, {}, is_of_totals=False)
        for argument, name in names.items():
            if len(domains.levels(name, argument)) < 2:
                raise InputError(
                    f"{argument} names {name!r}, which has one level among these units"
                )
        indexes.append(domains.index if scope.by else pd.Index([index]))
        for label, members in zip(indexes[-1], domains.groups.members(), strict=True):
            versions.setdefault(label, []).append(_shares_of(domains.among(members), names))
    tables = [*map(_pooled, versions.values())]
    labels = indexes[0].append(indexes[1:]).unique()
    result = pd.DataFrame(map(_tested, tables), labels, ["statistic", "df1", "df2", "p"])
    is_unknown = result.p.isna().to_numpy()
    # Cochran's rule.
    is_sparse = np.array([np.mean(table.expected < 5) > 0.2 for table in tables])
    is_narrow = np.array([table.fewest < _FEWEST_CLUSTERS for table in tables])
    problems = {
        "has one row or column, a level within one cluster, or no sampling variance, so there is "
        "no test. Merge levels or domains that have few PSUs. A census needs no test": is_unknown,
        "has a level that rests on fewer than five sampled units or clusters, so the p-value is "
        "too small: merge levels": is_narrow & ~is_unknown,
        "has an expected count of fewer than five effective units in over a fifth of its cells, "
        "so the p-value is unreliable: merge levels": is_sparse & ~is_narrow & ~is_unknown,
    }
    for problem, which in problems.items():
        if which.any():
            where = f"in the domains {labels[which][:10].tolist()}, " if scope.by else ""
            warn(f"{where}the table {problem}", ApproximationWarning)
    return result.assign(n=[round(table.n) for table in tables])
