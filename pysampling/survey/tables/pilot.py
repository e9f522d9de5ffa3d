"""The variance between and within clusters, estimated from a two-stage sample."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Floats

from ... import inputs
from ...allocation.two_stages.components import (
    Clusters,
    VarianceComponents,
    relative_values,
    variances_within,
)
from ...errors import ApproximationWarning, InputError, warn
from ..chain import Chain
from ..estimates.subpopulation import Subpopulation
from ..figures import Total
from ..weighting.imputation.relations import warn_of_no_spread


def _drawn_weights(chain: Chain) -> Floats:
    """Each cluster's sum of weights as its rows were drawn, with those that have not responded."""
    last = max(k for k, link in enumerate(chain.links) if link.parent_rows is not None)
    return np.bincount(chain.lineage[0], chain.levels[last].weights).astype(np.float64)


def components_of(
    chain: Chain, y: Any, statistic: Any, where: Any, missing: Any
) -> VarianceComponents:
    """See :meth:`Sample.variance_components`."""
    domain = Total(y).domains(Subpopulation(chain, None, where, missing), {})
    warn_of_no_spread(chain, y, "its variance components")
    stage, rows = chain.stages[0], chain.active
    clusters = inputs.as_groups(chain.lineage[0][rows], "clusters")
    units, sizes = np.asarray(clusters.levels), clusters.sizes
    if (
        len(chain.stages) > 2
        or sizes.max() < 2
        or (stage.hits is not None and stage.hits.max() > 1)
    ):
        raise InputError(
            "variance components need a sample of clusters that were each drawn once, with units "
            "drawn in them at one further stage at most"
        )
    is_known = not np.isnan(chain.pik[0])
    drawn = _drawn_weights(chain)[units] if is_known else clusters.totals(chain.weights[rows])
    # How many respond in a cluster is no difference between clusters, so each keeps its size.
    factors = np.zeros(len(chain.table))
    lost = chain.weights[rows].sum() / drawn.sum()
    factors[rows] = (lost * drawn / clusters.totals(chain.weights[rows]))[clusters.codes]
    weighted = domain.weights * factors[domain.rows]
    relative, relvariance = relative_values(domain.numbers(y, "y"), weighted, statistic)
    z = np.zeros(len(chain.table))  # other rows count as 0
    z[domain.rows] = weighted * relative
    totals, squares = clusters.totals(z[rows]), sizes**2 * variances_within(clusters, z[rows])
    # One respondent shows no variance, and gets that of the others for its size.
    is_seen = sizes > 1
    squares[~is_seen] = drawn[~is_seen] ** 2 * squares.sum() / np.sum(drawn[is_seen] ** 2)

    counts = np.full(units.size, np.inf)
    if is_known:  # clusters that were lost whole make the others no larger
        start = next((k for k, level in enumerate(chain.levels) if len(level.stages) > 1), 0)
        before = np.ones(stage.pik.size)
        if start:
            before[chain.levels[start - 1].lineage[0]] = chain.levels[start - 1].weights
        first = before[units] if start else stage.weights[units]
        counts = np.maximum(drawn / first, sizes)
        first = lost * first
        squares[counts < 1.5] = 0
    strata = inputs.as_groups(np.where(stage.is_random[units], stage.strata[units], -1), "strata")
    is_compared = (strata.sizes[strata.codes] > 1) & stage.is_random[units]
    if not is_compared.any():
        raise InputError("variance components need a stratum with two drawn clusters or more")
    # The estimated totals of the clusters also vary by the sampling within them.
    spread = variances_within(strata, totals)[strata.codes]
    excess = (spread - squares * (1 / sizes - 1 / counts))[is_compared]
    count = units.size
    between = count * excess.mean() * np.count_nonzero(stage.is_random[units])
    if between < 0:
        warn(
            "the pilot's clusters differ less than chance would make them, so the variance "
            "between clusters is taken as 0. A plan based on that will favour a few large "
            "clusters. Set per_cluster yourself in allocation.cluster_sizes, or use a larger pilot",
            ApproximationWarning,
        )
    known = None
    if is_known:
        known = Clusters(counts, squares / first**2, 1 / (count * first), first, None)
    fewest = min(2 * len(strata), count) if stage.is_random[units].all() else count
    within = count * squares.sum()
    return VarianceComponents.of(max(between, 0), within, relvariance, known, fewest)
