"""The variance between and within primary sampling units (PSUs), from a frame or from a pilot."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from rcompat.arrays import Floats

from ... import inputs
from ..._results import Result
from ...designs.inclusion import as_sizes
from ...errors import ApproximationWarning, InputError, warn
from ...frames.arguments import as_population
from ...typing import Column, Columns, Frame

Statistic = Literal["total", "mean"]


class Clusters(NamedTuple):
    """Those of a frame, or of a pilot. Totals and variances are relative to the whole total."""

    #: The number of units, and their variance times the square of that number.
    counts: Floats
    squares: Floats
    #: The chance of each in one draw, and how many of the population's it stands for.
    shares: Floats
    weights: Floats
    #: For a frame, the total of each; a pilot knows them only roughly.
    totals: Floats | None


@dataclass(frozen=True, eq=False, repr=False)
class VarianceComponents(Result):
    """The result of :func:`variance_components`, for :func:`cluster_sizes`.

    Attributes
    ----------
    between, within : float
        The relative variances B² and W². With m clusters of n units from an infinite population,
        the square of the CV is B² / m + W² / (m n).
    icc : float
        The measure of homogeneity δ = B² / (B² + W²), which is near the intraclass correlation.
    k : float
        (B² + W²) / ``relvariance``. It is near 1 if the clusters have about one size.
    relvariance : float
        The variance of the units over the square of their mean.
    """

    between: float
    within: float
    icc: float
    k: float
    relvariance: float
    _clusters: Clusters | None = None
    #: With fewer clusters, a pilot's strata or certain clusters would be others.
    _fewest: int = 2

    @classmethod
    def of(
        cls,
        between: float,
        within: float,
        relvariance: float,
        clusters: Clusters | None,
        fewest: int = 2,
    ) -> VarianceComponents:
        """With those that follow.

        :meta private:
        """
        if not (between + within > 0 and np.isfinite(between + within)):
            raise InputError("y gives the estimate no variance, so it cannot tell a sample size")
        k = (between + within) / relvariance if relvariance else np.inf
        figures = between, within, between / (between + within), k, relvariance
        return cls(*map(float, figures), clusters, fewest)  # type: ignore[call-arg,arg-type]

    def keys(self) -> list[str]:
        return super().keys()[:-2]

    def __repr__(self) -> str:
        return f"<Variance components: {', '.join(f'{k} {self[k]:.4g}' for k in self.keys())}>"


def relative_values(y: Floats, weights: Floats, statistic: Any) -> tuple[Floats, float]:
    """The values whose total has the relative variance of the ``statistic``, and that of a unit."""
    total, size = weights @ y, weights.sum()
    if abs(total) <= 1e-12 * (weights @ np.abs(y)):
        raise InputError("y has the total 0, and so no CV")
    residuals = (y - total / size) / total
    relvariance = float(weights @ residuals**2) * size * y.size / (y.size - 1)
    is_mean = inputs.as_choice(statistic, "statistic", ("total", "mean")) == "mean"
    return residuals if is_mean else y / total, relvariance


def variances_within(clusters: inputs.Groups, values: Floats) -> Floats:
    """That of each cluster's values; 0 for a single one."""
    residuals = values - (clusters.totals(values) / clusters.sizes)[clusters.codes]
    return clusters.totals(residuals**2) / (clusters.sizes - 1).clip(min=1)


def _measures(frame: Any, size: Any, clusters: inputs.Groups) -> Floats:
    """As in ``survey.draw``, a cluster's size is the sum over its rows."""
    sizes = as_sizes(inputs.select_columns(frame, size, "size"), f"frame[{size!r}]")
    measures = clusters.totals(sizes)
    if not measures.all():
        label = clusters.label(int(measures.argmin()))
        raise InputError(f"size is 0 for the cluster {label!r}, which could then not be drawn")
    is_repeated = variances_within(clusters, sizes) <= 1e-24 * measures**2
    if is_repeated.all() and np.ptp(sizes) > 0 and np.ptp(clusters.sizes) > 0:
        warn(
            "size is the same for all rows of each cluster, and was summed over them to give the "
            "cluster's measure of size. If it is already the cluster's size, keep it in one row "
            "of each cluster, and set it to 0 in the others",
            ApproximationWarning,
        )
    return measures


def variance_components(
    frame: Frame,
    y: Column,
    cluster: Columns,
    size: Column | None = None,
    *,
    statistic: Statistic = "total",
) -> VarianceComponents:
    """The variance between and within the clusters of a two-stage design, from a whole frame.

    Parameters
    ----------
    frame : DataFrame
        A row for each unit of the second stage, such as a home.
    y : str
        The column, or one like it from a census or a register.
    cluster : str or list of str
        The columns of the primary sampling units (PSUs).
    size : str, optional
        For probabilities proportional to size (PPS), the column whose sum over a cluster's rows is
        its size. By default the clusters have equal probabilities.
    statistic : {"total", "mean"}
        The estimate to plan for. Clusters of unlike sizes harm a total far more than a mean.

    Returns
    -------
    VarianceComponents
        ``between``, ``within``, ``icc``, ``k`` and ``relvariance``.

    Notes
    -----
    Cluster i has N_i units with the total t_i and the variance S_i², and the chance p_i in one
    draw. With t = Σ t_i::

        B² = Σ p_i (t_i / p_i - t)² / t²,     W² = Σ N_i² S_i² / p_i / t².

    Without ``size``, p_i is 1 / M for M clusters, and B² has the further factor M / (M - 1).

    References
    ----------
    Valliant, Dever and Kreuter (2018), *Practical Tools for Designing and Weighting Survey
    Samples*, Chapter 9.

    Examples
    --------
    >>> from pysampling import data
    >>> variance_components(data("MU284"), "SS82", cluster="CL")
    <Variance components: between 0.114, within 0.08914, icc 0.5612, k 1.902, relvariance 0.1068>
    """
    rows = as_population(frame, "frame")
    if not np.isscalar(y):
        raise InputError(f"y must name one column, not {y!r:.60}")
    values = inputs.as_vector(inputs.select_columns(rows, y, "y"), f"frame[{y!r}]")
    clusters = inputs.as_groups(inputs.select_columns(rows, cluster, "cluster"), "cluster")
    inputs.warn_of_lookalikes(clusters.labels, "cluster")
    if not 1 < (count := len(clusters)) < values.size:
        raise InputError(
            f"cluster gives {count} clusters for {values.size} rows: it takes two or more, and "
            "some with several rows"
        )
    values, relvariance = relative_values(values, np.ones(values.size), statistic)
    measures = np.ones(count) if size is None else _measures(rows, size, clusters)
    shares, totals = measures / measures.sum(), clusters.totals(values)
    between = shares @ (totals / shares - totals.sum()) ** 2
    between *= count / (count - 1) if size is None else 1
    counts = clusters.sizes.astype(np.float64)
    squares = counts**2 * variances_within(clusters, values)
    known = Clusters(counts, squares, shares, np.ones(count), totals)
    return VarianceComponents.of(between, (squares / shares).sum(), relvariance, known)
