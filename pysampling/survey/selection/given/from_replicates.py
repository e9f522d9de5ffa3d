"""A sample from a public file with replicate weights, and the checks of those."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from rcompat.arrays import Floats

from .... import inputs
from ...._lazy import pd
from ....errors import InputError, InputWarning, warn
from ...chain import Chain
from ...stages.stage import Stage
from ..stage_link import Selection
from .from_weights import chain_of, rows_and_weights, without_tiny_weights
from .replicates import GivenReplicates, rank_of

ReplicateType = Literal["BRR", "Fay", "JK1", "JK2", "JKn", "bootstrap", "SDR"]
#: From the number of replicates and Fay's ρ, as in R's survey.
_SCALES: dict[str, Callable[[int, float], float]] = {
    "BRR": lambda count, rho: 1 / count,
    "Fay": lambda count, rho: 1 / (count * (1 - rho) ** 2),
    "JK1": lambda count, rho: (count - 1) / count,
    "JK2": lambda count, rho: 1.0,
    "JKn": lambda count, rho: 1.0,
    "bootstrap": lambda count, rho: 1 / (count - 1),
    "SDR": lambda count, rho: 4 / count,
}
#: The checks look at so many rows, spread over the file.
_ROWS_SEEN = 2000


def _replicates_of(table: pd.DataFrame, replicates: Any) -> tuple[pd.DataFrame, Floats]:
    """The table without their columns, and their matrix."""
    if isinstance(replicates, str):
        raise InputError(
            r"replicates must list its columns, as from rows.filter(regex=r'^rep\d+$').columns"
        )
    if np.ndim(replicates) == 1:
        names = list(replicates)
        replicates = inputs.select_columns(table, names, "replicates")
        table = table.drop(columns=names)
    inputs.require_aligned(rows=table, replicates=replicates)
    matrix = inputs.as_matrix(replicates, "replicates")
    inputs.require_length(matrix, "replicates", len(table), "rows")
    if matrix.shape[1] < 2:
        raise InputError("replicates must have two columns or more")
    return table, without_tiny_weights(matrix)


def _scales(count: int, kind: Any, rho: Any, scale: Any, rscales: Any) -> Floats:
    if (kind is None) == (scale is None):
        raise InputError(f"give either type, one of {list(_SCALES)}, or scale")
    if (rho is None) == (kind == "Fay"):
        raise InputError("rho is Fay's factor: give it with type='Fay', and only then")
    if kind is not None:
        kind = inputs.as_choice(kind, "type", _SCALES)
        if not 0 <= (rho := inputs.as_number(rho or 0, "rho")) < 1:
            raise InputError(f"rho is {rho:g}, but it must be at least 0 and below 1")
        if kind == "JKn" and rscales is None:
            raise InputError(
                "type='JKn' needs rscales: for each replicate (m - 1) / m, where its stratum has "
                "m clusters"
            )
        scale = _SCALES[kind](count, rho)
    scales = inputs.for_each(1 if rscales is None else rscales, "rscales", count, "replicates")
    inputs.require(scales >= 0, scales, "rscales", "it cannot be negative")
    scales = scales * inputs.as_number(scale, "scale", 0)
    if not scales.any():
        raise InputError("scale must be positive: name the replicates' type in its place")
    return scales


def _require_weights(weights: Floats, matrix: Floats, names: list[str]) -> None:
    """Replicates lie around the weights, row by row and in sum."""
    means, sums, total = matrix.mean(axis=1), matrix.sum(axis=0), weights.sum()
    counts = weights != 0
    are_factors = 4 * np.square(means - 1)[counts].sum() < np.square(means - weights)[counts].sum()
    if are_factors or not 0.5 < sums.mean() / total < 2:
        raise InputError(
            f"replicates do not lie around the weights: a row's mean is {means[counts][0]:.6g} "
            f"where its weight is {weights[counts][0]:.6g}, and they sum to {sums.mean():.6g} on "
            f"average, for {total:.6g}. If they are factors, multiply each by the weight"
        )
    misses = np.abs(sums / total - 1)
    is_constant = (np.ptp(matrix, axis=0) == 0) & (np.ptp(weights) > 0) & (len(weights) > 9)
    for number in np.flatnonzero(is_constant | (misses > 0.5 + 6 * np.median(misses))):
        # A jackknife may leave out a huge cluster, but the other rows then keep their weights.
        factors = matrix[counts, number] / weights[counts]
        if is_constant[number] or not (
            factors.any() and 0.5 < np.median(factors[factors != 0]) < 4
        ):
            raise InputError(
                f"replicates has the column {names[number] if names else int(number)!r}, which is "
                f"no replicate weight: it sums to {sums[number]:.6g}, and the weights to "
                f"{total:.6g}. Leave it out"
            )


def _warn_of_scale(link: GivenReplicates, kind: str | None) -> None:
    """Under every type, the scaled squares of a row's factors less 1 add up to about 1."""
    rows = np.flatnonzero(link.factors)
    factors = link.counts(rows[:: max(rows.size // _ROWS_SEEN, 1)])
    sums = (factors - 1) ** 2 @ link.scales
    if not (sums > 1e-9).any():
        return
    found = np.median(sums[sums > 1e-9])
    is_fay = factors.min() > 0.05 and np.unique(factors[sums > 1e-9].round(2)).size == 2
    # A correction for a finite population lowers it, and bootstraps and jackknives may hold one.
    least = 0.6 if kind in (None, "BRR", "Fay", "SDR") else 0.2
    is_checked = kind is not None or (is_fay and np.isclose(link.scales.sum(), 1))
    if is_checked and not least < found < 1.8:
        advice = f"type='Fay' with rho={factors.min():.2g}" if is_fay else "the file's own type"
        warn(
            f"the replicates vary {found**0.5:.2g} times as much as "
            f"{'scale' if kind is None else f'type={kind!r}'} takes them to, and so will every "
            f"standard error: pass {advice}",
            InputWarning,
        )


def from_replicates(
    rows: Any,
    weight: Any,
    replicates: Any,
    scaling: tuple[Any, Any, Any, Any],
    df: Any,
    id: list[Any],
) -> Chain:
    """See :meth:`Sample.from_replicates`. ``scaling`` is its type, rho, scale and rscales."""
    table, weights = rows_and_weights(rows, weight, id, signed=True)
    table, matrix = _replicates_of(table, replicates)
    given = replicates if np.ndim(replicates) == 1 else inputs.names_of_columns(replicates) or []
    names, count = list(map(str, given)), matrix.shape[1]
    scales = _scales(count, *scaling)
    _require_weights(weights, matrix, names)
    if (is_stray := (weights == 0) & matrix.any(axis=1)).any():
        warn(
            f"{is_stray.sum()} rows have the weight 0 and replicates that are not: they count in "
            "neither",
            InputWarning,
        )
    degrees = inputs.as_number(max(rank_of(matrix) - 1, 1) if df is None else df, "df", 1)
    link = GivenReplicates(weights, matrix, scales, degrees, names)
    _warn_of_scale(link, scaling[0])
    everyone = Stage(np.ones(len(table)), np.zeros(len(table), dtype=np.int64))
    links = Selection.first(everyone, np.arange(len(table))), link
    note = f"given weights, and {count:,} replicates with {link.degrees:g} degrees of freedom"
    return chain_of(table, id, [], links, note)
