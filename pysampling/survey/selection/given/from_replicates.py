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
from .replicates import GivenReplicates, degrees_of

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
_CELLS_AT_ONCE = 500_000


def _apart(rows: Any, replicates: Any, kept: list[Any]) -> tuple[pd.DataFrame, Any]:
    """The table without their columns but for the ``kept`` ones, and the replicates."""
    table = inputs.as_frame(rows, "rows")
    if isinstance(replicates, str):
        raise InputError(
            r"replicates must list its columns, as from rows.filter(regex=r'^rep\d+$').columns"
        )
    if np.ndim(replicates) != 1:
        return table, replicates
    names = list(replicates)
    inputs.select_columns(table.iloc[:0], names, "replicates")
    others = [k for k, name in enumerate(table.columns) if name not in names or name in kept]
    columns = {k: table[name] for k, name in enumerate(names)}
    return table.iloc[:, others], pd.DataFrame(columns, copy=False)


def _copy_of(replicates: Any, largest: float) -> Floats:
    """The only one that we make. It goes by a few rows at a time, which stay in the cache."""
    if type(replicates) not in (np.ndarray, pd.DataFrame) or replicates.ndim != 2:
        replicates = inputs.as_matrix(replicates, "replicates")
    count, width = replicates.shape
    if width < 2:
        raise InputError("replicates must have two columns or more")
    inputs.require_memory(
        8.0 * count * width,
        f"a copy of {width:,} replicates for {count:,} rows",
        "take the file's countries or other independent parts one at a time",
    )
    matrix = np.empty((count, width))
    is_frame = isinstance(replicates, pd.DataFrame)
    rows = replicates.iloc if is_frame else replicates
    are_floats = {*(replicates.dtypes if is_frame else [replicates.dtype])} == {matrix.dtype}
    for start in range(0, count, height := _CELLS_AT_ONCE // width + 1):
        part, block = slice(start, start + height), matrix[start : start + height]
        try:
            block[:] = rows[part] if are_floats else inputs.as_matrix(rows[part], "replicates")
            block[:] = without_tiny_weights(inputs.as_matrix(block, "replicates"), largest)
        except InputError:
            inputs.as_matrix(rows[: part.stop], "replicates")  # names the row among all
            raise
    return matrix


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
    count, width = matrix.shape
    means, sums, total = matrix @ np.full(width, 1 / width), np.ones(count) @ matrix, weights.sum()
    counts = weights != 0
    are_factors = 4 * np.square(means - 1)[counts].sum() < np.square(means - weights)[counts].sum()
    if are_factors or not 0.5 < sums.mean() / total < 2:
        raise InputError(
            f"replicates do not lie around the weights: a row's mean is {means[counts][0]:.6g} "
            f"where its weight is {weights[counts][0]:.6g}, and they sum to {sums.mean():.6g} on "
            f"average, for {total:.6g}. If they are factors, multiply each by the weight"
        )
    misses = np.abs(sums / total - 1)
    is_constant = np.ptp(matrix[:: count // _ROWS_SEEN + 1], axis=0) == 0
    is_constant[is_constant] = [np.ptp(matrix[:, k]) == 0 for k in np.flatnonzero(is_constant)]
    is_constant &= (np.ptp(weights) > 0) & (count > 9)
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
        advice = (
            f"type='Fay' with rho={factors.min():.2g}"
            if is_fay
            else ("the type that the file's documentation names")
        )
        warn(
            f"the replicates vary {found**0.5:.2g} times as much as "
            f"{'scale' if kind is None else f'type={kind!r}'} implies, so every standard error "
            f"will be off by that factor: pass {advice}",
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
    table, given_weights = _apart(rows, replicates, [weight, *id] if np.isscalar(weight) else id)
    table, weights = rows_and_weights(table, weight, id, signed=True)
    inputs.require_aligned(rows=table, replicates=given_weights)
    matrix = _copy_of(given_weights, weights.max())
    inputs.require_length(matrix, "replicates", len(table), "rows")
    given = replicates if np.ndim(replicates) == 1 else inputs.names_of_columns(replicates) or []
    names, count = list(map(str, given)), matrix.shape[1]
    scales = _scales(count, *scaling)
    _require_weights(weights, matrix, names)
    if (is_stray := matrix[weights == 0].any(axis=1)).any():
        warn(
            f"{is_stray.sum()} rows have the weight 0 but replicate weights other than 0. They "
            "are left out of both the estimates and the replicates. If they belong to the sample, "
            "correct their weights, and otherwise drop them",
            InputWarning,
        )
    if df is None:
        df = max(degrees_of(matrix, np.arange(len(table)), count - 1), 1)
    degrees = inputs.as_number(df, "df", 1)
    link = GivenReplicates(weights, matrix, scales, degrees, names)
    _warn_of_scale(link, scaling[0])
    everyone = Stage(np.ones(len(table)), np.zeros(len(table), dtype=np.int64))
    links = Selection.first(everyone, np.arange(len(table))), link
    note = f"given weights, and {count:,} replicates with {link.degrees:g} degrees of freedom"
    return chain_of(table, id, [], links, note)
